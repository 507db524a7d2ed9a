"""A message names the true cause, and what it offers works and means what it says."""

import re

import pytest
from running import answer, assert_close, command

import sage_schur as ss
from sage_schur.models import parameters
from sage_schur.models.context import read_problem

pytestmark = pytest.mark.filterwarnings("ignore::sage_schur.errors.TruncationWarning")


def read(text, D=None, values=None):
    return read_problem(text, D, values).operator


def refusal(text, D=None):
    with pytest.raises(ss.SchurError) as error:
        read(text, D)
    return str(error.value).partition(" (at ")[0]


@pytest.mark.parametrize(
    "text, D, meant",
    [
        ("tr(PᵢPᵢ + XᵢXᵢ)/2", 2, "tr(P1^2 + P2^2 + X1^2 + X2^2)/2"),
        ("tr(PⁱPⁱ - [Xⁱ,Xʲ]²)", 2, "tr(P1^2 + P2^2 - 2*[X1,X2]^2)"),
        ("fermions psi1, psi2; tr(psi_a†*psi_a)", None, "fermions f, h; tr(f†*f + h†*h)"),
        (r"fermions \psi_1,\psi_2; \Tr(P_I^2 + \psi_a^\dagger\psi_a)", 1, "fermions f, h; tr(P^2 + f†*f + h†*h)"),
        ("matrices Y1, Y2; tr(Y_a^2)", None, "tr(X1^2 + X2^2)"),
        ("tr(|X_I + i*P_J*X_J|^2)", 1, None),
    ],
)
def test_the_text_offered_with_its_sums_works(text, D, meant):
    advice, _, offered = refusal(text, D).partition("and write ")
    if meant is None:
        assert not offered
    else:
        assert "-D" not in advice
        assert ("-D" in refusal(text)) == (D is not None)
        assert read(offered, D) == read(meant)


@pytest.mark.parametrize(
    "text",
    [
        r"\mathrm{tr}(P_x^2+P_y^2+X_x^2+X_y^2)/2",
        "tr(P_a^2 + P_b^2 + X_a^2 + X_b^2)",
        r"\Tr(P_i^2 + X_a^2 - [X_i,X_a]^2)",
        r"\Tr(P_I^2 + X_I^4)",
        r"\Tr P_I^2 + m_I^2\Tr X_I^2",
        "tr(P_z^2)",
    ],
)
def test_no_text_is_offered_where_there_are_two_readings(text):
    message = refusal(text, 2)
    assert "not summed by itself" in message and "and write" not in message


@pytest.mark.parametrize("line", ["tr(Ad*A) - 2*tr(A^2) + h.c.", r"H = \Tr A^\dagger A - 2\Tr A^2 + \text{h.c.}"])
def test_both_readings_of_a_conjugate_work(line):
    whole, last = re.search("all the terms write (.*), and for the last alone (.*)", refusal(line)).groups()
    assert read(whole) == read("2*tr(Ad*A) - 2*tr(A^2 + Ad^2)")
    assert read(last) == read("tr(Ad*A) - 2*tr(A^2 + Ad^2)")


def test_a_sum_over_fermions_is_given_its_range_and_not_D():
    text = r"fermions \psi_1,\psi_2; \sum_i \Tr \psi_i^\dagger\psi_i"
    message = refusal(text)
    assert "-D" not in message
    mended = text.replace(r"\sum_i", message.partition("as in ")[2])
    assert_close(answer(f"spectrum '{mended}' -N 2 -k 4 --cutoff 4")["energies"], [0, 1, 1, 2])
    assert "a=1..2" in refusal(text, 3)
    with pytest.warns(ss.ExpressionWarning, match="i numbers 2 names"):
        read(text, 1)


