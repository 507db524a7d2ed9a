import numpy as np
import pytest
import wick
from running import assert_close
from slow_lattice import Lattice

import sage_schur as ss
from sage_schur.young.cell_basis import Label, cell_basis, label_counts
from sage_schur.young.graph import YoungGraph
from sage_schur.young.shapes import contents, hook_product, partitions


@pytest.mark.parametrize("rows, top", [(1, 5), (3, 12), (12, 12), (2, 200)])
def test_the_graph_against_plain_enumeration(rows, top):
    graph = YoungGraph(rows, top)
    shapes = [shape for n in range(top + 1) for shape in partitions(n, rows)]
    assert [graph.shape(s) for s in range(len(graph.parts))] == shapes
    for lower, upper, _, content, ratio in graph.edges[:: 1 + len(graph.edges) // 300].tolist():
        R, T = shapes[lower], shapes[upper]
        assert sorted([*contents(R), content]) == sorted(contents(T))
        assert ratio == pytest.approx(hook_product(R) / hook_product(T), rel=1e-13)


@pytest.mark.parametrize("N", [2, 3])
@pytest.mark.parametrize(
    "degrees, fermions",
    [((0,), 0), ((3, 4), 0), ((2, 0, 1, 3), 0), ((5,), 1), ((2,), 1), ((3, 4), 1), ((1, 0, 2, 3), 2)],
)
def test_a_cell_against_the_ranks_of_the_slow_tables(degrees, fermions, N):
    fermionic = (False,) * (len(degrees) - fermions) + (True,) * fermions
    basis, blocks = cell_basis(degrees, fermionic, N), Lattice(fermionic, N).blocks(degrees)
    labels = [Label(R, r, a, b) for R, r, rows, columns in blocks for a in range(rows) for b in range(columns)]
    assert list(basis.blocks()) == blocks
    assert basis.labels() == labels == [basis.label(j) for j in range(basis.size)]
    assert label_counts(np.array([degrees]), fermionic, N).tolist() == [len(labels)]
    assert list(map(basis.position, labels)) == list(range(basis.size))
    others = {*cell_basis(degrees, (False,) * len(degrees), N + 1).labels()} - {*labels}
    others |= {Label(R, r, *ab) for R, r, rows, columns in blocks for ab in [(rows, 0), (0, columns), (-1, 0)]}
    assert set(map(basis.position, others)) == {None}


def test_one_boson_is_counted_without_a_basis(monkeypatch):
    monkeypatch.setattr("sage_schur.young.cell_basis.blocks_of", None)
    assert label_counts(np.arange(1998)[:, None], (False,), 2).sum() == 999_000


@pytest.mark.parametrize("space", [ss.Space(1, 3, 9), ss.Space(2, 3, 6), ss.Space(3, 2, 5, parity="odd")], ids=str)
def test_ranking_and_unranking(space):
    labels = list(space.labels())
    assert labels == [space.label(j) for j in range(space.size)]
    assert [space.index(str(label)) for label in labels] == list(range(space.size))


@pytest.mark.parametrize("D, N, cutoff", [(1, 2, 5), (2, 2, 4), (3, 2, 3), (3, 5, 3)])
def test_labels_are_orthogonal_with_the_papers_norms(D, N, cutoff):
    space = ss.Space(D, N, cutoff)
    assert_close(wick.matrix(wick.Monomial((), ()), space), np.eye(space.size))


@pytest.mark.parametrize("label", [[1, 1, 1], [5], "2; 1; 1; 0; 0"])
def test_labels_outside_a_space_are_refused(label):
    with pytest.raises(ss.SpaceMismatchError):
        ss.Space(1, 2, 4).index(label)
