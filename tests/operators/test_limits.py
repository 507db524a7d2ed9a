"""What expands or reorders too far is refused before the work begins."""

import pytest

import sage_schur as ss
from sage_schur.operators import matrices, wick
from sage_schur.operators.ordering import vacuum_expectation


def forbid(monkeypatch, owner, name):
    monkeypatch.setattr(owner, name, lambda *arguments: pytest.fail(f"{name} ran before the refusal"))


@pytest.mark.parametrize("exponent", [16, 18, 32])
def test_a_large_power_of_a_sum_is_not_multiplied_out(monkeypatch, exponent):
    forbid(monkeypatch, matrices.Matrix, "__mul__")
    with pytest.raises(ss.ExpressionError, match="expands to"):
        (ss.X(1) + ss.X(2)) ** exponent


@pytest.mark.parametrize("text", ["tr((X1+X2)^18)", "tr((X1+X2)^9*(X1+X2)^9)"])
def test_the_refusal_names_the_number_of_words(text):
    with pytest.raises(ss.ExpressionError, match="262,144 words of up to 18 letters"):
        ss.spectrum(f"tr(P1^2+X1^2+P2^2+X2^2) + {text}", N=2, cutoff=2)


def test_a_power_whose_words_coincide_is_expanded():
    assert len(ss.tr((1 + ss.X()) ** 30).terms()) == 31


@pytest.mark.parametrize("group", ["U", "SU"])
def test_many_long_terms_are_not_reordered(monkeypatch, group):
    forbid(monkeypatch, wick, "by_pattern")
    with pytest.raises(ss.ExpressionError, match="terms of up to 12 letters"):
        ss.spectrum("tr((X1+X2)^12)", N=2, cutoff=2, group=group)


def test_many_long_powers_of_one_matrix_need_no_reordering():
    couplings = " + ".join(f"tr(X^{n})*tr(X^{16 - n})*tr(P^2)^{k}" for n in range(2, 9) for k in (0, 1, 2))
    H = ss.operator(couplings)
    assert vacuum_expectation(H)
