"""Hamiltonians in the notations of papers and notes, and our own LaTeX read back."""

import random
import re

import pytest
from matplotlib.mathtext import MathTextParser

import sage_schur as ss
from sage_schur.language.commands import as_mathtext

QUARTIC = "tr(P^2 + m^2*X^2)/2 + g*tr(X^4)/N"
PAIR = "tr(P1^2 + P2^2)/2 + m^2*tr(X1^2 + X2^2)/2 - g^2*tr([X1,X2]^2)/2"
CUBIC = "3*i*μ*tr(X1*[X2,X3])"

READINGS = {
    r"H = \frac{1}{2} \tr( P^2 + m^2 X^2) + \frac{g}{N} \tr(X^4) \comma": QUARTIC,
    r"H = \Tr\left(\tfrac12 P^2 + \tfrac12 m^2X^2 + \frac gN X^4\right).": QUARTIC,
    r"$$\hat{H} = {\rm Tr}\Bigl[{1\over 2}\hat P^2 + {m^2 \over 2} {\hat X}^2 + gN^{-1}\hat{X}^4\Bigr]\,,$$": QUARTIC,
    r"\mathcal{H} \equiv \frac12\operatorname{tr} P^2+\frac{m^2}{2}\mbox{tr}\,X^2+\frac{g}{N}\text{Tr}X^4": QUARTIC,
    r"\[ \mathop{\mathrm{tr}}\left\{\frac{P^{2}+m^{2}X^{2}}{2}\right\} + \frac{1}{N}\Tr{gX^4} \]": QUARTIC,
    "\\begin{align}\n H &= \\frac12\n \\Tr \\left( P^2 \\right. \\nonumber \\\\[2mm] % kinetic\n"
    " &\\quad \\left. + m^2 X^2 \\right) + \\frac{g}{N} \\cdot \\Tr X^4 \\label{eq:H}\n\\end{align}": QUARTIC,
    r"H = \frac{1}{2} \sum_{I=1}^D \tr( P_I^2 + m^2 X_I^2) - \frac{g^2}{4} \sum_{I,J=1}^D \tr([X_I,X_J]^2)": PAIR,
    r"\frac12\mathrm{Tr}\sum_i (P_iP_i + m^2X_iX_i) - \frac{g^2}{2}\sum_{i<j}\mathrm{Tr}\,[X_i,X_j]^2": PAIR,
    r"\Tr\Big(\frac12\sum_I\big((P^I)^2+m^2X^IX^I\big)-\frac{g^2}{4}\sum_{IJ}[X^I,X^J][X^I,X^J]\Big)": PAIR,
    r"\sum\limits^{2}_{a=1}\Tr\frac{P^2_a+m^2X^2_a}{2}-\frac{g^2}{4}\sum_{a\neq b}\Tr\comm{X_a}{X_b}^2": PAIR,
    r"\frac12\sum_{\mu=1,2}\Tr(P_\mu^2+m^2X_\mu^2)-\frac{g^2}{2}\sum_{1\le I<J\le 2}\Tr\left[X_I,X_J\right]^2": PAIR,
    r"H = \frac{1}{2}\,\mathrm{Tr}\left(P_1^2 + P_2^2\right) - \frac{\lambda}{2N}\operatorname{tr}[X_1,X_2]^2": (
        "tr(P1^2 + P2^2)/2 - λ*tr([X1,X2]^2)/(2*N)"
    ),
    r"i\mu\sum_{i,j,k=1}^3\epsilon_{ijk}\mathrm{Tr}\,X^iX^jX^k": CUBIC,
    r"\frac{\mathrm{i}\mu}{2}\sum_{I,J,K=1,\dots,3}\varepsilon^{IJK}\Tr X_I[X_J,X_K]": CUBIC,
    r"\sum_{I,J}\delta^{IJ}\Tr A^{\dagger}_I A_J": "tr(Ad1*A1 + Ad2*A2)",
    r"\sum_{k=2}^{4}\frac{g_k}{k}\Tr X^k": "g2*tr(X^2)/2 + g3*tr(X^3)/3 + g4*tr(X^4)/4",
    r"\frac{g_{\rm YM}^2}{\sqrt{2N}}\left(\Tr X^2\right)^2 + \Tr X^2\,\Tr P^2": (
        "g_YM^2*tr(X^2)^2/sqrt(2*N) + tr(X^2)*tr(P^2)"
    ),
    r"Z = X_1 + iX_2, \qquad \bar Z = X_1 - iX_2, \qquad H = \Tr Z\bar{Z}ZZ^\dagger": "Z = X1 + i*X2; tr((Z*Z†)^2)",
    r"fermions psi; \Tr\left(\psi^\dagger\{X,\psi\}\right)": "fermions f; tr(f†*X*f + f†*f*X)",
    r"\pi\Tr X^2": "c = pi; c*tr(X^2)",
    r"\text{yang-mills} + g(\Tr X_1^2)^2": "H = yang-mills + g*tr(X1^2)^2",
}


