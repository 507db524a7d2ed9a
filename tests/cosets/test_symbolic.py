import re
import warnings
from fractions import Fraction

import numpy as np
import pytest
import wick
from running import assert_close, dense

import sage_schur as ss
from sage_schur.cosets import blocks
from sage_schur.operators.scalars import RANK, Scalar
from sage_schur.operators.to_sage import sage_polynomial
from sage_schur.support.sagemath import sage
from sage_schur.young.shapes import content_product


def schur_in_traces(label):
    """For one matrix from Sage's symmetric functions, which share nothing with the package."""
    if len(label.r) > 1:
        return {c.words: x for c, x in ss.schur_to_traces(label).items()}
    functions = sage().SymmetricFunctions(sage().QQ)
    return {tuple("1" * k for k in shape): x for shape, x in functions.p()(functions.s()(list(label.R)))}


def brute_force(bra, monomial, ket):
    QQ, N = sage().QQ, sage().SR.symbol("N")
    return sum(
        x * y * (QQ(complex(c).real) + sage().I * QQ(complex(c).imag)) * N**power
        for left, x in schur_in_traces(bra).items()
        for right, y in schur_in_traces(ket).items()
        for power, c in wick.between_traces(left, monomial, right).items()
    )


@pytest.mark.parametrize("D, cutoff, seed", [*((1, 4, seed) for seed in range(10)), (2, 3, 2), (2, 3, 3), (3, 3, 1)])
def test_entries_equal_wick_sums_exactly(D, cutoff, seed):
    monomial = wick.random_monomial(np.random.default_rng([seed, D]), D, 1 + seed % 5)
    matrix = ss.symbolic_matrix(monomial.operator(), cutoff, D=D)
    entries, SR = matrix.to_sage(), sage().SR
    assert entries != 0
    for i, bra in enumerate(matrix.labels):
        for j, ket in enumerate(matrix.labels):
            found = sum(SR(c) * SR.symbol("N") ** power for power, c in enumerate(entries[i, j].list()))
            assert SR(found - brute_force(bra, monomial, ket)).expand().is_trivial_zero()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("D, cutoff", [(1, 9), (2, 6), (3, 4)])
def test_the_engines_give_the_same_entries(D, cutoff, seed):
    random = np.random.default_rng([seed, D, 1])
    O = sum(c * wick.random_monomial(random, D, n).operator() for c, n in [(1j / ss.N, 2 + seed % 4), (0.3, 3)])
    matrix = ss.symbolic_matrix(O, cutoff, D=D)
    for N in (2, 3, 11):
        assert_close(matrix.sparse(N, frequency=1.7).toarray(), dense(O, ss.Space(D, N, cutoff, frequency=1.7)))


def test_the_engines_agree_where_characters_are_floats():
    space, O = ss.Space(2, 3, 10), "tr(Ad1*Ad2*A1*A2) + tr(Ad1^2*Ad2*Ad1*Ad2^2)"
    assert_close(dense(O, space, "cosets"), dense(O, space))


def test_entries_are_exact_past_64_bits():
    shape, N = (9, 6, 4, 2, 1, 1, 1), sage().QQ["N"].gen()
    assert ss.element("tr(Ad*A)", shape, shape) == 24 * content_product(shape, N)
    assert ss.element("tr(Ad^3)", (27,), (24,)) == content_product((27,), N)


def test_a_tiny_coupling_is_not_dropped():
    assert ss.element("tr(X^2) + 1e-40*tr(X^4)", [4], []) == content_product((4,), sage().QQ["N"].gen()) / 10**40


def test_element_is_an_entry_of_the_matrix():
    matrix = ss.symbolic_matrix("yang-mills", 4)
    for bra, ket in [("3,1; 2; 2; 0; 0", "2,2; 1,1; 1,1; 0; 0"), ("2,2; 2; 2; 0; 0", "2; 2; 0; 0; 0")]:
        assert matrix.entry(bra, ket, frequency=2) == ss.element("yang-mills", bra, ket, frequency=2) != 0


