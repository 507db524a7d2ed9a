"""The flavour group: its labels, that it keeps H, that nothing else does, and that its frames are canonical."""

import json
import math
import random
from collections import defaultdict
from fractions import Fraction
from functools import cache
from itertools import product

import numpy as np
import pytest
from running import assert_close, dense

import sage_schur as ss
from sage_schur.flavour import Flavour, Oscillators, finding, flavour_of, irrep_text, spin_flavour, spin_irrep
from sage_schur.flavour.group import coroot
from sage_schur.flavour.invariance import symmetry_algebra
from sage_schur.models.context import read_problem
from sage_schur.operators import terms, wick
from sage_schur.operators.algebra import summands
from sage_schur.operators.ordering import ordered
from sage_schur.operators.properties import at_rank
from sage_schur.operators.scalars import ONE


@cache
def setting(text, D=None, **options):
    problem = read_problem(text, D, complete=False)
    context = problem.context
    return problem.written.operator, Oscillators(context.D, len(context.fermions), **options)


@cache
def group_of(text, D=None, **options):
    return flavour_of(*setting(text, D, **options))


def labels(flavour):
    return " ".join(flavour.factors), [irrep_text(family.irrep) for family in flavour.families]


FREE = "sum(I: tr(Ad_I*A_I))"
PAIRS = FREE + " + g*(tr(Ad1*Ad2^2) + tr(A2^2*A1))"


def symplectic(rank):
    pairs = [(2 * k + 1, 2 * k + 2) for k in range(rank)]
    creator = "+".join(f"[Ad{I},Ad{J}]" for I, J in pairs)
    return f"{FREE} + g*tr(({creator})*({creator})†)"


OCTONIONS = " + ".join(f"i*tr(X{a + 1}*[X{(a + 1) % 7 + 1},X{(a + 3) % 7 + 1}])" for a in range(7))

TABLE = [
    ("super-bmn", None, "A1 A3", ["2x0,0,0", "0x0,1,0", "1x1,0,0"]),
    ("mini-bmn", None, "A1", ["2", "1"]),
    ("minimal-bmn", None, "", ["singlet"] * 3),
    ("bmn", 3, "A1", ["2"]),
    ("bmn", 5, "A1", ["2", "0", "0"]),
    ("bmn", 6, "A1 A1", ["2x0", "0x2"]),
    ("bmn", 9, "A1 A3", ["2x0,0,0", "0x0,1,0"]),
    ("bmn-one-loop", None, "A2", ["1,0", "0,0", "0,1"]),
    ("dilatation", None, "A1", ["1"]),
    ("quartic", None, "", ["singlet"]),
    ("yang-mills", 2, "", ["singlet"] * 2),
    ("yang-mills", 3, "A1", ["2"]),
    ("yang-mills", 4, "A1 A1", ["1x1"]),
    ("yang-mills", 5, "B2", ["1,0"]),
    ("yang-mills", 6, "A3", ["0,1,0"]),
    ("yang-mills", 7, "B3", ["1,0,0"]),
    ("yang-mills", 8, "D4", ["1,0,0,0"]),
    ("yang-mills", 9, "B4", ["1,0,0,0"]),
    ("yang-mills", 10, "D5", ["1,0,0,0,0"]),
    (FREE, 4, "A3", ["1,0,0"]),
    (f"fermions psi, chi; {FREE} + m*tr(psi†*psi + chi†*chi)", 3, "A1 A2", ["0x1,0", "1x0,0"]),
    (symplectic(2), 4, "B2", ["0,1"]),
    (symplectic(3), 6, "C3", ["1,0,0"]),
    (f"sum(I: tr(P_I^2)) + {OCTONIONS}", 7, "G2", ["1,0"]),
    (PAIRS, 2, "", ["singlet"] * 2),
    ("tr(P1^2 + P2^2 + X1^4 + 2*X2^4 + X1*X2^2 + X2)", 2, "", ["singlet"] * 2),
    # Two vectors of one SO(3); then two doublets, and a triplet with its conjugate.
    ("sum(I: tr(P_I^2)) + tr((X1^2+X2^2+X3^2)^2) + 2*tr(X4^2+X5^2+X6^2) + tr(X1*X4+X2*X5+X3*X6)", 6, "A1", ["2", "2"]),
    (f"{FREE} + tr(Ad1*A1+Ad2*A2)^2 + g*tr(Ad1*A3+Ad2*A4+Ad3*A1+Ad4*A2)", 4, "A1", ["1", "1"]),
    (f"{FREE} + tr(Ad1*A1+Ad2*A2+Ad3*A3)^2 + tr(Ad1*Ad4+Ad2*Ad5+Ad3*Ad6+A1*A4+A2*A5+A3*A6)", 6, "A2", ["1,0", "0,1"]),
]