def read(text):
    return ss.operator(text, D=3 if "epsilon" in text or "X3" in text else 2)


@pytest.mark.parametrize("text", READINGS)
def test_pasted_hamiltonians(text):
    assert read(text) == read(READINGS[text])


@pytest.mark.parametrize(
    "text, meant",
    [
        (
            r"\hat{H} = {\rm Tr}\left(\frac{1}{2}\hat{P}_I^2+\frac{m^2}{2}\hat{X}_I^2"
            r"-\frac{g^2}{4}[\hat{X}_I,\hat{X}_J]^2\right)",
            PAIR,
        ),
        (r"H = \mathrm{Tr}\left[\frac{1}{2}P_iP_i + \frac{m^2}{2}(X^i)^2 - \frac{g^2}{4}[X^i,X^j]^2\right]", PAIR),
        (r"\frac12\Tr P_IP_I + \frac{m^2}2\Tr\hat X_I^2 - \frac{g^2}{4}\Tr[X_I,X_J]^2", PAIR),
        (r"i\mu\epsilon_{ijk}\mathrm{Tr}\,X^iX^jX^k", CUBIC),
        (r"\left(\Tr X_IX_I\right)^2", "tr(X1^2 + X2^2)^2"),
        (r"\Tr\big((X_i + i\epsilon_{ijk}X_jX_k)^2\big)", "tr((X1+i*[X2,X3])^2 + (X2+i*[X3,X1])^2 + (X3+i*[X1,X2])^2)"),
    ],
)
def test_a_repeated_index_is_refused_with_a_spelling_that_works(text, meant):
    with pytest.raises(ss.ExpressionError, match="not summed by itself") as error:
        read(text)
    assert read(str(error.value).partition("and write ")[2]) == read(meant)


@pytest.mark.parametrize(
    "text, message",
    [
        (r"\Tr(P_X^2 + P_Y^2)", "matrices X, Y;"),
        (r"\Tr[X,Y]^2", "Y stands in a bracket"),
        (r"\Tr M^4", "a matrix after it"),
        (r"\Tr[X^1,X^2]^2", "write it below: X_1"),
        (r"\Tr X^{(2)}", "X_1 for an index"),
        (r"\Tr(X_1+X_2)^2", "(tr(M))^n"),
        (r"\Tr\left([X_1,X_2]\right)^2", "(tr(M))^n"),
        (r"\sum_{I=1}^2\Tr(X^I)^2", "(tr(M))^n"),
        (r"\Tr{X}^2", r"(\Tr M)^2"),
        (r"\Tr^2 X", "tr(X)^2"),
        (r"\Tr(X \Tr X X)", "no clear end"),
        (r"\lambda/4N\Tr X^4", r"\lambda/(4*N)"),
        (r"\Tr P^2 + X^2", "outside any trace"),
        (r"Z = X_1 + iX_2; \Tr Z\bar Z", r"Z^\dagger"),
        (r"\frac12\Tr\dot X^2", "Lagrangian"),
        (r"\Tr\,\theta^T\gamma_i[X^i,\theta]", "^T is ambiguous"),
        (r"\Tr\vec X^2", r"\sum_I"),
        (r"\sum \Tr X^2", "needs its indices"),
        (r"\sum_{i,j} X_{ij}X_{ji}", "entries of a matrix"),
        (r"\hat N + \Tr X", "number of quanta"),
        (r"\Tr P^2 - \\ - \Tr X^2", "both sides of a line break"),
        (r"H = \Tr P^2 = \Tr X^2", "one '='"),
        (r"\half\Tr X^2", "macro"),
        (r"\frac{1}{2\Tr X", "no partner"),
        ("\frac{1}{2} tr(X^2)", 'r"…"'),
    ],
)
def test_what_has_no_single_reading_is_named(text, message):
    with pytest.raises(ss.ExpressionError, match=re.escape(message)):
        read(text)


