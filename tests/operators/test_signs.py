"""The graded algebra against explicit entries of 2×2 matrices: two fermions by Jordan and Wigner, and a boson.

Operators are compared by their value between two fixed random states. The frequency is 1/2, so X = A + A†.
"""

from functools import cache, reduce
from itertools import product

import numpy as np
import pytest
import scipy.sparse as sp

import sage_schur as ss
from sage_schur.operators import terms
from sage_schur.operators.algebra import Operator, grading, product_of_traces, summands
from sage_schur.operators.matrices import Psi, Psid, fermion_letter, letter
from sage_schur.operators.ordering import change_letters, ordered, traceless, vacuum_expectation
from sage_schur.operators.properties import at_rank
from sage_schur.operators.scalars import IMAGINARY, ONE
from sage_schur.operators.symmetries import transposed

F = terms.FIRST_FERMION
HALF = ONE / 2
MONOMIALS = sorted((n for n in product(range(5), repeat=4) if sum(n) <= 4), key=sum)  # 6 letters from 1 quantum to 1


def boson_lowering(mode):
    place = {n: j for j, n in enumerate(MONOMIALS)}
    matrix = np.zeros((len(place),) * 2)
    for n, j in place.items():
        if n[mode]:
            matrix[place[(*n[:mode], n[mode] - 1, *n[mode + 1 :])], j] = np.sqrt(n[mode])
    return sp.csr_array(matrix)


def fermion_lowering(mode):
    lower, string, one = np.array([[0.0, 1], [0, 0]]), np.diag([1.0, -1]), np.eye(2)
    return sp.csr_array(reduce(np.kron, [string] * mode + [lower] + [one] * (7 - mode)))


@cache
def entry(kind, species, i, j):
    if kind == "A":
        return boson_lowering(2 * i + j) if species < F else fermion_lowering(4 * (species - F) + 2 * i + j)
    raising = entry("A", species, j, i).T.tocsr()
    lowering = entry("A", species, i, j)
    return {"Ad": raising, "X": raising + lowering, "P": 0.5j * (raising - lowering)}[kind]


@cache
def traceless_entry(kind, species, i, j):
    return entry(kind, species, i, j) - (i == j) * (entry(kind, species, 0, 0) + entry(kind, species, 1, 1)) / 2


def transposed_entry(kind, species, i, j):
    return entry(kind, species, j, i)


@cache
def end_state(fermionic, seed):
    """A random state of the fermions, or of the boson with at most one quantum. Seed 0 is the vacuum."""
    size, filled = (256, 256) if fermionic else (len(MONOMIALS), 5)
    return np.r_[np.random.default_rng(seed).normal(size=filled), np.zeros(size - filled)] if seed else np.eye(size)[0]


@cache
def applied(factors, fermionic, entry, seed):
    if not factors:
        return end_state(fermionic, seed)
    return entry(*factors[0]) @ applied(factors[1:], fermionic, entry, seed)


@cache
def explicit(letters, sigma, entry=entry, ends=(1, 2)):
    """tr_σ of the letters, which act in the order listed, between two states."""
    total = 0
    for index in product(range(2), repeat=len(letters)):
        factors = [(*one, index[j], index[sigma[j]]) for j, one in enumerate(letters)]
        total += np.prod(
            [
                end_state(odd, ends[0]) @ applied(tuple(f for f in factors if (f[1] >= F) == odd), odd, entry, ends[1])
                for odd in (False, True)
            ]
        )
    return total


def value(operator):
    """Each term is read by its definition: letters act in order of position, and then as listed."""
    total = 0
    for term, coefficient in summands(at_rank(operator, 2)):
        places = [(t, j) for t, trace in enumerate(term) for j in range(len(trace))]
        places.sort(key=lambda place: term[place[0]][place[1]][2])
        sigma = tuple(places.index((t, (j + 1) % len(term[t]))) for t, j in places)
        total += complex(coefficient) * explicit(tuple(term[t][j][:2] for t, j in places), sigma)
    return total


def written(letters, sigma):
    matrices = [letter(k, s + 1) if s < F else fermion_letter(k, s - F + 1) for k, s in letters]
    return ss.tr_sigma([j + 1 for j in sigma], *matrices)


