"""What papers write: h.c., moduli, rational powers, functions, numbered equations and named matrices."""

import json
import pickle
import random
from fractions import Fraction

import pytest
from running import answer, assert_close, command

import sage_schur as ss
from sage_schur import A, Ad, N, P, Psi, Psid, X, commutator, parameter, tr
from sage_schur.models.catalogue import MODELS
from sage_schur.models.context import Context, read_problem
from sage_schur.operators.algebra import summands

pytestmark = pytest.mark.filterwarnings("ignore::sage_schur.errors.TruncationWarning")

g = parameter("g")
Z = X(1) + 1j * X(2)
ZBAR = X(1) - 1j * X(2)
CUBES = tr(A() ** 3) + tr(Ad() ** 3)
YUKAWA = g * tr(Psi() * commutator(Z, Psi()) + commutator(Psid(), ZBAR) * Psid())
QUARTIC = tr(P() ** 2 / 2 + X() ** 2 / 2 + X() ** 4 / N)
PAIR = tr(P(1) ** 2 + P(2) ** 2 + X(1) ** 2 + 2 * X(2) ** 2 - commutator(X(1), X(2)) ** 2)
WITH_Z = "Z = X1 + i*X2; "

MEANINGS = {
    "fermions psi; Z = X1 + i*X2; g*(tr(psi*[Z,psi]) + h.c.)": YUKAWA,
    r"fermions \psi; Z = X_1 + iX_2; g\Tr\left[\psi[Z,\psi] + \text{h.c.}\right]": YUKAWA,
    "tr(Ad*A) + (tr(A^3) + 2*i*tr(A) + h.c.)": tr(Ad() * A()) + CUBES + 2j * tr(A() - Ad()),
    "tr(A^3) + h.c. + tr(X)": CUBES + tr(X()),
    "i*[tr(A^3) - h.c.]": 1j * tr(A() ** 3 - Ad() ** 3),
    "V = tr(A^3) + h.c.\nH = 2*V": 2 * CUBES,
    "sum(I=1..2: tr(A_I) + h.c.)": tr(A(1) + Ad(1) + A(2) + Ad(2)),
    r"\frac{\Tr A^3 + h.c.}{2}": CUBES / 2,
    r"\left(\Tr A + \Tr A^3 \text{ + h.c.}\right)": CUBES + tr(A() + Ad()),
    WITH_Z + "tr(|Z|^2)": tr(X(1) ** 2 + X(2) ** 2),
    WITH_Z + "tr|Z|² + g tr(|Z|^4)": tr(ZBAR * Z) + g * tr((ZBAR * Z) ** 2),
    WITH_Z + r"\Tr\left|[Z,Z^\dagger]\right|^2": -4 * tr(commutator(X(1), X(2)) ** 2),
    WITH_Z + r"\Tr(\lvert Z\rvert^2 + \abs{Z^2}^2)": tr(ZBAR * Z + ZBAR**2 * Z**2),
    WITH_Z + "|tr(Z^2)|^2": tr(ZBAR**2) * tr(Z**2),
    WITH_Z + "tr((|Z|^2 - 1)^2)": tr((ZBAR * Z - 1) ** 2),
    "|3 + 4*i|*tr(X1*|X2|^2)": 5 * tr(X(1) * X(2) ** 2),
    r"8^{2/3}\Tr X + \sqrt[3]{27}\,\Tr P + 16^{-\frac14}": 4 * tr(X()) + 3 * tr(P()) + Fraction(1, 2),
    "g^(2/3)*g^(1/3)*tr(X)": g * tr(X()),
    "V(X) = X^2/2 + X^4/N; tr(P^2/2 + V(X))": QUARTIC,
    "V(x) = x^2/2 + x^4/N\nH(X,P) = tr(P^2/2 + V(X))": QUARTIC,
    r"V(M) = \frac12 M^2 + \frac{M^4}{N}, \quad H = \frac12\Tr P^2 + \Tr V\left(X\right)": QUARTIC,
    "V[X] = tr(X^2); V[X1] + V[2*X2]": tr(X(1) ** 2 + 4 * X(2) ** 2),
    "W(X, Y) = XYX; tr(W(X2, X1)^2)": tr((X(2) * X(1) * X(2)) ** 2),
    "f(a) = a^2; V(M, n) = f(g)*M^n; tr(V(f(X), 3))": g**2 * tr(X() ** 6),
    "B(I) = P_I + i*X_I; sum(i=1..2: tr(B(i)†*B(i)))": sum(tr((P(I) - 1j * X(I)) * (P(I) + 1j * X(I))) for I in (1, 2)),
    "matrices X, Y; tr(P_X^2 + P_Y^2 + X^2 + 2*Y^2 - [X,Y]^2)": PAIR,
    "matrices Y, X; tr(P_X^2 + P_Y^2 + Y^2 + 2*X^2 - (XY - YX)^2)": PAIR,
    r"matrices A, B; \Tr(P_A^2 + P^2_B + A^2 + 2B^2 - [A,B]^2)": PAIR,
    r"matrices \Phi_1, \Phi_2; momenta \Pi_1, \Pi_2; "
    r"\sum_i\Tr(\Pi_i^2 + \Phi_i^2) + \Tr(\Phi_2^2 - [\Phi_1,\Phi_2]^2)": PAIR,
    r"matrices Y1..Y2; \sum_I\Tr(P_{Y_I}^2 + I Y^IY^I) - \Tr[Y_1,Y_2]^2": PAIR,
    "matrices x, y; momenta px, py; tr(px^2 + py^2 + x^2 + 2*y^2 - [x,y]^2)": PAIR,
    "matrices X, Y; tr(A_Y†*A_Y + A†_X*A_X + Ad_X*A_Y)": tr(Ad(2) * A(2) + Ad(1) * A(1) + Ad(1) * A(2)),
    "matrices M; tr(P^2/2 + M^2/2 + M^4/N)": QUARTIC,
    "matrices X, Y, Z; yang-mills + tr(Z)": ss.model("yang-mills", 3) + tr(X(3)),
    "g = 2; matrices*tr(X) + rotations": parameter("matrices") * tr(X()) + parameter("rotations"),
    r"\Tr X^2 \times \quad (3)": 3 * tr(X() ** 2),
}


