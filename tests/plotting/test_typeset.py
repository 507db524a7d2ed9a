import math
import random

import pytest

from sage_schur.plotting.typeset import Labels, expression, formula, width, with_error


@pytest.mark.parametrize(
    "text, expected",
    [
        ("λ", r"\lambda"),
        ("mu", r"\mu"),
        ("g_2", "g_{2}"),
        ("mass", r"\mathrm{mass}"),
        ("lam*tr(X^4)/N", r"\lambda\,\mathrm{tr}\,X^{4}/N"),
        ("tr(X^2)^2", r"\mathrm{tr}(X^{2})^{2}"),  # not tr X⁴
        ("tr(X1)*tr(X2)", r"\mathrm{tr}(X_{1})\,\mathrm{tr}\,X_{2}"),
        ("tr(X_{1}^{12})", r"\mathrm{tr}\,X_{1}^{12}"),
        ("g/N*tr(X)", r"g/N\cdot\mathrm{tr}\,X"),
        ("tr(X^2+P^2)", r"\mathrm{tr}(X^{2}+P^{2})"),
        ("tr(Ad1**2*A1)", r"\mathrm{tr}\,A_{1}^{\dagger 2}\,A_{1}"),
        ("tr(psi†*psi)", r"\mathrm{tr}\,\psi^{\dagger}\,\psi"),
        ("sqrt(2/N)*N^(-3)", r"\sqrt{2/N}\,N^{-3}"),
        (r"$\frac{1}{N}\mathrm{Tr}\,X^2$", r"\frac{1}{N}\mathrm{Tr}\,X^2"),
    ],
)
def test_formulas(text, expected):
    assert formula(text) == f"${expected}$"


def test_any_text_can_be_set():
    pieces = ["tr(", "X1", "Ad", "^", "2", "(", ")", "[", ",", "{", "}", "$", "\\", "_", "†", "%", "#", " ", "+", ";"]
    rng, fallen_back = random.Random(0), 0
    for _ in range(50):
        text = "".join(rng.choices(pieces, k=rng.randint(1, 7)))
        assert all(width(piece) < math.inf for piece in [Labels().mean(text), *expression("H", text)]), text
        fallen_back += not formula(text).startswith("$")
    assert 5 < fallen_back < 45


@pytest.mark.parametrize("text", ["H = tr(X^2)", "Z = X; sum(I=1..2: tr(X_I^2)) # a remark", r"\sum_{I=1}^2 X_I"])
def test_the_hamiltonian_is_named_once(text):
    line = " ".join(expression("H", text))
    assert line.count("H=") == 1 and "remark" not in line


def test_a_long_observable_gets_a_letter():
    labels, text = Labels(), "+".join(f"tr(X{I}^4)" for I in range(1, 9))
    assert labels.mean(text) == labels.mean(text) == r"$\langle O_{1}\rangle$"
    assert [len(pieces) for pieces in labels.definitions] == [8]


def test_a_long_name_stays_in_words():
    labels = Labels()
    labels.mean("sum of all two-point terms (rms)")
    assert " ".join(labels.definitions[0]) == "$O_{1}$ = sum of all two-point terms (rms)"


def test_errors_are_rounded_up():
    assert [with_error(*pair) for pair in [(1.23456, 0.01001), (-2, 1e-13), (5e-7, 1e-8)]] == [
        "1.235(11)",
        "-2",
        "0.000000500(10)",
    ]


@pytest.mark.parametrize(
    "text, expected",
    [
        ("mean radius", "⟨mean radius⟩"),
        ("sum of radii (rms)", "⟨sum of radii (rms)⟩"),
        ("mean R^2", r"$\langle \mathrm{mean}\ R^{2} \rangle$"),
        (r"mean of \rho^2", r"$\langle \mathrm{mean}\ \mathrm{of}\ \rho^2 \rangle$"),
        ("tr X1 X2", r"$\langle \mathrm{tr}\ X_{1}\ X_{2} \rangle$"),
    ],
)
def test_words_keep_their_spaces(text, expected):
    assert Labels().mean(text) == expected
