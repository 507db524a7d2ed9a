from collections import Counter
from fractions import Fraction
from itertools import permutations

import numpy as np
import pytest
import scipy.sparse as sp
from wick import cycles_of

import sage_schur as ss
from sage_schur.cosets import character_sums as sums_module
from sage_schur.cosets.character_sums import character_sums, class_counts
from sage_schur.cosets.contraction import Between, Parts, Tau, weights
from sage_schur.young.necklaces import class_of_words

CASES = [("tr(X^4)", (5,), (5,)), ("tr(X^3)*tr(P)", (5,), (3,)), ("tr(X1*X2*X3*X1)", (2, 2, 1), (2, 1, 2))]


def taus_of(text, bra, ket):
    degrees, parts = Parts(ss.operator(text), len(bra), 0).between(bra, ket)
    return weights(max(parts, key=len), degrees)


def slow_counts(tau, bra, ket):
    """{(Ω, loops, Ω'): share of the class Ω}, from every permutation of the bra and one placement of τ."""
    n, slots = sum(bra), [(side, I) for side, ns in enumerate((bra, ket)) for I, k in enumerate(ns) for _ in range(k)]
    active = [slots.index((side, I)) + j for side, ns in enumerate(tau[1:]) for I, k in enumerate(ns) for j in range(k)]
    spectators = [x for x in range(len(slots)) if x not in active]
    half = len(spectators) // 2
    whole = dict(zip(spectators, spectators[half:] + spectators[:half]))
    whole |= {x: active[image] for x, image in zip(active, tau.images)}
    shares = Counter()
    for sigma in permutations(range(n)):
        inverse = [*np.argsort(sigma), *range(n, len(slots))]
        lines = cycles_of([inverse[whole[x]] for x in range(len(slots))])
        words = [[slots[x][1] for x in line if x >= n] for line in lines]
        before, after = ss.class_of([x + 1 for x in sigma], bra), class_of_words([w[::-1] for w in words if w])
        key = ss.restricted_classes(bra).index(before), words.count([]), ss.restricted_classes(ket).index(after)
        shares[key] += Fraction(1, before.size)
    return shares


@pytest.mark.parametrize("text, bra, ket", CASES)
def test_class_counts_against_all_permutations(text, bra, ket):
    taus = taus_of(text, bra, ket)
    assert taus
    for tau in taus:
        rows = np.transpose(class_counts(tau, Between(bra, ket))).tolist()
        found = {tuple(key): Fraction(count, tau.coset_count(bra)) for *key, count in rows}
        assert found == slow_counts(tau, bra, ket)


@pytest.mark.parametrize("text, bra, ket", CASES)
def test_sums_against_big_integers(text, bra, ket):
    """The tables are random and huge, so that the sums pass 64 bits."""
    taus, classes = taus_of(text, bra, ket), ss.restricted_classes(bra)
    left, right = (np.random.default_rng(0).integers(-(2**60), 2**60, (2, ss.count_degrees(d, 9))) for d in (bra, ket))
    expected = Counter()
    for tau, weight in taus.items():
        for before, loops, after, count in np.transpose(class_counts(tau, Between(bra, ket))).tolist():
            term = Fraction(count * classes[before].size * int(left[1, before]) * int(right[0, after]))
            for power, c in weight.items():
                expected[power + loops] += c * term / tau.coset_count(bra)
    sums = character_sums(taus, Between(bra, ket), left, right, sp.csr_array([[0, 1], [0, 0]]))
    found = {sums.lowest_power + j: Fraction(x, sums.denominator) for j, x in enumerate(sums.numerators[0]) if x}
    assert found == {power: c for power, c in expected.items() if c}


def test_the_bound_on_a_sum_allows_for_signs(monkeypatch):
    """Counts that cancel among themselves, on characters that make them add up."""
    counts, zeros = np.array([2**40, -(2**40)]), np.zeros(2, int)
    monkeypatch.setattr(sums_module, "class_counts", lambda *_: (zeros, zeros, np.arange(2), counts))
    tau, left, right = Tau((), (0,), (0,)), np.array([[2**50, 0]]), np.array([[2**50, -(2**50)]])
    sums = character_sums({tau: {0: Fraction(1)}}, Between((2,), (2,)), left, right, sp.csr_array([[1]]))
    assert sums.numerators.tolist() == [[2**141]]
