"""Reordering and the classical energy for SO(N) and USp(N), against explicit generators."""

import itertools
import random
from fractions import Fraction

import numpy as np
import pytest
from generators import generators

import sage_schur as ss
from sage_schur.operators import terms
from sage_schur.operators.algebra import Operator, summands
from sage_schur.operators.classical import ClassicalEnergy, plainly_unbounded
from sage_schur.operators.frequencies import best_frequency
from sage_schur.operators.mean_field import Backgrounds, contract_fermions
from sage_schur.operators.ordering import form_of, ordered, reversible, vacuum_expectation
from sage_schur.operators.properties import antinormal_order, at_rank, is_hermitian
from sage_schur.operators.scalars import ONE
from sage_schur.operators.wells import find_wells

ALGEBRAS = [("SO", 3), ("SO", 4), ("USp", 2), ("USp", 4)]
HALF = ONE / 2  # at this frequency X = A + A†
PSI = terms.FIRST_FERMION


def pairings(slots, waiting):
    """Each way to pair what annihilates with what later creates, with its sign."""
    if not waiting:
        yield 1, []
        return
    first, *others = waiting
    kind, species, _ = slots[first]
    for n, other in enumerate(others):
        if kind != "Ad" and slots[other][0] != "A" and slots[other][1] == species:
            passed = sum(slots[k][1] >= PSI for k in others[:n]) if species >= PSI else 0
            for sign, pairs in pairings(slots, others[:n] + others[n + 1 :]):
                yield sign * (-1) ** passed, [(first, other), *pairs]


def vacuum_mean(operator, group, N):
    """By Wick's theorem, with the sums over all entries carried out."""
    T = generators(group, N)
    propagator = np.einsum("aij,akl->ijkl", T, T)
    total = 0
    for term, c in summands(at_rank(operator, N)):
        slots = [slot for trace in term for slot in trace]
        begins = itertools.accumulate(map(len, term), initial=0)
        entries = [[b + j, b + (j + 1) % len(trace)] for b, trace in zip(begins, term) for j in range(len(trace))]
        for sign, pairs in pairings(slots, sorted(range(len(slots)), key=lambda k: slots[k][2])):
            operands = [x for a, b in pairs for x in (propagator, entries[a] + entries[b])]
            total += sign * complex(c) * (np.einsum(*operands, [], optimize="greedy") if pairs else 1)
    return total


def product(*words):
    sign, term = terms.signed_from_words(map(tuple, words))
    return Operator([(term, ONE * sign)])


def sandwiches(count):
    """(L, O, R), where L annihilates and R creates what O leaves over, and ⟨L O R⟩ has eight or ten letters."""
    choose = random.Random(1)
    letters = [("X", 0), ("A", 1), ("Ad", 1), ("A", PSI), ("Ad", PSI), ("A", PSI + 1), ("Ad", PSI + 1)]
    while count:
        word = choose.choices(letters, k=6)
        kept = choose.sample(word, choose.choice([2, 4]))
        left = [("A", s) for kind, s in kept if kind != "A"]
        right = [("Ad", s) for kind, s in kept if kind == "A"]
        cut = choose.choice([2, 3, 6])
        parts = (
            product(*filter(None, [left])),
            product(*filter(None, [word[:cut], word[cut:]])),
            product(*filter(None, [right])),
        )
        if abs(vacuum_mean(parts[0] * parts[1] * parts[2], "SO", 4)) > 1e-9:
            count -= 1
            yield parts


@pytest.mark.parametrize(("group", "N"), ALGEBRAS)
def test_reordering_keeps_every_element(group, N):
    for L, O, R in sandwiches(25):
        exact = vacuum_mean(L * O * R, group, N)
        constant = Operator([((), vacuum_expectation(L * O * R, HALF, group))])
        assert vacuum_mean(constant, group, N) == pytest.approx(exact, abs=1e-9)
        for order in ("normal", "antinormal"):
            assert vacuum_mean(L * ordered(O, order, HALF, group) * R, group, N) == pytest.approx(exact, abs=1e-9)


@pytest.mark.parametrize(("group", "N"), ALGEBRAS)
def test_the_mean_of_empty_fermions(group, N):
    H = ss.operator("fermions a, b; tr(a*X*b*X*a†*b†) + tr(a*b*X)*tr(b†*a†*X) + 3*tr(a*X*X*a†*b*b†)")
    means = [
        c * vacuum_mean(Operator([(bosons, ONE)]), group, N)
        for (bosons, pairs), c in contract_fermions(H, N, form_of(group)).items()
        if all(a == b and not is_normal for a, b, is_normal in pairs)
    ]
    assert sum(means) == pytest.approx(vacuum_mean(H, group, N))