@pytest.mark.parametrize(
    "text, message",
    [
        (r"\Tr(\Pi^2 + X^2)", "Π is traced"),
        (r"\Tr(X_1X_2)^2", "power of the trace"),
        (r"\Tr(P_1)^2", "power of the trace"),
        (r"\Tr(a^\dagger A)", "a has a †"),
        (r"\Tr(P^2) \\ \Tr(X^2)", "two lines"),
        (r"\Tr P^2 \\ \Tr X^2", "two lines"),
        ("\\sum_I\\Tr P_I^2/2\n \\Tr X_1^2", "two lines"),
        (r"\Tr(P^2 \\ X^2)", "two lines"),
    ],
)
def test_a_doubtful_reading_warns(text, message):
    with pytest.warns(ss.ExpressionWarning, match=message):
        read(text)


COEFFICIENTS = (
    "-3/7 2 i*sqrt(6)*g/N (1+g)/(N^2-1) λ^2*μ1 g_s*mass2 sqrt(1+e)^3 δ*ε123*ab X_I*L12*bmn dag*(1+D) psi".split()
)


@pytest.mark.parametrize("seed", range(40))
def test_what_is_printed_reads_back(seed):
    rng = random.Random(seed)
    kinds = [ss.X, ss.P, ss.A, ss.Ad] + [ss.Psi, ss.Psid] * 2 * (seed % 2)
    O = ss.operator("0")
    for coefficient in rng.sample(COEFFICIENTS[: -3 if seed % 2 else -1], 3):
        letters = [rng.choice(kinds)(rng.randint(1, 1 + seed % 3)) for _ in range(rng.randint(1, 5))]
        term = ss.tr_sigma(rng.sample(range(1, len(letters) + 1), len(letters)), *letters)
        O += ss.operator(coefficient) * term ** rng.randint(1, 2)
    assert ss.operator(repr(O)) == O
    assert ss.operator(O._latex_()) == O
    assert ss.operator(O._repr_latex_()) == O


@pytest.mark.parametrize("text", ["pi*π*tr(X)", "lam*tr(X) + λ*tr(P) + lambda", "psi*g", "g_{αβ}*phi*φ"])
def test_parameters_keep_apart_from_constants_fermions_and_each_other(text):
    O = ss.operator(text) * (ss.tr(ss.Psid() * ss.Psi()) if "psi" in text else 1)
    assert ss.operator(repr(O)) == O == ss.operator(O._latex_())


def test_a_spelled_out_name_comes_back_as_its_greek_letter_and_takes_the_same_setting():
    H = ss.operator("tr(P^2 + mu*X^2) + lam*tr(X^4)")
    energies = [ss.spectrum(h, 2, N=2, cutoff=4, parameters={"lam": 2, "mu": 3}).energies for h in (H, H._latex_())]
    assert energies[0] == pytest.approx(energies[1], abs=1e-12)


@pytest.mark.parametrize("text", [text for text in READINGS if not re.search(r"over|comm|mathop", text)])
def test_pasted_latex_can_label_a_plot(text):
    assert MathTextParser("path").parse(f"${as_mathtext(text)}$").width > 0
