import json
import math
import shutil
import subprocess
from importlib.util import find_spec
from pathlib import Path

import pytest
from running import command

import sage_schur as ss
from sage_schur import checks
from sage_schur.groups import gap
from sage_schur.young.shapes import dimension, partitions

CALLS = [
    ("CharacterTable", [6]),
    ("Character", [[4, 2, 1]]),
    ("DoubleCosets", [6, 4, 3]),
    ("StabiliserCosets", [[4, 5, 6, 2, 1, 3], [2, 1], [2, 1]]),
    ("GenericDoubleCosetSizes", [6, 4, 3]),
    ("RestrictedClassSizes", [[2, 2], [[2, 3, 4, 1], [3, 4, 1, 2]]]),
    ("StructureConstants", [[3], [[2, 3, 1], [2, 1, 3], [1, 2, 3]]]),
    ("RestrictionMultiplicities", [3, 3]),
]


def test_the_scripts_give_the_same_data_in_plain_gap():
    wheels = find_spec("sage_wheels")
    binary = Path(wheels.submodule_search_locations[0]) / "bin" / "gap" if wheels else shutil.which("gap")
    roots = ";".join(map(str, gap._libgap().eval("GAPInfo.RootPaths")))
    calls = ", ".join(f"SageSchur{name}({json.dumps(arguments)[1:-1]})" for name, arguments in CALLS)
    result = subprocess.run(
        [binary, "-q", "-A", "-l", roots, "--quitonbreak", *gap.script_paths()],
        input=f"Print(String([{calls}])); QUIT;",
        capture_output=True,
        text=True,
        check=True,
        timeout=300,
    )
    found = json.loads(result.stdout.replace("\\\n", "").replace(" ..", ","))
    assert found == [gap.call(name, *arguments).sage() for name, arguments in CALLS]


def test_characters_past_64_bit_factorials():
    table = gap.character_table(22)
    assert table[:, -1].tolist() == [dimension(shape) for shape in partitions(22, 22)]
    assert table[100].tolist() == gap.character(list(partitions(22, 22))[100]).tolist()


@pytest.mark.parametrize("p, n, m", [(4, 2, 2), (7, 3, 5), (30, 28, 27)])
def test_double_cosets_fill_the_group(p, n, m):
    assert sum(size for _, size in gap.double_cosets(p, n, m)) == math.factorial(p)


def test_the_cross_checks_pass():
    assert [result.name for result in ss.check(6) if not result.passed] == []


def test_a_wrong_table_fails_the_cross_checks(monkeypatch):
    def wrong(*arguments, **options):
        table = ss.characters(*arguments, **options)
        table.table[-1] *= 1 + 1e-6
        return table

    monkeypatch.setattr(checks, "characters", wrong)
    status, out, _ = command("check --boxes 3")
    assert status == 1 and f"3 of {len(checks._CHECKS)} checks FAILED" in out


def test_an_added_check_passes_only_if_it_compares_something_and_all_agree(monkeypatch):
    monkeypatch.setattr(checks, "_CHECKS", {})
    checks._check("agrees")(lambda boxes: [boxes == 4, True])
    checks._check("differs")(lambda boxes: [True, False])
    checks._check("empty")(lambda boxes: [])
    checks._check("inconsistent")(lambda boxes: [1 / 0])
    assert dict(ss.check(4)) == {"agrees": True, "differs": False, "empty": False, "inconsistent": False}
    with pytest.raises(ValueError, match="two checks"):
        checks._check("agrees")(lambda boxes: [True])
