from collections import defaultdict
from functools import reduce
from operator import mul

import numpy as np
import pytest
import slow_lattice
from running import assert_close, dense

import sage_schur as ss
from sage_schur.lattice.program import Program
from sage_schur.lattice.tables import tables_for


def slow_image(word, space, vector):
    singlet = defaultdict(list)
    for label, entry in zip(space.labels(), vector):
        singlet[label.r, label.R].append(entry)
    blocks = {key: np.reshape(entries, (round(len(entries) ** 0.5), -1)) for key, entries in singlet.items()}
    image = slow_lattice.trace(word, blocks, space.N)
    return [image[r, R][a, b] if (r, R) in image else 0 for R, r, a, b in space.labels()]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("D, N, cutoff", [(1, 2, 9), (1, 9, 6), (2, 2, 7), (2, 3, 6), (3, 3, 4), (3, 7, 3)])
def test_words_against_the_slow_twin(D, N, cutoff, seed):
    """The twin lets a word climb past the cutoff, and builds its own tables by the documented rule."""
    random, space = np.random.default_rng([seed, D, N]), ss.Space(D, N, cutoff)
    word = [(str(random.choice(["A", "Ad"])), int(random.integers(D))) for _ in range(1 + seed)]
    O = ss.tr(reduce(mul, [getattr(ss, kind)(I + 1) for kind, I in word]))
    vector = random.normal(size=space.size)
    assert_close(ss.TruncatedOperator(O, space).linear_operator() @ vector, slow_image(word, space, vector))


@pytest.mark.parametrize("N, cutoff", [(1, 12), (3, 14), (40, 12)])
def test_rim_hooks_against_the_letters(N, cutoff):
    space = ss.Space(1, N, cutoff)
    program = Program({((("Ad", 0),) * 5,): 1.0}, tables_for(space._basis), N, space._cells, space._cells)
    assert_close(dense("tr(Ad^5)", space), program @ np.eye(space.size))


def test_the_multiplicity_basis_depends_on_neither_N_nor_the_cutoff():
    small, large = ss.Space(2, 3, 7), ss.Space(2, 9, 8)
    for space in (small, large):
        assert max(label.a for label in space.labels()) > 0
    vectors = [ss.State.from_operator("tr(Ad1^2*Ad2*Ad1*Ad2^2)*tr(Ad1)", space).vector for space in (small, large)]
    # Without the factor √α_R, the components are the same at every N.
    found, expected = (
        np.array([vector[space.index(label)] / label.norm_squared(space.N) ** 0.5 for label in small.labels()])
        for space, vector in zip((small, large), vectors)
    )
    assert_close(found / np.linalg.norm(found), expected / np.linalg.norm(expected))


def test_tables_stay_orthogonal_at_high_levels():
    space = ss.Space(2, 3, 17)
    vector = np.random.default_rng(0).normal(size=space.size)
    number = ss.TruncatedOperator("tr(Ad1*A1 + Ad2*A2)", space).linear_operator()
    assert_close(number @ vector, space.levels * vector, 1e-12)
