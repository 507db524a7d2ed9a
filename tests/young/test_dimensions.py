from itertools import combinations, combinations_with_replacement, product

import numpy as np
import pytest

from sage_schur.errors import TooLargeError
from sage_schur.young.cell_rule import CellRule
from sage_schur.young.counting import cell_dimensions
from sage_schur.young.molien import Recursion, Torus, torus_degree
from sage_schur.young.series import closed_form, polya_by_degrees


def sorted_with_sign(modes, fermionic):
    odd = [mode for mode in modes if fermionic[mode[0]]]
    if len(set(odd)) < len(odd):
        return None, 0
    return tuple(sorted(modes)), (-1) ** sum(a > b for a, b in combinations(odd, 2))


def in_fock_space(degrees, fermionic, N, traceless):
    """The dimension and the trace of C, on the polynomials in the matrix entries that the gauge generators kill."""
    choices = [
        (combinations if odd else combinations_with_replacement)([(I, i, j) for i in range(N) for j in range(N)], n)
        for I, (n, odd) in enumerate(zip(degrees, fermionic))
    ]
    monomials = [sum(parts, ()) for parts in product(*choices)]
    monomials = [m for m in monomials if sorted(i for _, i, _ in m) == sorted(j for _, _, j in m)]
    places, images = {m: k for k, m in enumerate(monomials)}, {}
    C = np.zeros((len(places), len(places)))
    for m, k in places.items():
        image, sign = sorted_with_sign([(I, j, i) for I, i, j in m], fermionic)
        C[places[image], k] = sign * (-1) ** len(m)
        for at, (I, i, j) in enumerate(m):
            moves = [(i, (I, i + 1, j), 1)] * (i + 1 < N) + [(j - 1, (I, i, j - 1), -1)] * (j > 0)
            for root, mode, factor in moves:
                image, sign = sorted_with_sign((*m[:at], mode, *m[at + 1 :]), fermionic)
                images.setdefault((root, image), np.zeros(len(places)))[k] += factor * sign
            if traceless[I] and i == j:
                sign = (-1) ** sum(fermionic[mode[0]] for mode in m[:at]) if fermionic[I] else 1
                images.setdefault(("trace", m[:at] + m[at + 1 :]), np.zeros(len(places)))[k] += sign
    if not places:
        return 0, 0
    conditions = np.array([np.zeros(len(places)), *images.values()])
    values, vectors = np.linalg.eigh(conditions.T @ conditions)
    kernel = vectors[:, values < 1e-8]
    return kernel.shape[1], round(np.trace(kernel.T @ C @ kernel))


@pytest.mark.parametrize("N, top", [(1, 3), (2, 5), (3, 4), (4, 3)])
@pytest.mark.parametrize("traceless", [(False,) * 4, (True,) * 4, (False, True, False, True)])
def test_dimensions_and_conjugation_against_the_fock_space(N, top, traceless):
    fermionic = (False, False, True, True)
    cells = CellRule((1, 1, 1, 1)).cells(top)
    found = zip(*(cell_dimensions(cells, fermionic, N, traceless, conjugation) for conjugation in (False, True)))
    assert list(found) == [in_fock_space(cell, fermionic, N, traceless) for cell in cells]


def test_the_methods_agree():
    rng = np.random.default_rng(0)
    for N in (2, 3, 4, 6):
        torus, recursion, conjugated = Torus(N, 12), Recursion(N), Recursion(N, True)
        for _ in range(40):
            species = [(int(rng.integers(1, 5)), bool(rng.integers(2))) for _ in range(rng.integers(1, 4))]
            pattern = tuple(sorted(species, reverse=True))
            assert torus.singlets(pattern) == recursion.singlets(pattern)
            assert Torus(N, torus_degree(pattern, N)).singlets(pattern) == recursion.singlets(pattern)
            assert closed_form(pattern, N, 12) in (None, recursion.singlets(pattern))
            assert closed_form(pattern, N, 12, True) in (None, conjugated.singlets(pattern))
            if N == 2:
                assert Torus(2, 12, True).singlets(pattern) == conjugated.singlets(pattern)
            if N == 6:
                assert polya_by_degrees(pattern, object).flat[-1] == Recursion(12).singlets(pattern)


def test_a_sum_of_counts_cannot_overflow():
    sizes = cell_dimensions(np.ones((1000, 40), int), (False,) * 40, 2, (True,) * 40)
    assert sizes.sum() == 1000 * int(sizes[0]) > 2**63


@pytest.mark.parametrize("N, conjugation", [(2, False), (2, True), (3, False)])
def test_many_traceless_species_at_once(N, conjugation):
    """The torus drops the U(1) parts itself. Here they are taken off by differences in each degree."""
    fermionic, cell = (False, False, False, True, True), np.array([3, 2, 1, 3, 2])
    removed = np.array(list(product(*(range(n + 1 if odd else 2) for n, odd in zip(cell, fermionic)))))
    signs = 1 if conjugation else (-1) ** removed.sum(axis=1)
    expected = (signs * cell_dimensions(cell - removed, fermionic, N, conjugation=conjugation)).sum()
    assert cell_dimensions(cell, fermionic, N, (True,) * 5, conjugation).tolist() == [expected] and expected


def test_a_cell_too_large_is_refused_before_any_work(monkeypatch):
    monkeypatch.delattr(Recursion, "_value")
    with pytest.raises(TooLargeError, match="too high"):
        cell_dimensions(np.array([20, 20]), (False, False), 10)
