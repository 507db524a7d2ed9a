"""The command `symmetries`, whose every flag must work, and the symmetries that a selection leaves open."""

import pytest
from running import answer, command

import sage_schur as ss
from sage_schur.models.context import read_problem
from sage_schur.physics.symmetries import unresolved_symmetries
from sage_schur.space.options import request_for

KINETIC = "sum(I: tr(P_I^2 + X_I^2))"


def test_the_whole_bmn_model():
    found = answer("symmetries super-bmn")
    assert found["factors"] == ["A1", "A3"]
    assert [family["irrep"] for family in found["families"]] == ["2x0,0,0", "0x0,1,0", "1x1,0,0"]
    assert [len(family["species"]) for family in found["families"]] == [3, 6, 8]
    assert (found["charges"], found["cartan_charges"]) == ([], ["J12", "J45", "J67", "J89"])
    assert {"--flavour singlet", "--spin 0", "--c-parity even"} <= set(found["flags"])


@pytest.mark.parametrize(
    "text, D, charges, discrete",
    [
        ("quartic", None, [], ["parity", "conjugation"]),
        ("quartic + tr(X^3)", None, [], ["transposition"]),
        ("yang-mills", 2, ["L12"], ["parity", "conjugation", "signs"]),
        ("yang-mills", 3, [], ["parity", "conjugation"]),
        ("yang-mills", 4, [], ["parity", "conjugation", "signs"]),
        ("minimal-bmn", None, ["M"], ["conjugation"]),
        ("minimal-bmn + h*F", None, ["M"], ["conjugation"]),
        (KINETIC + " + tr(X1^4 + X2^4)", 2, [], ["parity", "conjugation", "signs", "exchange"]),
        (KINETIC + " + tr(X1^3 - X2^3)", 2, [], ["transposition", "exchange"]),
        (KINETIC + " + tr(X1 + 2*X2^3 + X1*X2 + i*P1*[P2,X1^2])", 2, [], []),
        ("tr(Ad1*A1 + Ad2*A2) + tr(Ad1*A2^2 + Ad2^2*A1)", 2, ["2*tr(Ad1*A1)+tr(Ad2*A2)"], ["transposition"]),
    ],
)
def test_charges_and_discrete_symmetries(text, D, charges, discrete):
    found = ss.symmetries(text, D=D)
    assert (found.charges, [entry["name"] for entry in found.discrete]) == (charges, discrete)


@pytest.mark.parametrize(
    "model",
    [
        "quartic",
        pytest.param("yang-mills -D 4", marks=pytest.mark.slow),
        pytest.param("bmn -D 5", marks=pytest.mark.slow),
        "dilatation",
        "minimal-bmn",
        "mini-bmn --group SU",
        pytest.param("bmn-one-loop", marks=pytest.mark.slow),
        "'tr(P1^2+X1^2)' -D 2",
        "'sum(I: tr(P_I^2+X_I^2))' -D 2 --frequency 1",
        "'fermions psi; n = tr(psi*psi†); tr(P^2+X^2) + n + tr(X*psi†*psi)'",
        "'tr(Ad1*A1 + Ad2*A2) + tr(Ad1*A2^2 + Ad2^2*A1)/9'",
        pytest.param("super-bmn --group SU", marks=pytest.mark.slow),
        pytest.param("yang-mills -D 10", marks=pytest.mark.slow),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_every_flag_works(model):
    flags = answer(f"symmetries {model}")["flags"]
    assert flags
    for flag in flags:
        assert answer(f"spectrum {model} -N 2 --cutoff 2 -k 1 {flag}")["energies"], flag


def test_values_change_no_label_and_count_what_is_accidental():
    free = ss.symmetries("yang-mills", D=3, parameters={"lam": 0}, frequency=1)
    assert (free.factors, free.accidental) == (["A1"], 6)
    at_two = ss.symmetries("yang-mills + (N-2)*tr(X3^2)", D=3, N=2)
    assert (at_two.factors, at_two.charges, at_two.accidental) == ([], ["L12"], 2)


def test_a_charge_that_cannot_be_spelled_is_counted():
    found = ss.symmetries(KINETIC + " + tr((X1+X2+X3)^4)", D=3)
    assert (found.charges, found.other_charges) == ([], 1)


def test_a_tiny_term_takes_the_spin_away():
    assert "--spin 0" in ss.symmetries("yang-mills", D=3).flags
    assert "--spin 0" not in ss.symmetries("yang-mills + 1e-20*tr(X1^2)", D=3).flags


@pytest.mark.parametrize(
    "words, cause",
    [
        ("'tr(X^2 + Ad*A)'", "--frequency"),
        ("yang-mills --weights 1,1,1", "weight"),
        ("yang-mills --set q=1", "q"),
        ("'sum(I: tr(Ad_I*A_I))' -D 23", "529 generators"),
    ],
)
def test_refusals(words, cause):
    status, _, error = command(f"symmetries {words}")
    assert status == 2 and cause in error


def test_the_table_holds_every_flag():
    status, out, _ = command("symmetries bmn-one-loop")
    assert status == 0 and all(flag in out for flag in ss.symmetries("bmn-one-loop").flags)


def unresolved(text, D=None, **options):
    problem = read_problem(text, D)
    request = request_for({"N": 3, "group": "SU", "cutoff": 4, "frequency": 2} | options, problem.context, problem)
    return unresolved_symmetries(problem.operator, request.matrices, request.selection, problem.context)


@pytest.mark.parametrize(
    "text, D, options, expected",
    [
        ("quartic", 1, {}, ["parity"]),
        ("quartic", 1, {"parity": "even"}, []),
        ("quartic", 1, {"parity": "even", "group": "U"}, []),
        ("yang-mills", 2, {"c_parity": "even", "charge": "L12"}, ["charge L12", "X1 -> -X1"]),
        ("yang-mills", 2, {"c_parity": "even", "charge": "L12=2"}, []),
        ("yang-mills", 2, {"c_parity": "even", "spin": 0}, ["X1 -> -X1"]),
        ("yang-mills", 2, {"charge": "L12=2"}, ["conjugation"]),
        ("yang-mills", 2, {"charge": "L12=2", "N": 2}, []),
        ("yang-mills", 2, {"c_parity": "odd", "charge": "L12=2", "group": "U"}, ["traces"]),
        ("yang-mills", 3, {"c_parity": "even", "parity": "odd", "charge": "L12=1"}, ["flavour A1"]),
        ("yang-mills", 3, {"c_parity": "even", "spin": 2}, ["parity"]),
        ("yang-mills", 4, {"c_parity": "even", "spin": 2}, ["X1 -> -X1"]),
        ("mini-bmn", 3, {"c_parity": "even", "spin": 0}, ["charge F"]),
        (KINETIC + "+tr(X1^4+X2^4)", 2, {"c_parity": "even", "parity": "0,0"}, ["X1 -> X2, X2 -> X1"]),
        (KINETIC + "+tr(X1^4+X2^4)", 2, {"c_parity": "even", "parity": "0,1"}, []),
    ],
)
def test_what_a_selection_leaves_open(text, D, options, expected):
    assert unresolved(text, D, **options) == expected


def test_an_irrep_resolves_the_flavour_group():
    options = {"c_parity": "even", "charge": "tr(Ad1*A1+Ad2*A2)=4"}
    assert unresolved("dilatation", **options) == ["flavour A1"]
    assert unresolved("dilatation", flavour="all", **options) == ["flavour A1"]
    assert unresolved("dilatation", flavour="2", **options) == []
