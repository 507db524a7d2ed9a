"""Headings for the tables of results."""

from collections.abc import Mapping
from typing import Any


def _listed(values: Any) -> str:
    items = values if isinstance(values, list | tuple) else [values]
    return ",".join(f"{item:.12g}" if isinstance(item, float) else str(item) for item in items)


def heading(method: Mapping[str, Any]) -> str:
    """The system of a result in one line, from its `method`.

    >>> heading({"group": "SU", "N": 2, "D": 2, "cutoff": 8, "frequency": [1.5, 2.0], "spin": "0", "engine": "lattice"})
    'SU(2), D = 2, cutoff 8, spin 0, frequency 1.5,2, lattice engine'
    """
    given = {name: value for name, value in method.items() if value is not None}
    parts = [f"{given['group']}({given['N']})", f"D = {given['D']}"]
    fermions = len(given.get("fermions", ()))
    if fermions:
        parts.append("1 fermion" if fermions == 1 else f"{fermions} fermions")
    if given.get("irrep", "singlet") != "singlet":
        parts.append("adjoint" if given["irrep"] == "adjoint" else f"irrep {given['irrep']}")
    parts.append(f"degrees {_listed(given['degrees'])}" if given.get("degrees") else f"cutoff {given['cutoff']}")
    if set(given.get("weights", ())) - {1}:
        parts.append(f"weights {_listed(given['weights'])}")
    elif given.get("weights_are_chosen"):
        parts.append("weights 1")
    parts += [f"{name} = {value}" for name, value in dict(given.get("charge", {})).items() if value is not None]
    parts += [f"{word} {given[key]}" for key, word in (("spin", "spin"), ("c_parity", "C")) if key in given]
    if given.get("flavour"):
        flavours = given["flavour"]
        parts.append(f"flavour {flavours if isinstance(flavours, str) else ' or '.join(flavours)}")
    if given["D"]:
        parts.append(f"frequency {_listed(given['frequency'])}")
    parts.append(f"{given['engine']} engine")
    if "samples" in given:
        parts.append(f"{given['samples']} random vectors")
    return ", ".join(parts)


def means(values: Mapping[str, Any]) -> dict[str, Any]:
    """The columns of expectation values, each headed <observable>."""
    return {f"<{name}>": column for name, column in values.items()}