def random_monomials(seed, count=25, longest=6):
    random = np.random.default_rng(seed)
    pool = [*product(("A", "Ad"), (F, F, F + 1, 0)), ("X", 0), ("P", 0)]
    for length in random.integers(longest // 2, longest + 1, count):
        yield (
            tuple(pool[j] for j in random.integers(len(pool), size=length)),
            tuple(random.permutation(length).tolist()),
        )


def assert_all_equal(pairs):
    found, expected = np.array(list(pairs)).T
    assert np.abs(found - expected).max() < 1e-9
    assert (np.abs(expected) > 1e-3).sum() >= len(expected) / 5  # not only zeros were compared


def test_a_term_is_the_product_that_was_written():
    assert_all_equal((value(written(*m)), explicit(*m)) for m in random_monomials(0, 100))


@pytest.mark.parametrize("order", ["normal", "antinormal"])
def test_reordering_keeps_the_operator(order):
    assert_all_equal((value(ordered(written(*m), order, HALF)), explicit(*m)) for m in random_monomials(0, 100))


def test_traceless_letters():
    assert_all_equal((value(traceless(written(*m))), explicit(*m, traceless_entry)) for m in random_monomials(1, 40, 5))


def test_transposition():
    assert_all_equal((value(transposed(written(*m))), explicit(*m, transposed_entry)) for m in random_monomials(2))


def test_adjoints():
    assert_all_equal(
        (value(written(*m).adjoint()), np.conj(explicit(*m, ends=(2, 1)))) for m in random_monomials(3, 40)
    )


def test_products():
    assert_all_equal(
        (value(written(a, s) * written(b, t)), explicit(a + b, s + tuple(len(s) + j for j in t)))
        for (a, s), (b, t) in zip(random_monomials(4, 40, 3), random_monomials(5, 40, 3))
    )


def test_vacuum_expectations():
    def norm_squared(letters, sigma):
        O = written(letters, sigma)
        back = tuple((terms.ADJOINT_KIND[k], s) for k, s in letters[::-1])
        n = len(sigma)
        both = tuple(n - 1 - sigma.index(n - 1 - j) for j in range(n)) + tuple(n + j for j in sigma)
        found = vacuum_expectation(O.adjoint() * O, HALF).substitute({"N": ONE * 2})
        return complex(found), explicit(back + letters, both, ends=(0, 0))

    assert_all_equal(norm_squared(*m) for m in random_monomials(6, 60, 3))


def test_words_and_permutations_give_the_term_back():
    with_words = 0
    for monomial in random_monomials(7, 200):
        for term, _ in summands(written(*monomial)):
            sign, letters, cycles = terms.signed_permutation(term)
            sigma = dict(pair for cycle in cycles for pair in zip(cycle, cycle[1:] + cycle[:1]))
            assert sign * written(letters, [sigma[j] for j in range(len(letters))]) == Operator([(term, ONE)])
            if found := terms.signed_words(term):
                assert found[0] * product_of_traces(found[1]) == Operator([(term, ONE)])
                with_words += 1
    assert with_words > 50


def test_hermiticity_in_symmetric_order_agrees_with_normal_order():
    for monomial in random_monomials(8, 40):
        O = written(*monomial)
        assert ss.is_hermitian(O + ordered(O, "normal", HALF).adjoint(), "1/2")
        assert ss.is_hermitian(O, "1/2") == (ordered(O - O.adjoint(), "normal", HALF) == 0)


def test_new_letters_and_new_names():
    def rotated_entry(kind, species, i, j):
        if species < F:
            return entry(kind, species, i, j)
        return sum(complex(c) * entry(*new, i, j) for new, c in images[kind, species].items())

    def exchanged_entry(kind, species, i, j):
        return entry(kind, {F: F + 1, F + 1: F}.get(species, species), i, j)

    root = HALF.sqrt()
    images = {
        (kind, F + k): {(kind, F): root, (kind, F + 1): root * IMAGINARY * sign * (-1) ** k}
        for kind, sign in (("A", 1), ("Ad", -1))
        for k in (0, 1)
    }
    monomials = list(random_monomials(9, 20, 4))
    assert_all_equal(
        (value(change_letters(ordered(written(*m), "normal", HALF), images)), explicit(*m, rotated_entry))
        for m in monomials
    )
    renamed = [
        sum(
            sign * Operator([(image, c)])
            for term, c in summands(written(*m))
            for sign, image in [terms.relabelled(term, {F: F + 1, F + 1: F})]
        )
        + Operator()
        for m in monomials
    ]
    assert_all_equal((value(O), explicit(*m, exchanged_entry)) for O, m in zip(renamed, monomials))


def test_the_plain_facts():
    psi, dagger = Psi(), Psid()
    assert ss.tr(dagger**2) == 0 and ss.tr(dagger) ** 2 == 0 and ss.tr(dagger**3) != 0
    assert ss.tr(Psid(1) * Psid(2)) == -ss.tr(Psid(2) * Psid(1))
    assert ss.antinormal_order(ss.tr(psi * dagger + dagger * psi)) == ss.N**2
    assert ss.antinormal_order(ss.tr(psi * dagger + dagger * psi), group="SU") == ss.N**2 - 1
    mixed = ss.tr(Psi(3) * ss.X(2)) + ss.tr(dagger * psi)
    assert (mixed.D, mixed.fermions, ss.tr(ss.X()).fermions) == (2, 3, 0)
    assert grading(mixed) == (ss.tr(dagger * psi), ss.tr(Psi(3) * ss.X(2)))
    between = psi * ss.tr(Psi(2) * Psid(3) * psi) * dagger
    assert ss.tr(between.adjoint()) == ss.tr(between).adjoint() != 0