@pytest.mark.parametrize("text", MEANINGS)
def test_meanings(text):
    assert ss.operator(text) == MEANINGS[text]


@pytest.mark.parametrize(
    "end",
    [
        *["h.c.", "H.c.", "H.C.", "h. c.", "h.c", "c.c.", "(h.c.)", "Hermitian conjugate", r"\hc", r"\text{h.c.}"],
        *[r"{\rm H.\,c}", r"\mathrm{h.~c.}", r"\mathrm{h}.\mathrm{c}.", r"(\mbox{h.c.})", r"\textit{h.c}.\,,"],
    ],
)
def test_the_spellings_of_the_hermitian_conjugate(end):
    assert ss.operator(f"tr(A^3) + {end}") == CUBES


@pytest.mark.parametrize(
    "label",
    [
        *[r"\quad\text{(3)}", r"\qquad (2.1)", r"\,, \quad (A.3b)", r"\eqno(3)", r"\text{(3)}", ". (3.1.2)", ", (12)"],
        *[r"\hspace{1cm}(3) \\", r"\quad(\mathrm{3}).", r"\;\;(3)$$", r"\tag{3}", r"\quad\left(B3\right)"],
    ],
)
def test_the_number_of_an_equation_is_no_factor(label):
    assert ss.operator(f"H = tr(P^2 + X^2) {label}") == tr(P() ** 2 + X() ** 2)


@pytest.mark.parametrize(
    "text, message",
    [
        ("h.c.", "term of its own"),
        ("tr(A) + 2*h.c.", "term of its own"),
        (WITH_Z + "tr(X1*X2*|Z|^2)", "order matters"),
        (WITH_Z + "W = |Z|^2; tr(W*|Z^2 + X3|^2)", "order matters"),
        ("tr(|A|^2)", "order matters"),
        ("fermions psi; tr(|psi|^2)", "order matters"),
        ("tr(|X|^3)", "even power"),
        (r"\Tr\|X\|^2", r"tr\(\|Z\|\^2\)"),
        ("(-8)^(1/3)*tr(X)", "several values"),
        ("V(X) = V(X^2); tr(V(X))", "before it is defined"),
        ("V(X) = W(X); W(X) = V(X); tr(W(X))", "before it is defined"),
        ("V(X) = X^2; tr(V)", "is a function"),
        ("V(X) = X^2; tr(V(X1, X2))", r"takes the arguments \(X\)"),
        ("V(Y) = X^2; tr(V(2*X))", "does not use Y"),
        ("V(X, X) = X^2; tr(V(X, X))", "different names"),
        ("tr(W(X1, X2))", "must be defined"),
        ("f0(Y) = Y + 1; " + "".join(f"f{j + 1}(Y) = f{j}(f{j}(Y)); " for j in range(200)) + "tr(f200(X))", "limit"),
        ("matrices X, X; tr(X)", "twice"),
        ("matrices X, Y; Y = X^2; tr(Y)", "twice"),
        ("matrices X, Y; P_Y = X; tr(Y)", "twice"),
        ("matrices X2, X1; tr(X1)", "meaning of its own"),
        ("matrices X, Y; momenta Q; tr(Q)", "one momentum for each"),
        ("matrices X, Y; tr(P^2)", "P_X, P_Y"),
        ("matrices A; tr(Ad*A)", "Ad_A"),
        ("matrices X1..X2, Y1; sum(I: tr(X_I^2))", "I=1..2"),
    ],
    ids=lambda value: value[:40],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(ss.ExpressionError, match=message):
        ss.operator(text)


@pytest.mark.parametrize("seed", range(10))
def test_rational_powers_agree_with_floating_point_and_read_back(seed):
    rng = random.Random(seed)
    bases = {"g": 1.7, "12": 12, "(2/9)": 2 / 9, "(1 + g)": 2.7, "N": 3, "(8*g^2/N)": 8 * 1.7**2 / 3}
    factors = [(rng.choice(list(bases)), Fraction(rng.randint(-5, 5), rng.randint(1, 6))) for _ in range(4)]
    expected = 1.7
    for base, power in factors:
        expected *= bases[base] ** float(power)
    O = ss.operator("g*" + "*".join(f"{base}^({power})" for base, power in factors))
    for form in (O, ss.operator(repr(O)), ss.operator(O._latex_())):
        value = (form * g**50).substitute(g=1.7, N=3)
        ((_, coefficient),) = summands(value)
        assert complex(coefficient) == pytest.approx(1.7**50 * expected, rel=1e-12)


def test_a_function_is_solved_and_observed():
    text = "V(X) = X^2/2 + X^4/N; tr(P^2/2 + V(X))"
    levels = ss.spectrum(text, 1, N=2, group="SU", cutoff=12, observe="tr(V(X) + P^2/2)")
    assert_close([levels.energies[0], *levels.expectation["tr(V(X) + P^2/2)"]], [2.02597] * 2, 1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "matrices X, Y; tr(P_X^2*Y + A_Y†*A_X)",
        "matrices Phi, A; fermions f; g*tr(P_Phi*A*f†*f + Ad_A*Phi)",
        "matrices X1, Y1, psi; momenta P, Π2, R; fermions f; tr(P*Π2*R*X1*Y1*psi*f + A_X1)",
    ],
)
def test_names_are_printed_and_read_back(text):
    O = pickle.loads(pickle.dumps(ss.operator(text)))
    assert repr(O).startswith(text.partition(";")[0])
    assert ss.operator(repr(O)) == O == ss.operator(O._latex_())