@pytest.mark.parametrize("text, D, factors, irreps", TABLE)
def test_factors_and_families(text, D, factors, irreps):
    flavour = group_of(text, D)
    assert group_of(text, D, group="SU") == flavour
    assert labels(flavour) == (factors, irreps)
    assert_close(flavour.frame @ flavour.frame.conj().T, np.eye(len(flavour.frame)))
    assert Flavour.from_json(json.loads(json.dumps(flavour.as_json()))) == flavour


@pytest.mark.parametrize("text, D", [row[:2] for row in TABLE])
def test_the_raising_operators_act_on_each_family_as_the_standard_real_ones(text, D):
    flavour = group_of(text, D)
    for family in flavour.families:
        for algebra, raising, top in zip(flavour.algebras, flavour.raising, family.irrep):
            for root, e, label in zip(algebra.roots, raising, top):
                inside = family.frame.conj().T @ e @ family.frame
                assert_close(e @ family.frame, family.frame @ inside.real)
                assert_close(coroot(e) @ family.frame[:, 0], label * family.frame[:, 0])
                for f, entry in zip(raising, root):
                    assert_close(coroot(f) @ e - e @ coroot(f), entry * e)


def bilinear(matrix, D):
    def letters(s):
        return (ss.Ad(s + 1), ss.A(s + 1)) if s < D else (ss.Psid(s - D + 1), ss.Psi(s - D + 1))

    return sum(complex(matrix[s, t]) * ss.tr(letters(s)[0] * letters(t)[1]) for s, t in np.argwhere(matrix).tolist())


@pytest.mark.parametrize("name, D, fermions", [("mini-bmn", 3, 2), ("bmn-one-loop", 4, 3), ("yang-mills", 5, 0)])
def test_the_raising_operators_commute_with_the_matrix_of_the_lattice(name, D, fermions):
    space = ss.Space(D, 2, 3, fermions=fermions)
    H = dense(ss.model(name, D), space)
    assert abs(H - np.diag(np.diag(H))).max() > 0.1
    for factor in group_of(name, D).raising:
        for e in factor:
            E = dense(bilinear(e, D), space)
            assert E.any()
            assert_close(H @ E, E @ H)


@pytest.mark.parametrize(
    "text, factors",
    [
        ("yang-mills + 1e-7*tr(X4^2)", "A1"),
        ("yang-mills + 1e-30*tr(X4^4)", "A1"),
        ("yang-mills + (N-2)*tr(X4^2)", "A1"),
        ("yang-mills + (m-1)*tr(X4^2)", "A1"),
        ("yang-mills + a*tr(X1^2+X2^2) + b*tr(X3^2+X4^2)", ""),
        ("yang-mills + sqrt(2)*tr(X1^2+X2^2) + 1.4142135623730951*tr(X3^2+X4^2)", ""),
        ("yang-mills + sqrt(8)*tr(X1^2+X2^2) + 2*sqrt(2)*tr(X3^2+X4^2)", "A1 A1"),
        ("yang-mills + tr(X1^2+X2^2) + (1+g)*tr(X3^2+X4^2)/(1+g)", "A1 A1"),
        ("yang-mills + g*(L12+L34)", "A1"),
        ("yang-mills + tr(X1*P1 - P1*X1)", "A1 A1"),
    ],
)
def test_symmetry_is_decided_exactly(text, factors):
    assert labels(group_of(text, 4))[0] == factors


def test_a_term_that_only_reordering_makes_breaks_the_symmetry():
    assert group_of(FREE + " + tr(A3*Ad3)^2 - tr(Ad3*A3)^2", 3).factors == ("A1",)
    assert group_of(FREE + " + tr(A3*Ad3) - tr(Ad3*A3)", 3).factors == ("A2",)


