"""Requests that are refused or warned of, and that the advice given then works."""

import re
from fractions import Fraction

import numpy as np
import pytest
from running import answer, assert_close, command
from scipy.sparse.linalg import eigsh

import sage_schur as ss

TWO_FERMIONS = "tr(P^2+X^2)/2 + tr(psi†*psi) - tr(chi†*chi) + 0.2*tr(X*(psi†*chi+chi†*psi))"


@pytest.mark.parametrize(
    ("first", "second", "hamiltonian"),
    [
        ("fermions psi,chi", "fermions chi,psi", TWO_FERMIONS),
        ("matrices Y,Z", "matrices Z,Y", "tr(P_Y^2 + P_Z^2 + Y^2 + 1.2*Z^2)/2"),
    ],
    ids=["fermions", "bosons"],
)
def test_matrices_that_are_declared_in_another_order_are_not_matched_by_place(first, second, hamiltonian, tmp_path):
    model = {"N": 1, "cutoff": 8, "frequency": 1}
    levels = ss.spectrum(f"{first}; {hamiltonian}", 1, **model)
    ss.save(levels.states[0], tmp_path / "state.npz")
    ours = ss.load(tmp_path / "state.npz")
    other = ss.System(f"{second}; {hamiltonian}", **model)
    theirs = ss.spectrum(other, 1).states[0]
    for combine in (
        lambda: ours.overlap(theirs),
        lambda: ours + theirs,
        lambda: ours.in_space(other.space),
        lambda: ours.amplitude("1", theirs),
        lambda: ours.expectation(other.hamiltonian),
        lambda: ss.evolve(f"{second}; {hamiltonian}", [0], initial=ours),
    ):
        with pytest.raises(ss.SpaceMismatchError, match=f"same order for both, as in '({first}|{second}); "):
            combine()

    motion = ss.evolve(f"{first}; {hamiltonian}", [0], initial=ours, observe={"H": hamiltonian})
    assert_close(motion.expectation["H"], levels.energies)
    assert_close(ours.expectation(f"{second}; {hamiltonian}"), levels.energies[0])  # a text is read by name


def test_fermions_without_names_are_matched_by_place():
    state = ss.spectrum(f"fermions psi,chi; {TWO_FERMIONS}", 1, N=1, cutoff=8, frequency=1).states[0]
    assert state.space == ss.Space(1, 1, 8, fermions=2)
    assert state.space != ss.Space(1, 1, 8, fermions=["chi", "eta"])


@pytest.mark.parametrize(
    "options",
    [{"group": "SU", "spin": 0}, {"c_parity": "even"}, {"irrep": "adjoint"}, {"D": 3, "spin": 1}],
    ids=str,
)
def test_the_matrix_of_a_constrained_space_says_how_to_get_the_physical_levels(options):
    system = ss.System("yang-mills", N=3, cutoff=5, **options)
    H = system.hamiltonian
    for form in (H.sparse, H.linear_operator):
        with pytest.warns(ss.SchurWarning, match="physical=True"):
            assert form().shape == form(physical=False).shape == (system.space.size,) * 2
    expected = ss.spectrum(system, system.space.dimension).energies
    assert_close(np.linalg.eigvalsh(H.sparse(physical=True).toarray()), expected)
    assert_close(eigsh(H.linear_operator(physical=True), 1, which="SA")[0], expected[:1])


@pytest.mark.parametrize(
    ("hamiltonian", "options"),
    [
        ("mini-bmn", {"N": 12, "cutoff": 4}),
        ("mini-bmn", {"N": 2, "cutoff": 400}),
        ("quartic", {"N": 10000, "cutoff": 10000}),
        ("yang-mills", {"N": 3, "cutoff": 60, "charge": "L12=8"}),
        ("yang-mills", {"N": 3, "cutoff": 90, "charge": "L12=70"}),
    ],
    ids=str,
)
def test_a_cutoff_that_would_fit_does_and_is_about_the_highest(hamiltonian, options):
    options = options | {"max_memory": "2GB", "engine": "lattice"}
    with pytest.raises(ss.TooLargeError) as refusal:
        ss.System(hamiltonian, **options)
    offer = re.search(r"cutoff (\d+) would fit", str(refusal.value))
    refused = options["cutoff"] if offer else 0
    if offer:
        assert ss.System(hamiltonian, **options | {"cutoff": offer[1]}).space.dimension
        refused = int(offer[1]) + 2 * 3  # the heaviest quantum has weight 3
    elif "charge" in options:
        refused = 70
    with pytest.raises(ss.TooLargeError):
        ss.System(hamiltonian, **options | {"cutoff": refused})


