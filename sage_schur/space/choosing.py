"""From a user's options to the matrices, the selection and the cutoff of a space."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..basis.charges import as_charge, charge_requests, planes_of
from ..basis.matrices import Matrices
from ..basis.request import Request
from ..basis.selection import Selection
from ..basis.spin import Spin
from ..errors import ParameterError, SchurWarning, SectorError
from ..models.context import Context
from ..operators.algebra import Operator
from ..operators.frequencies import best_frequencies
from ..support.numbers import integer

TUNED = ("auto", "each")


def tuning(frequency: Any) -> str | None:
    """ "auto" or "each", if that is what a frequency says."""
    word = frequency.strip().lower() if isinstance(frequency, str) else None
    return word if word in TUNED else None


def choose(
    options: Mapping[str, Any], context: Context, rotations: Any = None, hamiltonian: Operator | None = None
) -> Request:
    """`rotations` are a named model's. A frequency that is to be tuned needs the `hamiltonian`."""
    N, frequency = integer(options["N"], "N", 1), options.get("frequency", 1)
    requests = charge_requests(options.get("charge"))
    operators = {request.text: context.read(request.source) for request in requests}
    spin = None if options.get("spin") is None else Spin.of(options["spin"], context, rotations)
    is_tuned = hamiltonian is not None and tuning(frequency)
    if not context.D and not is_tuned and frequency != 1:
        warnings.warn(SchurWarning("there is no bosonic matrix, so the frequency is not used"), stacklevel=4)
    matrices = Matrices.of(
        N,
        context.D,
        len(context.fermions),
        options.get("group", "U"),
        1 if is_tuned or not context.D else frequency,
        options.get("weights"),
        planes_of(operators, N, spin.planes if spin else ()),
        options.get("irrep", "singlet"),
    )
    if hamiltonian is not None and is_tuned and context.D:
        in_group = matrices.in_group(hamiltonian)
        sets = [list(range(context.D))] if is_tuned == "auto" else _related_bosons(matrices, spin)
        matrices = matrices.at_frequency(best_frequencies(in_group, N, sets))
    charges = [as_charge(operators[r.text], matrices, r.text, r.value) for r in requests]
    selection = Selection.of(
        matrices, options.get("parity"), options.get("degrees"), charges, spin, options.get("c_parity")
    )
    cutoff = as_cutoff(options.get("cutoff"), matrices, selection)
    return Request(matrices, selection, cutoff, options.get("max_memory"))


def as_cutoff(cutoff: Any, matrices: Matrices, selection: Selection) -> int:
    """The cutoff, checked. Given degrees it is their level, and a finite sector needs none."""
    limit = None if cutoff is None else integer(cutoff, "the cutoff")
    if selection.degrees is not None:
        level = int(matrices.levels(np.array(matrices.with_probe_entry(selection.degrees, 1))))
        if limit is not None and limit < level:
            raise SectorError(f"the degrees {selection.degrees} lie above the cutoff {limit}; leave the cutoff out")
        return level
    if limit is None and (limit := selection.rule(matrices).highest_level()) is None:
        raise ParameterError(
            "give the cutoff, the most quanta in a state (--cutoff), or a sector's degrees"
            + "; these charges leave infinitely many states" * bool(selection.charges)
        )
    return max(limit, 0)


def _related_bosons(matrices: Matrices, spin: Spin | None) -> list[list[int]]:
    """The bosons, in sets that a rotation mixes."""
    rotated = range(spin.n if spin else 0)
    sets = [list(rotated)] * bool(rotated) + [list(plane) for plane in matrices.planes if plane[0] not in rotated]
    return sets + [[I] for I in range(matrices.D) if not any(I in members for members in sets)]