def test_traces_break_nothing_for_su():
    assert group_of("yang-mills + tr(X3)^2", 3).factors == ()
    assert group_of("yang-mills + tr(X3)^2", 3, group="SU").factors == ("A1",)


def test_weights_and_frequencies_must_be_kept():
    one, two = Fraction(1), Fraction(2)
    assert group_of("yang-mills", 4, weights=(1, 1, 1, 2)).factors == ("A1",)
    assert group_of("yang-mills", 4, frequency=(one, one, two, two)).factors == ()
    oscillator = "sum(I: tr(P_I^2 + 4*X_I^2))"
    assert group_of(oscillator, 3, frequency=(two,) * 3).factors == ("A2",)
    assert group_of(oscillator, 3, frequency=(one,) * 3).factors == ("A1",)
    assert group_of(oscillator, 3, frequency=(two,) * 3, frequency_is_free=True).factors == ("A1",)


def highest_value(text, D, charge, quanta, irrep):
    flavour = group_of(text, D)
    matrix = setting(text, D)[1].matrix_of(read_problem(text, D).context.read(charge))
    return flavour.split(matrix).on(quanta, flavour.read_irrep(irrep))


@pytest.mark.parametrize(
    "text, D, quanta, irrep, values",
    [
        ("bmn-one-loop", None, (15, 0, 0), "3,0", {"R1": 7, "R2": 4, "R3": 4}),
        ("bmn-one-loop", None, (0, 0, 1), "0,1", {"R1": 1, "R2": 1, "R3": 0}),
        ("yang-mills", 4, (2,), "2x0", {"L12": 1, "L34": 1}),
        ("yang-mills", 4, (2,), "0x2", {"L12": 1, "L34": -1}),
        ("yang-mills", 9, (3,), "0,0,1,0", {"L12": 1, "L34": 1, "L56": 1, "L78": 0}),
        ("yang-mills", 8, (4,), "0,0,0,2", {"L12": 1, "L34": 1, "L56": 1, "L78": 1}),
        ("super-bmn", None, (0, 2, 0), "0x0,2,0", {"J12": 0, "J45": 2, "J67": 0, "J89": 0}),
        ("super-bmn", None, (0, 0, 1), "1x1,0,0", {"J12": 0.5, "J45": 0.5, "J67": 0.5, "J89": -0.5}),
        ("mini-bmn", None, (1, 1), "3", {"J12": 1.5, "F": 1}),
    ],
)
def test_named_charges_are_weights(text, D, quanta, irrep, values):
    assert {name: highest_value(text, D, name, quanta, irrep) for name in values} == values


def rotated(text, D, seed, unitary):
    """The text in letters Y1, Y2, … that are a product of exact rotations, with phases if `unitary`."""
    rng = random.Random(seed)
    matrix = [[ss.operator(str(int(I == J))) for J in range(D)] for I in range(D)]
    for _ in range(3):
        I, J = rng.sample(range(D), 2)
        c, s = map(ss.operator, rng.choice([("3/5", "4/5"), ("1/2", "sqrt(3)/2"), ("1/sqrt(2)", "-1/sqrt(2)")]))
        phase = ss.operator(rng.choice(["i", "(3+4*i)/5"]) if unitary else "1")
        pairs = list(zip(matrix[I], matrix[J]))
        matrix[I] = [(c * a + s * b) * phase for a, b in pairs]
        matrix[J] = [c * b - s * a for a, b in pairs]
    kind = "Ad" if unitary else "X"
    sums = [" + ".join(f"({c!r})*{kind}{J + 1}" for J, c in enumerate(row) if c) for row in matrix]
    return "".join(f"Y{I + 1} = {total}; " for I, total in enumerate(sums)) + text


@pytest.mark.parametrize("seed", range(4))
def test_a_rotation_of_the_species_changes_no_label(seed):
    cubic = "sum(I: tr(P_I^2)) + i*tr(Y1*[Y2,Y3]) + m*tr(Y4^2+Y5^2)"
    factors, irreps = labels(group_of(rotated(cubic, 5, seed, unitary=False), 5))
    assert (factors, sorted(irreps)) == ("A1", ["0", "0", "2"])
    baryon = "tr(Y1*[Y2,Y3]) + tr(Y1*[Y2,Y3])† + m*tr(Y4*Y4†)"
    factors, irreps = labels(group_of(rotated(baryon, 4, seed, unitary=True), 4))
    assert (factors, sorted(irreps)) == ("A2", ["0,0", "1,0"])


