"""The commands of pure group theory."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import sage_schur as api

from ..errors import ParameterError, TooLargeError
from ..operators.printing import SageSpelling
from ..operators.scalars import Scalar
from ..operators.to_sage import powers_of_rank
from ..support.numbers import choice, integer
from .inputs import assignments, expression, given
from .report import Report

_MOST_PRINTED, _MOST_AS_TEXT = 2_000_000, 100_000_000  # entries of a character table


def element(arguments: Namespace) -> Report:
    from ..cosets.matrix import DEFAULT_FREQUENCY
    from ..cosets.symbolic import exact_element

    choice(arguments.engine or "auto", "the engine of element", ("auto", "cosets"))
    labels, values = (arguments.bra, arguments.ket), assignments(arguments.set, "--set")
    frequency = DEFAULT_FREQUENCY if arguments.frequency is None else arguments.frequency
    value, exact = exact_element(expression(arguments), *labels, frequency, values, True, **given(arguments, "group"))

    def spelled(number: Scalar) -> str:
        if exact:
            return SageSpelling().scalar(number)
        return repr(complex(number).real) + f" + {complex(number).imag!r}*I" * bool(complex(number).imag)

    lowest, coefficients = powers_of_rank(value)
    data: dict[str, Any] = {
        "coefficients": list(map(spelled, coefficients)),
        "lowest_power": lowest,
        "exact": exact,
    }
    powers = [f"({c})*N^{lowest + j}" for j, c in enumerate(data["coefficients"])]
    title = SageSpelling().scalar(value) if exact else " + ".join(powers[::-1]) or "0"
    if arguments.N is not None:
        data["value"] = spelled(value.substitute({"N": Scalar.of(integer(arguments.N, "N", 1))}))
        title += f"\nat N = {arguments.N}: {data['value']}"
    return Report(data, title)


def characters(arguments: Namespace) -> Report:
    from ..groups.characters import as_degrees
    from ..groups.tables import class_count, label_bound

    degrees = as_degrees(arguments.degrees)
    if arguments.words is not None and not arguments.words.strip() and any(degrees):
        raise ParameterError("--class needs words, such as 112,12")
    as_text = arguments.out is None or Path(arguments.out).suffix.lower() in (".json", ".csv")
    rows = None if arguments.rows is None else integer(arguments.rows, "the number of rows", 1)
    entries = label_bound(degrees, rows) * (class_count(degrees) if arguments.words is None else 1)
    if as_text and entries > (_MOST_PRINTED if arguments.out is None and not arguments.json else _MOST_AS_TEXT):
        raise TooLargeError(f"a table of {entries:.2g} entries is too large as text; use --out FILE.npz or --class")
    result = api.characters(degrees, arguments.words, **given(arguments, "rows", "max_memory", "fermions"))
    data = {
        "classes": [{"words": c.words, "size": c.size} for c in result.classes],
        "labels": [label._asdict() for label in result.labels] if as_text or arguments.json else None,
        "table": result.table,
        "fermions": result.fermions,
    }
    columns = {"label": list(map(str, result.labels))} if as_text else {}
    columns |= {f"({','.join(c.words)})": column for c, column in zip(result.classes, result.table.T) if as_text}
    report = Report(data, repr(result), columns, result)
    if arguments.out is None:
        return report
    report.write(arguments.out)  # the file is for tables too large to print
    if result.table.size > _MOST_PRINTED:
        del data["table"]
    return Report(data | {"out": arguments.out}, f"{result}, written to {arguments.out}")


def check(arguments: Namespace) -> Report:
    results = api.check(arguments.boxes)
    columns = {
        "result": ["passed" if r.passed else "FAILED" for r in results],
        "check": [r.name for r in results],
    }
    failed = sum(not result.passed for result in results)
    title = f"{failed} of {len(results)} checks FAILED" if failed else f"All {len(results)} checks passed"
    return Report({"checks": [result._asdict() for result in results]}, title, columns, succeeded=not failed)
