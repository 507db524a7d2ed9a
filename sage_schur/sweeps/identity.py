"""What a sweep's results depend on, apart from the values varied, spelled in one way.

It is built from the list of options, so that a new option counts unless it is named here as having no effect.
"""

import hashlib
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from ..basis.charges import charge_requests
from ..basis.gauge import spelled_irrep
from ..basis.selection import as_parity
from ..errors import ParameterError
from ..models.context import Context, Problem
from ..operators.printing import Plain
from ..operators.properties import as_group
from ..space.options import OPTIONS, TUNED
from ..support.numbers import choice, half_integer, integer, integers, listed, rational
from ..young.cell_rule import species_weights

NO_EFFECT = ("engine", "max_memory")
_IN_FORMAT_1 = ("N", "cutoff", "parameters", "frequency", "group", "D", "parity", "degrees")


def digest(value: object) -> str:
    """Begins with a letter, so that no spreadsheet takes it for a number."""
    return "h" + hashlib.sha256(repr(value).encode()).hexdigest()[:12]


def _frequency(value: Any) -> Any:
    if isinstance(value, str) and value.strip().isalpha():
        return choice(value, "the frequency, if it is no number,", TUNED)
    numbers = [str(rational(item, "the frequency")) for item in listed(value)]
    return numbers[0] if len(numbers) == 1 else numbers


def _for_each_species(values: Any, name: str, species: int) -> list[int]:
    numbers = list(integers(values, f"a {name}"))
    if len(numbers) != species:
        raise ParameterError(f"give one {name} for each of the {species} matrices, not {len(numbers)}")
    return numbers


def _flavours(flavour: Any) -> list[str]:
    """Without the group, which is slow to find, only the spaces and the order can be set aside."""
    items = (
        flavour if isinstance(flavour, list | tuple | set) and all(isinstance(x, str) for x in flavour) else [flavour]
    )
    return sorted({"".join(str(item).lower().split()) for item in items})


def _charges(charge: Any, context: Context) -> list[list[Any]]:
    spelled = [
        [request.text, repr(context.read(request.source)), None if request.value is None else str(request.value)]
        for request in charge_requests(charge)
    ]
    return sorted(spelled, key=repr)


def settings(problem: Problem, options: Mapping[str, Any], varied: Collection[str]) -> dict[str, Any]:
    """Each option that has an effect and is not varied, with defaults filled in, as JSON values.

    In the `problem`, each parameter that is varied stands for itself.
    """
    written = problem.written
    species = written.D + len(written.fermions)
    spellings: dict[str, Callable[[Any], Any]] = {
        "N": lambda N: integer(N, "N", 1),
        "cutoff": lambda cutoff: integer(cutoff, "the cutoff"),
        "parameters": lambda values: {name: Plain().scalar(values[name]) for name in sorted(values)},
        "frequency": _frequency,
        "group": as_group,
        "D": int,
        "parity": lambda parity: as_parity(parity, species),
        "degrees": lambda degrees: _for_each_species(degrees, "degree", species),
        "weights": lambda weights: list(species_weights(weights, written.D, len(written.fermions))),
        "charge": lambda charge: _charges(charge, problem.context) or None,
        "spin": lambda J: str(half_integer(J, "the spin")),
        "flavour": _flavours,
        "c_parity": lambda parity: choice(parity, "the parity under conjugation", ("even", "odd")),
        "irrep": spelled_irrep,
    }
    defaults = {"frequency": written.frequency, "group": "U", "weights": written.weights, "irrep": "singlet"}
    values = {name: value for name, value in problem.context.values.items() if name not in varied}
    given = defaults | dict(options) | {"D": written.D, "parameters": values}
    result = {
        name: None if given.get(name) is None or name in varied else spellings.get(name, repr)(given[name])
        for name in OPTIONS
        if name not in NO_EFFECT
    }
    if result["weights"] == [1] * species:
        result["weights"] = None
    if result["degrees"] is not None:
        result["cutoff"] = None  # it plays no part
    return result


def job_digest(problem: Problem, chosen: Mapping[str, Any], varied: Iterable[str], **more: Any) -> str:
    """`chosen` are the `settings`, and `more` is what the solver is asked for."""
    written = problem.written
    facts: dict[str, Any] = {"hamiltonian": repr(written.operator), "varied": sorted(varied)}
    facts["fermions"] = written.fermions or None
    if chosen["spin"] is not None and written.rotations is not None:
        facts["rotations"] = [(plane, repr(problem.context.read(L))) for plane, L in written.rotations[1].items()]
    return digest(sorted((name, value) for name, value in {**facts, **chosen, **more}.items() if value is not None))


def first_digest(problem: Problem, chosen: Mapping[str, Any], varied: Collection[str], k: int) -> str | None:
    """The job's digest in format 1, if that could do the job. It lacks the degrees when the cutoff is varied."""
    later = {name: value for name, value in chosen.items() if name not in _IN_FORMAT_1 and value is not None}
    if later != {"irrep": "singlet"} or problem.written.fermions or chosen["frequency"] == "each":
        return None
    degrees = chosen["degrees"]
    extent = (sum(degrees), tuple(degrees)) if degrees else (chosen["cutoff"], None)
    return digest(
        (
            repr(problem.written.operator),
            chosen["D"],
            k,
            sorted(varied),
            list(chosen["parameters"].items()),
            chosen["N"],
            None if "cutoff" in varied else extent,
            None if chosen["frequency"] == "auto" else chosen["frequency"],
            chosen["group"],
            chosen["parity"],
        )
    )