@pytest.mark.parametrize("text, D", [TABLE[j][:2] for j in (0, 2, 4, 7, 12, 16, 22, -3, -2, -1)])
def test_the_frames_do_not_depend_on_the_basis_of_the_algebra_or_on_rounding(monkeypatch, text, D):
    expected = group_of(text, D)
    algebra = symmetry_algebra(*setting(text, D))
    rng = np.random.default_rng(1)
    shape = (len(algebra),) * 2
    mixing, _ = np.linalg.qr(rng.normal(size=shape) + 1j * rng.normal(size=shape))
    other = np.tensordot(mixing, algebra, 1) + 1e-15 * rng.normal(size=algebra.shape)
    monkeypatch.setattr(finding, "symmetry_algebra", lambda *_: other)
    assert flavour_of(*setting(text, D)).as_json() == expected.as_json()


def coefficients_in_members(H, oscillators, frame):
    """Normal order first, then every letter replaced, with none of the shortcuts of the package."""
    found = defaultdict(complex)
    for term, coefficient in summands(at_rank(ordered(H, "normal", ONE), 2)):
        choices = []
        for kind, letter in terms.letters(term):
            row = frame[oscillators.species(letter)]
            row = row.conj() if kind == "Ad" else row
            choices.append([((kind, oscillators.letter(m), 0), row[m]) for m in np.flatnonzero(row).tolist()])
        value = complex(coefficient) * terms.listing_sign(term)
        for choice in product(*choices):
            slots = (slot for slot, _ in choice)
            sign, image = wick.placed([[next(slots) for _ in trace] for trace in term], "normal")
            found[image] += sign * value * math.prod(factor for _, factor in choice)
    return np.array(list(found.values()))


@pytest.mark.parametrize(
    "text, D",
    [
        ("super-bmn", None),
        ("mini-bmn", None),
        ("minimal-bmn", None),
        ("bmn-one-loop", None),
        ("yang-mills", 4),
        (FREE + " + (3+4*i)*tr(Ad1*Ad2^2) + (3-4*i)*tr(A2^2*A1) + i*tr(Ad1^3 - A1^3)", 2),
    ],
)
def test_the_phases_make_the_hamiltonian_real(text, D):
    H, oscillators = setting(text, D)
    at_values = read_problem(text, D).operator
    coefficients = coefficients_in_members(at_values, oscillators, flavour_of(H, oscillators).frame)
    assert abs(coefficients.imag).max() < 1e-13 < abs(coefficients.real).max()


def test_the_subgroup_of_the_spin():
    H, oscillators = setting("super-bmn")
    context = read_problem("super-bmn").context
    generators = {
        p: oscillators.matrix_of(context.read(J)) for p, J in {(0, 1): "J12", (0, 2): "-J31", (1, 2): "J23"}.items()
    }
    charges = [oscillators.matrix_of(context.read(name)) for name in ("J45", "J67", "J89")]
    flavour = spin_flavour(H, oscillators, generators, charges)
    assert labels(flavour) == ("A1", ["2"] + ["0"] * 6 + ["1"] * 4)
    assert all(flavour.split(charge) is not None for charge in charges)
    assert spin_irrep(flavour, Fraction(3, 2)) == ((3,),)
    assert flavour.spin_of(((3,),), [generators[0, 1]]) == Fraction(3, 2)


@pytest.mark.parametrize("given", ["2x0,1,0", " 2 × [0, 1, 0]", "2X0 1 0", [2, (0, 1, 0)], ((2,), (0, 1, 0))])
def test_spellings_of_an_irrep(given):
    assert group_of("bmn", 9).read_irrep(given) == ((2,), (0, 1, 0))


@pytest.mark.parametrize("given", ["2", "2,0,1,0", "2x0,1", "-1x0,0,0", "1/2x0,0,0", "", "adjoint", None])
def test_what_is_no_irrep_is_refused(given):
    with pytest.raises(ss.ParameterError):
        group_of("bmn", 9).read_irrep(given)
