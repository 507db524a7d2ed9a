"""The commands of counting and group theory, and the list of models. Each imports what it needs when it runs."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from textwrap import indent
from typing import TYPE_CHECKING, Any

import sage_schur as api

from ..errors import ParameterError, SectorError, TooLargeError
from . import flags
from .flags import command, expression, flag, keywords, require
from .report import Report

if TYPE_CHECKING:
    from ..models.catalogue import Model
    from ..operators.scalars import Scalar

_MOST_PRINTED = 2_000_000  # entries of a character table
_MOST_AS_TEXT = 100_000_000


@command(
    "one matrix element, as an exact polynomial in N",
    *flags.EXPRESSION,
    flag("--bra", "3,1", 'a shape (0 if empty); for several matrices "R; r1; r2; a; b"', required=True),
    flag("--ket", "2,2", "likewise", required=True),
    flag("--frequency", "W|a,b", "of the basis, or one for each boson (default 1/2, at which X = A + Ad)"),
    flag("-N", "N", "also give the value at this N"),
    flag("--group", "U|SU", "the gauge group; for SU the letters are traceless", default="U"),
    flag("--engine", "cosets", "elements come from the cosets engine", default="auto"),
)
def element(arguments: Namespace) -> Report:
    from ..cosets.matrix import DEFAULT_FREQUENCY
    from ..cosets.symbolic import exact_element
    from ..operators.scalars import Scalar
    from ..operators.to_sage import powers_of_rank
    from ..support.numbers import choice, integer

    choice(arguments.engine, "the engine of element", ("auto", "cosets"))
    values = flags.assignments(arguments.set, "--set")
    frequency = DEFAULT_FREQUENCY if arguments.frequency is None else arguments.frequency
    source = expression(arguments)
    value, exact = exact_element(source, arguments.bra, arguments.ket, frequency, values, True, group=arguments.group)
    lowest, coefficients = powers_of_rank(value)
    texts = [_spelled(coefficient, exact) for coefficient in coefficients]
    data = {"coefficients": texts, "lowest_power": lowest, "exact": exact}
    if exact:
        title = _spelled(value, exact)
    else:
        powers = [f"({text})*N^{power}" for power, text in enumerate(texts, lowest)]
        title = " + ".join(reversed(powers)) or "0"
    if arguments.N is not None:
        data["value"] = _spelled(value.substitute({"N": Scalar.of(integer(arguments.N, "N", 1))}), exact)
        title += f"\nat N = {arguments.N}: {data['value']}"
    return Report(data, title)


def _spelled(number: Scalar, exact: bool) -> str:
    """As Sage reads it."""
    from ..operators.printing import SageSpelling

    if exact:
        return SageSpelling().scalar(number)
    value = complex(number)
    return f"{value.real!r} + {value.imag!r}*I" if value.imag else repr(value.real)


@command(
    "the number of states",
    flags.D,
    flag("--fermions", "K", "number of fermionic matrices"),
    flags.N,
    flags.CUTOFF,
    flags.GROUP,
    flags.DEGREES,
    flags.WEIGHTS,
    flags.IRREP,
)
def count(arguments: Namespace) -> Report:
    from ..basis.gauge import spelled_irrep
    from ..support.numbers import integer

    require(arguments, "N")
    fermions = integer(arguments.fermions or 0, "the number of fermions")
    D = _bosons(arguments, fermions)
    options = keywords(arguments, without=["D", "cutoff", "degrees", "weights"])
    options["fermions"] = fermions
    columns: dict[str, Any] = {}
    if arguments.degrees is not None:
        levels, signed = _at_degrees(arguments, D, options)
    else:
        options |= {"cutoff": arguments.cutoff, "weights": arguments.weights}
        levels = api.count(D, **options)
        signed = api.count(D, signed=True, **options) if fermions else levels
        columns = {"level": range(len(levels)), "states": levels}
        if fermions:
            columns["index"] = signed
    irrep = spelled_irrep(arguments.irrep or "singlet")
    what = {"singlet": "states", "adjoint": "adjoint multiplets"}.get(irrep, f"multiplets of the irrep {irrep}")
    data = {"dimension": sum(levels), "levels": levels, "signed_levels": signed}
    return Report(data, f"{sum(levels):,} {what}", columns)


def _bosons(arguments: Namespace, fermions: int) -> int:
    """From -D, or else from the length of a list with a number for each species."""
    from ..support.numbers import integer, listed

    if arguments.D is not None:
        return integer(arguments.D, "D", 0 if fermions else 1)
    for text in (arguments.degrees, arguments.weights):
        if text is not None:
            return max(0, len(listed(text)) - fermions)
    return 1


def _at_degrees(arguments: Namespace, D: int, options: dict[str, Any]) -> tuple[list[int], list[int]]:
    """The states at each level, without and with their signs. All lie at the last."""
    from ..support.numbers import integer, integers
    from ..young.cell_rule import species_weights
    from ..young.shapes import MAX_BOXES

    degrees = integers(arguments.degrees, "a degree", 0, MAX_BOXES)
    species = D + options["fermions"]
    if len(degrees) != species:
        raise ParameterError(f"give one degree for each of the {species} matrices, not {len(degrees)}")
    level = sum(weight * n for weight, n in zip(species_weights(arguments.weights, D, options["fermions"]), degrees))
    cutoff = level if arguments.cutoff is None else integer(arguments.cutoff, "the cutoff")
    if cutoff < level:
        raise SectorError(f"the degrees {degrees} lie above the cutoff {cutoff}; leave the cutoff out")
    if level > 100 * MAX_BOXES:
        raise TooLargeError(f"the degrees {degrees} lie at level {level:,}, past the limit of {100 * MAX_BOXES:,}")
    number = api.count_degrees(degrees, **options)
    sign = (-1) ** sum(degrees[D:])
    return [0] * level + [number], [0] * level + [sign * number]


@command(
    "the largest cutoff within a number of states",
    flags.D,
    flags.N,
    flag("--states", "COUNT", "default 1000000", default=10**6),
    flags.GROUP,
)
def budget(arguments: Namespace) -> Report:
    from ..operators.properties import as_group
    from ..support.numbers import integer

    Ds = range(1, 10) if arguments.D is None else [integer(arguments.D, "D", 1)]
    Ns = range(2, 11) if arguments.N is None else [integer(arguments.N, "N", 1)]
    group = as_group("U" if arguments.group is None else arguments.group)
    is_special = group == "SU"
    cells = []
    columns: dict[str, Any] = {"D": Ds}
    for D in Ds:
        for N in Ns:
            label_cutoff = api.budget(D, N, arguments.states, group="U" if is_special else group)
            cutoff = _special_budget(D, N, arguments.states) if is_special else label_cutoff
            cells.append({"D": D, "N": N, "cutoff": cutoff, "label_cutoff": label_cutoff})
            shown = f"{'-' if cutoff is None else cutoff} ({label_cutoff})" if is_special else cutoff
            columns.setdefault(f"N={N}", []).append(shown)
    data: dict[str, Any] = {"cells": cells}
    if len(cells) == 1:
        data |= {key: cells[0][key] for key in ("cutoff", "label_cutoff")}
    title = f"The largest cutoff with fewer than {arguments.states} singlets"
    if is_special:
        title += "\nIn brackets, with fewer than that many labels: these set the memory, so a run can go that far"
    return Report(data, title, columns)


def _special_budget(D: int, N: int, states: Any) -> int | None:
    """None if the singlets of SU(N) never reach the budget, though the labels do."""
    try:
        return api.budget(D, N, states, group="SU")
    except TooLargeError:
        return None


@command(
    "restricted characters",
    flag("--degrees", "3,2", "the number of boxes of each matrix", required=True),
    flag("--fermions", "K", "the last K species are fermionic"),
    flag("--class", "112,12", "one column only", dest="words"),
    flag("--rows", "ROWS", "only shapes with at most this many rows"),
    flags.MEMORY,
    flags.OUT,
)
def characters(arguments: Namespace) -> Report:
    as_text = arguments.out is None or Path(arguments.out).suffix.lower() in (".json", ".csv")
    _check_table(arguments, as_text)
    result = api.characters(arguments.degrees, arguments.words, **keywords(arguments, without=["degrees", "words"]))
    data = {
        "classes": [{"words": c.words, "size": c.size} for c in result.classes],
        "labels": [label._asdict() for label in result.labels] if as_text or arguments.json else None,
        "table": result.table,
        "fermions": result.fermions,
    }
    columns = {}
    if as_text:
        columns = {"label": list(map(str, result.labels))}
        columns |= {f"({','.join(c.words)})": column for c, column in zip(result.classes, result.table.T)}
    report = Report(data, repr(result), columns, result)
    if arguments.out is None:
        return report
    report.write(arguments.out)  # the file is for tables too large to print
    if result.table.size > _MOST_PRINTED:
        del data["table"]
    return Report(data | {"out": arguments.out}, f"{result}, written to {arguments.out}", is_written=True)


def _check_table(arguments: Namespace, as_text: bool) -> None:
    from ..groups.characters import as_degrees
    from ..groups.tables import class_count, label_bound
    from ..support.numbers import integer

    degrees = as_degrees(arguments.degrees)
    if arguments.words is not None and not arguments.words.strip() and any(degrees):
        raise ParameterError("--class needs words, such as 112,12")
    rows = None if arguments.rows is None else integer(arguments.rows, "the number of rows", 1)
    entries = label_bound(degrees, rows) * (class_count(degrees) if arguments.words is None else 1)
    is_printed = arguments.out is None and not arguments.json
    if as_text and entries > (_MOST_PRINTED if is_printed else _MOST_AS_TEXT):
        raise TooLargeError(f"a table of {entries:.2g} entries is too large as text; use --out FILE.npz or --class")


@command("cross-checks of GAP, Sage and the engines", flag("--boxes", "N", "how far to go", default=6))
def check(arguments: Namespace) -> Report:
    results = api.check(arguments.boxes)
    columns = {
        "result": ["passed" if result.passed else "FAILED" for result in results],
        "check": [result.name for result in results],
    }
    failed = sum(not result.passed for result in results)
    title = f"{failed} of {len(results)} checks FAILED" if failed else f"All {len(results)} checks passed"
    return Report({"checks": [result._asdict() for result in results]}, title, columns, succeeded=not failed)


@command(
    "what the Hamiltonian conserves, and the flags that fix it",
    *flags.EXPRESSION,
    flags.N,
    flags.D,
    flags.GROUP,
    flags.WEIGHTS,
    flag("--frequency", "W|a,b", "of the basis, or one for each boson (default: any common one)"),
)
def symmetries(arguments: Namespace) -> Report:
    found = api.symmetries(expression(arguments), **keywords(arguments))
    return Report(vars(found) | {"flags": found.flags}, found.caption(), found.table())


@command("the named models")
def models(arguments: Namespace) -> Report:
    from ..models.catalogue import MODELS

    listing = [
        {
            "name": name,
            "hamiltonian": model.text,
            "D": model.D,
            "defaults": dict(model.defaults),
            "remark": model.remark,
            "weights": model.weights and list(model.weights),
            "frequency": model.frequency,
        }
        for name, model in MODELS.items()
    ]
    paragraphs = [
        f"{name}\n" + indent(f"{model.text}\n# {model.remark}\n# defaults: {_default_flags(model)}", "    ")
        for name, model in MODELS.items()
    ]
    return Report({"models": listing}, "\n\n".join(paragraphs))


def _default_flags(model: Model) -> str:
    """What makes a copy of the text run as the model does."""
    words = [f"-D {model.D}", *(f"--set {name}={value}" for name, value in model.defaults.items())]
    if model.weights:
        words.append(f"--weights {','.join(map(str, model.weights))}")
    if model.frequency != "auto":
        words.append(f"--frequency {model.frequency}")
    return " ".join(words)
