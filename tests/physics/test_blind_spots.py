"""The one check of H against the basis: what it must find, where it must be quiet, and that results carry it."""

import json
import warnings

import numpy as np
import pytest
from running import answer, assert_close, command

import sage_schur as ss
from sage_schur.physics.blind_spots import find_blind_spots

SU2 = {"N": 2, "group": "SU"}
SU3 = {"N": 3, "group": "SU"}
FREE = "tr(P^2 + X^2)/2"
TWO_FREE = "tr(P1^2 + P2^2 + X1^2 + X2^2)/2"
ONE = "fermions psi; F = tr(psi†*psi);"
TWO = "fermions a,b; Fa = tr(a†*a); Fb = tr(b†*b); S = tr(a†*b + b†*a);"
FAR_WELL = f"{FREE} - 0.1*tr(X^3) + 0.0048*tr(X^4)"
UNFILLED = f"{ONE} {FREE} + 20*F - 1.5*F^2"
DUG = f"{ONE} {FREE} + 0.02*tr(X^4) + 6*F - 0.9*tr(psi†*X^2*psi)"


def found(H, options, above=0):
    """Up to so much above the energy of the vacuum of free matrices."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ss.SchurWarning)  # those of setting it up
        system = ss.System(H, **{"cutoff": 4} | options)
    vacuum = system.space.D * system.space.N**2 / 2
    return " ".join(find_blind_spots(system, [vacuum, vacuum + above]))


@pytest.mark.parametrize(
    "H, options, words",
    [
        (FAR_WELL, {"N": 1, "cutoff": 60}, "classical minimum"),
        (f"{FREE} + 0.1*tr(X^3) + 0.0048*tr(X^4)", {"N": 12}, "classical minimum"),
        (f"{FREE} - 0.1*tr(P^3) + 0.0048*tr(P^4)", {"N": 2}, "classical minimum"),
        (f"Y = 0.6*X1 - 0.8*X2; {TWO_FREE} - 0.1*tr(Y^3) + 0.0048*tr(Y^4)", {"N": 2}, "classical minimum"),
        ("n = tr(Ad*A); n - 0.06*n^2 + 0.0008*n^3", {"N": 2}, "classical minimum"),
        ("mini-bmn", SU2 | {"parameters": {"lam": 0.01}, "charge": "F=2"}, "classical minimum"),
        (UNFILLED, {"N": 4, "cutoff": 15}, "more fermions"),
        (f"{ONE} {FREE} + 20*F - 0.9*F^2", {"N": 5, "group": "SU"}, "more fermions"),
        (f"{ONE} {FREE} + 20*F - 0.01*F^2", {"N": 50}, "more fermions"),
        (f"{ONE} 1e-7*({FREE} + 20*F - 1.5*F^2)", {"N": 4}, "more fermions"),
        (f"{ONE} {FREE} + F*(F - 8)^2 - F", {"N": 4}, "more fermions"),
        (f"{ONE} {FREE} - F/10", {"N": 3}, "more fermions"),
        (f"{ONE} {FREE} + 5*F - 1.5*F^2", {"N": 2, "weights": (1, 5), "cutoff": 18}, "more fermions"),
        (f"{ONE} 20*F - 1.5*F^2", {"N": 4}, "more fermions"),
        (f"{TWO} {FREE} + 5*(Fa + Fb) - 3*Fa*Fb", {"N": 2}, "more fermions"),
        (f"{TWO} {FREE} + 5*(Fa + Fb) - 0.6*S^2", {"N": 3}, "more fermions"),
        (f"{TWO} {FREE} + 5*(Fa + Fb) - 0.6*(Fa - Fb)^2", {"N": 3, "charge": "Fb=0"}, "more fermions"),
        (f"{TWO} {FREE} + Fa + Fb + 1.2*S", {"N": 3}, "more fermions"),
        (DUG, SU2 | {"weights": (1, 0), "cutoff": 20}, "fermions dig"),
        (DUG.replace("psi†*X^2*psi", "psi†*X*psi*X"), {"N": 3}, "fermions dig"),
        (f"{ONE} {FREE} + 12*F + 3*tr(psi†*X*psi)", {"N": 2}, "fermions dig"),
        (f"{ONE} {FREE} + 12*F - 6*tr(psi†*P*psi)", {"N": 1}, "fermions dig"),
        (f"{ONE} {FREE} + 12*F - 6*tr(psi†*X*psi)", SU3, "fermions dig"),
        (f"{ONE} {TWO_FREE} + 12*F - 2*tr(psi†*(X1 - 2*X2)*psi)", {"N": 2}, "fermions dig"),
        (f"{ONE} {FREE} + 0.01*tr(X^2)^2 + 6*F - 0.15*F^2*tr(X^2)", SU2 | {"weights": (1, 0)}, "fermions dig"),
        (f"{ONE} n = tr(Ad*A); n + 0.01*n^2 + 20*F - F*n", {"N": 2, "weights": (1, 0)}, "fermions dig"),
        (f"{ONE} {FREE} + 6*F - 0.9*tr(psi†*X^2*psi)", SU2, "unbounded"),
        ("yang-mills - 0.05*L12^2", SU2, "unbounded"),
        ("yang-mills - 0.001*L12^2", {"N": 20}, "unbounded"),
        ("yang-mills + 1.1*L12", SU3, "unbounded"),
        ("bmn - 0.01*L13^2", SU2, "unbounded"),
        (f"{FREE} + 0.6*tr(X*P + P*X)", {"N": 2}, "unbounded"),
        (f"{FREE} - 0.001*tr(X*P + P*X)^2", SU2, "unbounded"),
        (f"{TWO_FREE} + 1.01*tr(X1*X2)", SU2, "unbounded"),
        (f"{TWO_FREE} + tr((X1 - 2*X2)^6) - 0.001*tr(X1^4)", SU2, "unbounded"),
        (f"{TWO_FREE} + tr(X1^4 + X2^4)/100 - 0.021*tr(X1^2*X2^2)", SU3, "unbounded"),
        ("n = tr(Ad*A); n - 0.001*n^2", {"N": 2}, "unbounded"),
        ("tr(P1^2 + P2^2)/2 + tr((X1 - X2)^2)", SU2, "continuous"),
        ("tr(P1^2 + P2^2)/2 + tr((3*X1 + X2)^4)", {"N": 1}, "continuous"),
        ("tr(P1^2 + P2^2)/2 + tr(X1^2)", SU3, "continuous"),
        ("tr(X1^2 + X2^2)/2 + tr((P1 + P2)^2)", SU2, "continuous"),
        ("tr((X + 2*P)^2)", {"N": 2}, "continuous"),
        ("tr(P^2)/2 + tr(X)^2", {"N": 2}, "continuous"),
        ("tr(P^2)/2 + tr(X^3)", SU2, "continuous"),
        ("yang-mills", {"N": 2, "parameters": {"m": 0}}, "continuous"),
        ("minimal-bmn", SU2 | {"parameters": {"m": 0}}, "continuous"),
        ("mini-bmn", SU3 | {"parameters": {"mu": 0}, "cutoff": 0}, "continuous"),
        ("tr((Ad1 - Ad2)*(A1 - A2))", SU2, "infinitely many copies"),
        ("tr(P1^2 + X1^2 + P3^2 + X3^2)", {"N": 2}, "never mentions X2"),
        ("tr(P1^2 + X1^2) + tr(P2)^2 + tr(X2)^2", SU2, "never mentions X2"),
        (f"{TWO} {FREE} + Fa", {"N": 2}, "never mentions b"),
    ],
)
def test_what_the_basis_cannot_see_is_found(H, options, words):
    assert words in found(H, options)


@pytest.mark.parametrize(
    "H, options",
    [
        *((model, SU2) for model in ("quartic", "yang-mills", "bmn", "minimal-bmn", "mini-bmn", "super-bmn")),
        *((model, {"N": 3, "cutoff": 1}) for model in ("bmn", "minimal-bmn", "mini-bmn", "dilatation")),
        ("bmn-one-loop", SU2),
        ("quartic", {"N": 200}),
        ("yang-mills", SU3 | {"parameters": {"m": 0}, "D": 3}),
        ("yang-mills", SU2 | {"parameters": {"lam": 1e4}}),
        ("fermions psi; tr(psi†*psi) + tr(P1^2 + P2^2)/2 - tr([X1,X2]^2)", SU2),
        ("minimal-bmn - m*M", SU2),
        ("0*minimal-bmn + {Q,Q†}/2 + m*M", SU2 | {"weights": (1, 1, 0)}),
        ("tr(P^2)/2 - tr(X^2) + tr(X^4)/N", {"N": 2}),
        ("tr(P1^2 + P2^2 + X1^2*X2^2)", {"N": 1}),
        (f"Y = X1 - X2; {TWO_FREE} + tr(Y^2)^3 - tr(Y^2)^2/10", SU2),
        ("yang-mills - 0.05*L12^2", SU2 | {"spin": 0}),
        ("yang-mills - 3*L12", SU2 | {"charge": "L12=2"}),
        ("yang-mills - 0.9*L12", SU2),
        ("yang-mills - 0.05*casimir", SU2 | {"D": 3, "flavour": "singlet"}),
        (f"G = [X,P]; {FREE} + tr(G*G)/10", {"N": 2}),
        (f"G = [X,P]; {FREE} - tr(G*G)/10", {"N": 2}),
        (FAR_WELL, {"N": 1, "cutoff": 150}),
        (UNFILLED, {"N": 4, "cutoff": 16}),
        (UNFILLED, {"N": 4, "charge": "F=1"}),
        (UNFILLED, {"N": 2}),
        (f"{ONE} {FREE} + F/10 + F^2", {"N": 4}),
        (DUG, SU2 | {"charge": "F=0"}),
        ("tr(Ad1*A1)", {"N": 2, "D": 2, "degrees": (1, 1), "cutoff": None}),
    ],
)
def test_a_sound_model_is_quiet(H, options):
    assert found(H, options, above=3) == ""


def test_what_is_too_long_to_check_is_not_ruled_out():
    assert "not ruled out" in found(f"{ONE} {FREE} + F^8", {"N": 3})


def test_a_result_carries_the_warning_and_so_do_its_file_and_its_states(tmp_path):
    with pytest.warns(ss.TruncationWarning, match="far classical minimum") as caught:
        result = ss.spectrum(FAR_WELL, 1, N=1, cutoff=16)
    assert result.blind_spots == [str(warning.message) for warning in caught] == list(result.states[0].caveats)
    ss.save(result, tmp_path / "result.npz")
    assert ss.load(tmp_path / "result.npz").blind_spots == result.blind_spots
    status, out, err = command(f"spectrum '{FAR_WELL}' -N 1 --cutoff 16 -k 1 --json")
    assert json.loads(out)["blind_spots"] == result.blind_spots and result.blind_spots[0] in err


def test_the_cutoff_that_is_advised_finds_the_far_level():
    cutoff = int(found(FAR_WELL, {"N": 1}).split()[-3])
    exact = ss.fermions(FAR_WELL, 1, N=1).energies
    assert exact[0] < -1
    assert_close(ss.spectrum(FAR_WELL, 1, N=1, cutoff=cutoff).energies, exact, 1e-3)


@pytest.mark.parametrize("group, coupling, exact", [("U", 3.5, 0), ("SU", 2.5, 0)])
def test_converge_goes_on_until_the_fermions_are_filled(group, coupling, exact):
    """Only the full sea, of n = 4 or 3 fermions, is below the vacuum. It has n/2 + n (coupling − n)."""
    result = ss.converge(f"{ONE} {FREE} + {coupling}*F - F^2", 1, N=2, group=group, weights=(1, 2))
    assert result.converged and abs(result.energies[0] - exact) < 1e-9 and not result.blind_spots
    assert not (result.history - exact > result.error_history + 1e-9).any()


def test_converge_says_how_to_reach_a_filling_that_is_far_off():
    with pytest.warns(ss.ConvergenceWarning, match="cutoff 16 or so.*weight 0"):
        result = ss.converge(UNFILLED, 1, N=4)
    assert result.reason == "unreachable" and np.isinf(result.errors[0])
    assert_close(ss.spectrum(UNFILLED, 1, N=4, weights=(1, 0), cutoff=0).energies, [-56])


def test_converge_finds_the_well_that_fermions_dig():
    """For SU(2) with three fermions, H is 18 plus a potential in the radius. Its ground state is found on a grid."""
    r, step = np.linspace(0.01, 12, 1200, retstep=True)
    potential = 18 + (0.5 - 1.35) * r**2 + 0.01 * r**4
    hops = np.diag(np.full(len(r) - 1, -0.5 / step**2), 1)
    exact = np.linalg.eigvalsh(np.diag(potential + 1 / step**2) + hops + hops.T)[0]
    result = ss.converge(DUG, 1, **SU2, weights=(1, 0), tolerance=1e-4)
    assert result.converged and abs(result.energies[0] - exact) < 2e-4 and exact < 1
    assert not (result.history - exact > result.error_history + 1e-4).any()


@pytest.mark.parametrize(
    "H, category, reason",
    [
        ("yang-mills - 0.05*L12^2", ss.UnboundedWarning, "unbounded"),
        ("tr(P1^2 + P2^2)/2 + tr((X1 - X2)^2)", ss.ConvergenceWarning, "cutoff"),
    ],
)
def test_converge_gives_no_bar_where_there_is_no_ground_state(H, category, reason):
    with pytest.warns(category):
        result = ss.converge(H, 1, **SU2, cutoff=8)
    assert result.reason == reason and np.isinf(result.errors).all() and result.blind_spots[0] in result.unknown


def test_copies_leave_the_bars_alone():
    with pytest.warns(ss.TruncationWarning, match="never mentions psi"):
        result = ss.converge(f"fermions psi; {FREE}", 2, N=1)
    assert result.converged and result.blind_spots
    assert_close(result.energies, [0.5, 0.5])


def test_large_n_gives_no_bar_while_the_fermions_are_not_filled():
    """Up to cutoff 8, N = 4 shows no sign of its filled state."""
    with pytest.warns(ss.ConvergenceWarning, match="more fermions"):
        result = ss.large_n(f"{ONE} {FREE} + 20*F - 24*F^2/N^2", N=[2, 3, 4], cutoff=8)
    assert np.isinf(result.error) and "at N = 4" in result.blind_spots[-1]


def test_an_observable_warns_of_a_doublet_that_the_cutoff_has_split():
    """Unequal frequencies split the doublet of L12 = ±1, and each of its halves then has ⟨L12⟩ = 0."""
    options = SU2 | {"irrep": "adjoint", "cutoff": 11, "observe": "L12"}
    assert_close(ss.spectrum("yang-mills", 2, frequency=1.3, **options).expectation["L12"], [-1, 1], 1e-8)
    with pytest.warns(ss.TruncationWarning, match="cutoff has split"):
        split = ss.spectrum("yang-mills", 2, frequency=(1.3, 1.4), **options)
    assert split.blind_spots and "cutoff has split" in split.states[0].caveats[0]
    assert not ss.spectrum("yang-mills", 2, frequency=(1.3, 1.4), **options | {"observe": "tr(X1^2)"}).blind_spots


def test_a_charge_with_no_value_says_that_it_changes_an_observable():
    options = SU2 | {"irrep": "adjoint", "cutoff": 11, "observe": "tr(X1^2)"}
    plain = ss.spectrum("yang-mills", 2, **options).expectation["tr(X1^2)"]
    with pytest.warns(ss.SchurWarning, match="does not conserve L12"):
        labelled = ss.spectrum("yang-mills", 2, charge="L12", **options).expectation["tr(X1^2)"]
    assert np.ptp(plain) > 0.9
    assert_close(labelled, [plain.mean()] * 2, 1e-8)


def test_no_spin_is_printed_where_there_is_none():
    assert answer("spectrum dilatation -N 4 --group SU --degrees 4,4 -k 6 --observe casimir").get("spins") is None
    assert answer("spectrum yang-mills -N 2 --group SU --cutoff 6 -k 1 --observe casimir")["spins"] == [0]


def test_too_many_levels_are_refused_at_once():
    with pytest.raises(ss.TooLargeError, match="lower k"):
        ss.converge("yang-mills", 10**8, N=3)
    with pytest.raises(ss.ParameterError, match="infinitely many"):
        ss.converge("yang-mills", 10**9, N=3)
    assert len(ss.converge("dilatation", 10**9, N=2, degrees=(1, 1)).energies) == 2


def test_a_log_has_a_line_for_each_cutoff(monkeypatch, capsys):
    monkeypatch.setenv("SAGE_SCHUR_PROGRESS", "0")
    result = ss.converge("quartic", 1, N=2)
    lines = [line for line in capsys.readouterr().err.splitlines() if line.startswith("raising the cutoff: cutoff")]
    assert [int(line.split()[4].rstrip(",")) for line in lines] == result.cutoffs.tolist()