def test_names_serve_in_observables_charges_states_and_files(tmp_path):
    named = "matrices Y, X; tr(P_Y^2 + P_X^2 + Y^2 + X^2 - [X,Y]^2/2)"
    plain = "tr(P1^2 + P2^2 + X1^2 + X2^2 - [X1,X2]^2/2)"
    options = {"N": 2, "group": "SU", "cutoff": 4, "frequency": 1}
    ours = ss.spectrum(named, 1, charge={"tr(Y*P_X - X*P_Y)": 2}, **options)
    theirs = ss.spectrum(plain, 1, charge={"L12": 2}, **options)
    assert_close(ours.energies, theirs.energies)
    ours = ss.evolve(named, initial="tr(X^2)", times=[0, 1], observe="tr(Y^2)", **options)
    theirs = ss.evolve(plain, initial="tr(X2^2)", times=[0, 1], observe="tr(X1^2)", **options)
    assert_close(ours.expectation["tr(Y^2)"], theirs.expectation["tr(X1^2)"])

    ss.save(ss.spectrum(named + " + tr(X^2)", 1, **options).states[0], tmp_path / "state.npz")
    state = ss.load(tmp_path / "state.npz")
    assert state.expectation("tr(X^2)") == state.expectation("tr(X2^2)") < state.expectation("tr(Y^2)")


def test_an_observables_own_names_go_by_the_hamiltonians():
    context = read_problem("matrices Y, X; tr(X^2 + Y^2)").context
    stored = Context.from_json(json.loads(json.dumps(context.as_json())))
    assert stored.bosons == ("Y", "X") and stored.quoted(tr(P(2) * X(1))) == "tr(P_X*Y)"
    for form in (str, ss.operator):
        assert stored.read(form("matrices X, Y; tr(P_Y*X)")) == tr(P(1) * X(2))
        assert stored.read(form("matrices U, V; tr(P_U*V)")) == tr(P(1) * X(2))


@pytest.mark.parametrize("name", MODELS)
def test_a_pasted_model_has_its_spin_and_its_charges(name):
    model = MODELS[name]
    pasted = command("models")[1].split("\n\n")[list(MODELS).index(name)].partition("\n")[2]
    ours, theirs = read_problem(pasted, model.D, model.defaults), read_problem(name)
    assert ours.written.rotations == theirs.written.rotations
    for generator in (ours.written.rotations or (0, {}))[1].values():
        assert ours.context.read(generator) == theirs.context.read(generator)


def test_the_pasted_mini_bmn_runs_with_its_listed_flags():
    pasted = command("models")[1].split("\n\n")[list(MODELS).index("mini-bmn")].partition("\n")[2]
    sector = "-N 2 --group SU --cutoff 3 -k 2 --spin 1/2 --charge F=1"
    found = answer(f'spectrum "{pasted}" {pasted.rpartition("# defaults:")[2]} {sector}')
    assert_close(found["energies"], answer(f"spectrum mini-bmn {sector}")["energies"])


@pytest.mark.parametrize(
    "old, new, message",
    [("L31 + i*", "L31 - i*", "do not obey"), ("J12 = L12", "J12 = -L12", "L12 plus"), (", J31;", ";", "each plane")],
)
def test_rotations_that_are_none_are_refused(old, new, message):
    with pytest.raises(ss.ExpressionError, match=message):
        read_problem(MODELS["mini-bmn"].text.replace(old, new))