@pytest.mark.parametrize(("group", "dimension"), [("SO", "N*(N - 1)/2"), ("USp", "N*(N + 1)/2")])
def test_what_holds_at_every_size(group, dimension):
    assert antinormal_order(ss.operator("fermions psi; tr({psi,psi†})"), group=group) == ss.operator(dimension)
    assert is_hermitian(ss.operator(f"tr(X*P) - i*{dimension}/2"), group=group)
    assert not is_hermitian(ss.operator("tr(X*P) - i*N^2/2"), group=group)
    assert is_hermitian(ss.operator("i*tr(X1*X2*X3)"), group=group)
    assert not is_hermitian(ss.operator("tr(X1*X2*X3)"), group=group)
    assert ss.symmetries("sum(I: tr(P_I^2 + X_I^2)) + i*tr(X1*X2*X3) + tr(X1^3)", D=3, group=group).factors == ["A1"]


@pytest.mark.parametrize(("group", "N"), ALGEBRAS)
def test_the_tuned_frequency(group, N):
    quartic = vacuum_mean(ss.operator("tr(X^4)"), group, N).real  # the energy is dim ω/4 + quartic/(4ω²)
    tuned = best_frequency(ss.operator("tr(P^2)/2 + tr(X^4)"), N, group)
    assert isinstance(tuned, Fraction)
    assert float(tuned) ** 3 == pytest.approx(2 * quartic / len(generators(group, N)))


@pytest.mark.parametrize("group", ["SO", "USp"])
def test_the_classical_energy_stays_in_the_algebra(group):
    # The eigenvalues come in pairs ±x, so tr X⁴ ≤ (tr X²)²/2.
    bounded, falling = (ss.operator(f"tr(P^2 + X^5) + tr(X^2)^2 - {c}*tr(X^4)") for c in (1.9, 2.1))
    assert plainly_unbounded(bounded, 1, 4, "SU")
    assert not plainly_unbounded(bounded, 1, 4, group)
    assert plainly_unbounded(falling, 1, 4, group)
    assert not find_wells(reversible(bounded), 4, group, [1], [1]).falls


@pytest.mark.parametrize(("group", "N", "pairs"), [("SO", 3, 1), ("SO", 5, 2), ("USp", 4, 2)])
def test_the_deepest_well(group, N, pairs):
    wells = find_wells(ss.operator("tr(P^2 + X^4 - 8*X^2)"), N, group, [1], [1]).wells
    assert wells[0].energy == pytest.approx(-32 * pairs)


@pytest.mark.parametrize(("group", "N", "size"), [("SO", 5, 5), ("SO", 6, 5), ("USp", 4, 4), ("USp", 6, 6)])
def test_the_largest_fuzzy_sphere(group, N, size):
    """It is the deepest well here. At X_I = r J_I the energy is tr J² · (r⁴ − 2r³ + r²/100)."""
    H = "sum(I: tr(P_I^2 + X_I^2/100)) - sum(I,J: tr([X_I,X_J]^2))/2 + 2*i*sum(I,J,K: eps(I,J,K)*tr(X_I*X_J*X_K))"
    wells = find_wells(reversible(ss.operator(H, D=3)), N, group, [1] * 3, [1] * 3).wells
    r = np.linspace(1, 2, 10001)
    least = size * (size**2 - 1) / 4 * min(r**4 - 2 * r**3 + r**2 / 100)
    assert wells[0].energy == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize(("group", "N"), [("SO", 4), ("SO", 5), ("USp", 2), ("USp", 6)])
def test_the_zero_point_energy_in_a_valley(group, N):
    H = at_rank(ss.operator("tr(P1^2 + P2^2 + X2^2) - tr([X1,X2]^2)"), N)
    for copies in ([1, N - 2, 1], [N // 2, N % 2, N // 2]):
        eigenvalues = np.array([[1.0, 0, -1], [0, 0, 0]], complex)
        blocks = Backgrounds(eigenvalues[None], np.array([copies], float), [1, 1], True, form_of(group))
        whole = np.array([np.diag(np.repeat(row, copies)) for row in eigenvalues])
        modes, _ = ClassicalEnergy(H, [1, 1], True, form_of(group)).oscillations(whole)
        assert blocks.zero_point_energy(H)[0] == pytest.approx(abs(modes).sum() / 4, rel=1e-4)