def test_evaluation_needs_no_more_group_theory(monkeypatch):
    matrix = ss.symbolic_matrix("quartic", 10)
    monkeypatch.setattr(blocks, "cached_arrays", None)
    options = {"N": 7, "frequency": 2.5, "parameters": {"lam": 0.3, "m": 1}}
    assert_close(ss.spectrum(matrix, 20, **options).energies, ss.spectrum("quartic", 20, cutoff=10, **options).energies)


def test_a_matrix_is_not_used_past_what_it_holds():
    matrix = ss.symbolic_matrix("quartic", 6, max_N=3)
    with pytest.raises(ss.ParameterError, match="N up to 3"):
        matrix.sparse(4)
    with pytest.raises(ss.UnsupportedError, match="cutoff 6"):
        ss.spectrum(matrix, N=3, cutoff=8)


@pytest.mark.parametrize(
    "text, options, ring",
    [
        ("tr(X1^2*X2^2)", {}, "Univariate Polynomial Ring in N over Rational Field"),
        ("tr(X1^2*X2^2)", {"group": "SU"}, "Univariate Laurent Polynomial Ring in N over Rational Field"),
        ("tr(X1*P2) + sqrt(2)*g*tr(X1^3)", {}, "Univariate Polynomial Ring in N over Symbolic Ring"),
        (
            "tr(X1*P2) + sqrt(2)*g*tr(X1^3)",
            {"group": "SU"},
            "Univariate Laurent Polynomial Ring in N over Symbolic Ring",
        ),
    ],
)
def test_the_sage_matrix_is_the_floating_one_times_the_norms(text, options, ring):
    matrix = ss.symbolic_matrix(text, 3, **options)
    entries, SR = matrix.to_sage(), sage().SR
    assert str(entries.base_ring()) == ring
    found = np.zeros(entries.dimensions(), complex)
    for place, entry in entries.dict().items():
        assert entry.monomial_coefficients() and entry.degree() == max(entry.monomial_coefficients())
        terms = entry.monomial_coefficients().items()
        found[place] = sum(complex(SR(c).subs(g=2)) * 3.0 ** int(power) for power, c in terms)
    norms = np.sqrt([float(label.norm_squared(3)) for label in matrix.labels])
    with warnings.catch_warnings(action="ignore", category=ss.SchurWarning):  # of the U(1) quanta
        expected = matrix.sparse(3, parameters={"g": 2} if "g" in text else None).toarray()
    assert_close(found / np.outer(norms, norms), expected)


def test_terms_that_cancel_unseen_do_not_raise_the_degree():
    g = Scalar.named("g")
    hidden_zero = g / (g + 1) + (g + 1).inverse() - 1
    assert hidden_zero and sage_polynomial(hidden_zero * RANK**2 + g * RANK).degree() == 1


def test_a_cube_root_stays_a_cube_root_in_sage():
    value = Scalar.named("g").root(3) * Scalar.of(2) ** Fraction(2, 3)
    assert_close(complex(sage_polynomial(value)[0].subs(g=27)), 3 * 2 ** (2 / 3))


def test_the_matrix_of_traceless_letters_warns_of_u1_quanta_and_its_advice_gives_the_levels():
    matrix = ss.symbolic_matrix("tr(P^2 + X^2)/2", 4, group="SU")
    with pytest.warns(ss.SchurWarning, match=r"System\(matrix, N=2, group='SU'\).hamiltonian.sparse\(physical=True\)"):
        matrix.sparse(2, frequency=1)
    physical = ss.System(matrix, N=2, group="SU", frequency=1).hamiltonian.sparse(physical=True)
    assert_close(np.linalg.eigvalsh(physical.toarray()), np.array([1.5, 3.5, 5.5]))


def test_the_cutoff_that_would_fit_does():
    limit = 500_009_000  # bytes: Sage, and a few labels
    with pytest.raises(ss.TooLargeError, match="would fit") as refusal:
        ss.symbolic_matrix("tr(X1*X2)", 8, max_memory=limit)
    cutoff = int(re.search(r"cutoff (\d+) would fit", str(refusal.value))[1])
    assert 0 < ss.symbolic_matrix("tr(X1*X2)", cutoff, max_memory=limit).cutoff < 8