@pytest.mark.parametrize(
    "flags",
    [
        "yang-mills --c-parity odd",
        "yang-mills --c-parity odd --irrep adjoint",
        "yang-mills --charge L12=1/2",
        "yang-mills --charge L12=1",
        "yang-mills --charge L12=2 --parity odd",
        "yang-mills -D 3 --spin 1",
        "quartic --parity odd",
        "minimal-bmn --charge M=3/10",
        "minimal-bmn --charge M=0.333",
        "mini-bmn --charge F=7",
    ],
)
def test_a_sector_that_is_always_empty_gets_no_advice_to_raise_the_cutoff(flags):
    status, _, err = command(f"spectrum {flags} -N 2 --group SU --cutoff 4")
    assert status and "there are no" in err and "raise" not in err


@pytest.mark.parametrize("flags", ["-N 3 --c-parity odd", "-N 2 --charge L12=10", "-N 2 -D 3 --spin 3"])
def test_an_empty_sector_names_the_first_cutoff_that_has_states(flags):
    line = f"spectrum yang-mills --group SU {flags} -k 1 --cutoff"
    cutoff = int(re.search(r"raise the cutoff to (\d+)", command(f"{line} 1")[2])[1])
    assert answer(f"{line} {cutoff}")["dimension"] > 0
    assert "there are no" in command(f"{line} {cutoff - 1}")[2]


def test_a_highest_weight_for_a_spin_is_led_to_the_charges():
    line = "spectrum yang-mills -D 4 -N 2 --cutoff 4 -k 1"
    err = command(f"{line} --spin 1,1")[2]
    assert "one number" in err and "1.1" not in err
    assert answer(f"{line} {err.partition('write ')[2]}")["charges"] == {"L12": [1], "L34": [1]}
    for flags in ("-D 3 --spin 1,1", "--spin 0,5", "--charge L12=1,1"):
        err = command(f"spectrum yang-mills -N 2 --cutoff 4 {flags}")[2]
        assert "one number" in err and "write" not in err


@pytest.mark.parametrize("value", [1 / 3, 1 - 2 / 3, np.float64(1) / 3, "0.3333333333333333", Fraction(1, 3)], ids=repr)
def test_a_charge_may_have_a_float_for_a_fraction(value):
    model = {"N": 2, "group": "SU", "cutoff": 4}
    space = ss.System("minimal-bmn", charge={"2*M/3": value}, **model).space
    assert space == ss.System("minimal-bmn", charge="2*M/3=1/3", **model).space
    assert space.dimension == ss.System("minimal-bmn", charge="M=1/2", **model).space.dimension > 0


def test_a_state_keeps_its_caveats():
    space = ss.Space(1, 2, 4)
    plain = ss.State.from_operator("1", space)
    doubtful = ss.State.unchecked(space, plain.vector, ["a far well"])
    derived = [(2 * doubtful).normalized(), plain - doubtful, doubtful + doubtful, doubtful.apply("tr(X)")]
    assert {state.caveats for state in [*derived, doubtful.in_space(ss.Space(1, 2, 6))]} == {("a far well",)}
    assert plain.caveats == ()


def test_fermions_of_weight_zero_that_fit_at_no_cutoff():
    line = "spectrum mini-bmn -N 12 --cutoff 3 -k 1"
    status, _, err = command(line)
    assert status == 2 and "would fit" not in err
    assert command(f"{line} {re.search('give (--weights 1)', err)[1]}")[0] == 0