@pytest.mark.parametrize(
    "text, cause",
    [
        ("tr(P^2) + tr(exp(i*X))", "polynomial"),
        ("tr(P^2 - cos (X))", "polynomial"),
        (r"\Tr e^{iX}", "polynomial"),
        (r"\Tr(P^2 + \mathrm{exp}\left(X\right))", "polynomial"),
        (r"\Tr(\Pi_i^2 + X_i^2)", "write P in its place"),
        (r"\sum_i\Tr(\Pi_i^2 + X_i^2)", "write P in its place"),
        (r"\sum_i\Tr\Pi_i^2", "write P in its place"),
        ("tr(Pi^2 + X^2)", "write P in its place"),
        (r"\sum_I\Tr(P_I^2 + Y^IY^I)", "Y is no matrix"),
        (r"\Tr(P_I^2 + Y^IY^I)", "Y has an index"),
        (r"\Tr Y^IY^I", "Y has an index"),
        (r"\sum_I\Tr(P_I^2 + \Phi_I^2)", "is no matrix"),
        (r"\Tr\psi_\alpha\gamma^I_{\alpha\beta}[X_I,\psi_\beta]", "gamma matrices"),
        (r"fermions \psi; \sum_I\Tr\psi\Gamma^I[X_I,\psi]", "gamma matrices"),
        (r"fermions \psi; \sum_I\Tr\psi\gamma_I[X_I,\psi]", "gamma matrices"),
        (r"\Tr(\psi^\dagger\psi)", "fermions are declared"),
        (r"\Tr(\partial W/\partial X_{ij})^2", "is a derivative"),
        ("tr(-∂²/∂X² + X²)", "is a derivative"),
        (r"\Tr(\partial_t X)^2", "Lagrangian"),
        ("tr(P^2 + X^2)/2 (3)", "equation's number"),
        (r"(3) \quad \Tr(P^2 + X^2)", "equation's number"),
        (r"\Tr(P^2 + X^2) \quad (3-1)", "equation's number"),
        (r"\Tr(P^2 + X^2) \qquad \text{3}", "equation's number"),
        (r"\sum_I\Tr(\Pi_I X_I)", "write P in its place"),
        ("tr(A^2) + hc", "written h.c."),
        ("matrices M\ntr(M^2)", "semicolon"),
    ],
)
def test_the_true_cause_is_named(text, cause):
    message = refusal(text, 2)
    assert cause in message and "--set" not in message


@pytest.mark.parametrize("text", ["tr(P_X^2 + P_Y^2 + X^2 + Y^2)", r"\Tr(P_{X}^2 + P_Y^2 + X^2 + Y^2)"])
def test_the_declaration_offered_works(text):
    declaration = refusal(text).partition("begin the text with: ")[2]
    assert read(declaration + text) == read("tr(P1^2 + P2^2 + X1^2 + X2^2)")


@pytest.mark.parametrize(
    "text, old, new, meant",
    [
        (r"\sum_i\Tr\Pi_i^2", r"\Pi", " P", "tr(P1^2 + P2^2)"),
        (r"\sum_i\Tr\Pi_i^2", r"\sum", r"momenta Pi1, Pi2; \sum", "tr(P1^2 + P2^2)"),
        ("Z = X1 + i*X2; tr(X1*X2*|Z|^2)", "|Z|^2", "(Z)*(Z)†", "tr(X1*X2*(X1 + i*X2)*(X1 - i*X2))"),
        ("tr(X1^k)", "tr", "k = 2; tr", "tr(X1^2)"),
        ("tr(W(X1))", "tr", "W(X) = X^4; tr", "tr(X1^4)"),
    ],
)
def test_the_change_that_is_advised_works(text, old, new, meant):
    advised = new.replace("Z", "M").removesuffix(old).strip()
    assert advised in refusal(text, 2)
    assert read(text.replace(old, new), 2) == read(meant)


def test_the_flags_offered_work():
    line = "spectrum 'tr(P^2 + m*X^2 + g_s*X^4)' -N 1 --cutoff 2"
    flags = re.search("give (.*), or", command(line)[2])[1]
    assert command(f"{line} {flags.replace('VALUE', '1')}")[0] == 0


@pytest.mark.parametrize("use", ["V(X)", "V (2*X)", "V[X]", r"V\left(X\right)", "V(X + 1)^2"])
def test_a_defined_name_before_a_bracket_warns(use):
    with pytest.warns(ss.ExpressionWarning, match=r"define it as V\(X\) = …; or else write the \*"):
        product = read(f"V = X^2/2 + X^4/N; tr({use})")
    assert product == read(f"V = X^2/2 + X^4/N; tr({use.replace('V', 'V*')})")
    assert product != read(f"V(X) = X^2/2 + X^4/N; tr({use})")


@pytest.mark.parametrize(
    "text", ["Z = X1 + i*X2; tr(Z(Z†Z - 1))", "c = 2; tr(c(X)^2) + c(tr(X))", "Z = X1 + X2; tr(Z[X1,X3])"]
)
def test_a_plain_product_with_a_bracket_is_quiet(text):
    assert read(text)


def test_many_parameters_take_linear_work(monkeypatch):
    calls = []
    spelling = parameters.greek_spelling
    monkeypatch.setattr(parameters, "greek_spelling", lambda name: calls.append(name) or spelling(name))
    values = {f"g{k}": 1 for k in range(500)}
    assert read(f"({'+'.join(values)})*tr(X)", None, values) == read("500*tr(X)")
    assert len(calls) < 10 * len(values)
