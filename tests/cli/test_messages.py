"""A refusal names its cause in the user's own words, and a label that is asked for is shown."""

import os

import pytest
from running import answer, command

import sage_schur as ss
from sage_schur.cli import arguments as cli

PAIR = "fermions a, b; tr(a†*a + b†*b)"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("spectrum 'yang-mills + tr(X1^4)' --spin 0", "the term tr(X1^4) breaks"),
        ("spectrum 'yang-mills + 0.3*tr(X2^4)' --charge L12=0 --group SU", "tr(X2^4)/10 breaks"),
        ("spectrum 'yang-mills + tr(X3^2)^2' -D 3 --spin 1", "the term tr(X3^2)^2 breaks"),
        (f"spectrum '{PAIR} + tr(a†*b + b†*a)' --charge 'tr(a†*a)=1'", "the term tr(a†*b) breaks"),
        (f"spectrum '{PAIR} + tr(b + b†)'", "the term tr(b) is odd"),
        (f"spectrum '{PAIR} + tr(a†*b)'", "the term tr(a†*b) is not matched"),
        ("spectrum 'yang-mills + i*tr(X1^2)'", "tr(X1^2) is not matched"),
        ("spectrum yang-mills -D 3 --charge L12 --charge L23", "L12 and L23 do not commute"),
        ("spectrum yang-mills -N 1 --irrep adjoint", "every state is a singlet"),
        ("spectrum yang-mills --cutoff 1000000", "cutoff 1000000 is too high"),
        ("evolve yang-mills --charge L12=2 --times 1", "give an initial state"),
        ("evolve yang-mills --charge L12=2 --times 1 --initial 'tr(X1^2)'", "made by tr(X1^2)"),
    ],
)
def test_a_refusal_names_what_was_typed(line, message):
    status, _, err = command(line + " -N 2" * ("-N" not in line) + " --cutoff 4" * ("--cutoff" not in line))
    assert status == 2 and message in err


def test_converge_labels_its_levels_by_charge():
    line = "converge 'tr(P1^2+P2^2+X1^2+X2^2)/2 + L12/4' -N 1 -k 3 --charge L12"
    assert answer(line)["charges"] == {"L12": [0, -1, 1]}
    assert ["level", "energy", "error", "L12"] in [row.split() for row in command(line)[1].splitlines()]


def test_load_says_which_files_it_reads(tmp_path):
    answer(f"spectrum quartic -N 1 --cutoff 2 --out {tmp_path / 'levels.json'}")
    with pytest.raises(ss.FileError, match="--out F.npz"):
        ss.load(tmp_path / "levels.json")


def test_the_cure_for_an_overlap_between_two_bases_works():
    def ground(**options):
        return ss.spectrum("yang-mills", 1, N=2, cutoff=4, **options).states[0]

    scalar = ground(spin=0)
    with pytest.raises(ss.SpaceMismatchError, match="charge='L12'"):
        ground().overlap(scalar)
    whole = ground(charge="L12")
    assert abs(whole.overlap(scalar.in_space(whole.space))) == pytest.approx(1)


def test_converge_gives_up_on_an_empty_sector():
    with pytest.raises(ss.SectorError, match=r"up to cutoff 6\d, spin 1"):
        ss.converge("yang-mills", 1, N=2, group="SU", spin=1)
    with pytest.raises(ss.SectorError, match="every state is a singlet"):
        ss.converge("yang-mills", 1, N=1, irrep="adjoint")


def test_converge_knows_that_su1_has_one_state():
    result = answer("converge yang-mills -N 1 --group SU -k 2")
    assert (result["energies"], result["cutoff"], result["converged"]) == ([0], 0, True)


@pytest.mark.parametrize(
    "line, flag",
    [
        ("thermal quartic --beta 2 --samples 8", "--samples"),
        ("correlator quartic --operator 'tr(X)' --times 0 --seed 3", "--seed"),
        ("correlator quartic --operator 'tr(X)' --times 0 --width 1", "--width"),
    ],
)
def test_a_flag_that_has_no_effect_is_reported(line, flag):
    status, _, err = command(f"{line} -N 2 --cutoff 16")
    assert status == 0 and f"{flag} is not used" in err


def test_a_file_that_can_be_read_only_once():
    reading, writing = os.pipe()
    os.write(writing, b"tr(Ad1*A1)")
    os.close(writing)
    assert answer(f"spectrum --file /dev/fd/{reading} -N 2 --degrees 1,0")["energies"] == pytest.approx([1])
    os.close(reading)


def test_a_list_for_one_size_is_not_offered_fractions():
    status, _, err = command("thermal quartic -N 2,3,4 --cutoff 8 --beta 3")
    assert status == 2 and "N must be one whole number" in err and "/" not in err
    assert command("thermal quartic -N 2 --cutoff 8 --beta 3")[0] == 0


@pytest.mark.parametrize("name", ["count", "budget"])
def test_a_command_that_takes_no_model_says_so(name):
    status, _, err = command(f"{name} bmn-one-loop -N 2")
    assert status == 2 and "takes no expression or model, only the flags -D" in err and "quotes" not in err


def test_quotes_are_advised_where_they_help():
    assert "in quotes" in command("spectrum tr(P^2) + tr(X^2) -N 2 --cutoff 2")[2]
    assert answer("spectrum 'tr(P^2) + tr(X^2)' -N 2 --cutoff 2")["energies"][0] == pytest.approx(4)
    assert "quotes" not in command("spectrum quartic -N 2 --cutoff 2 -x 3")[2]


def test_argparse_sees_one_of_a_run_of_settings():
    """Its time is quadratic in the number of flags."""
    settings = [f"g{j}=-{j}" for j in range(2000)]
    words = ["spectrum", "-tr(X)", *(word for setting in settings for word in ("--set", setting)), "-N", "2"]
    arguments = cli.parse_arguments(words)
    assert (arguments.set, arguments.expression, arguments.N) == (settings, "-tr(X)", "2")
    assert cli._without_settings(words)[0].count("--set") == 1
