"""The initial state of a motion, and the system that it shares a basis with."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...basis.matrices import through_probe
from ...errors import SpaceMismatchError, TooLargeError
from ...operators.matrices import Matrix
from ...space.options import tuning
from ...space.state import State
from ...space.system import Hamiltonian, System, prepare
from ...space.truncated import Expression
from ...support.numbers import Array


class Start(NamedTuple):
    system: System
    vector: Array  # normalised
    lost: float  # the probability that lay above the cutoff
    text: str | None  # of the operator that made it, if one did


def prepare_with_state(
    hamiltonian: Hamiltonian, options: dict[str, Any], initial: Expression | State, companions: list[Any]
) -> Start:
    """A `State` supplies the options that are not given, and the frequency wherever that was left automatic."""
    if not isinstance(initial, State):
        return _from_vacuum(prepare(hamiltonian, options, [*companions, initial]), initial)
    space = initial.space
    if not isinstance(hamiltonian, System):
        given = {name: value for name, value in options.items() if not (name == "frequency" and tuning(value))}
        options = space.arguments() | given
    system = prepare(hamiltonian, options, companions)
    if system.frequency_is_free and system.space.frequency != space.frequency:
        system = system.changed(frequency=space.frequency)
    if system.space != space:
        if system.space.frequency != space.frequency:
            cure = "leave the Hamiltonian's frequency out, or find the state at that frequency"
        else:
            cure = "leave the options out; or for another cutoff or sector, move the state by state.in_space(space)"
        raise SpaceMismatchError(
            f"these belong to different spaces: the initial state to the {space}, "
            f"and the Hamiltonian to the {system.space}; {cure}"
        )
    return Start(system, initial.normalized().vector, 0.0, None)


def _from_vacuum(system: System, source: Expression) -> Start:
    space, matrices = system.space, system.space.matrices
    system.require_frequency([source])
    operator = space.context.read_any(source) if matrices.has_probe else space.context.read(source)
    state, lost = State.from_operator(operator, space), 0.0  # which warns if it drops a part
    creator = matrices.in_group(through_probe(operator, space.D) if isinstance(operator, Matrix) else operator)
    reach = int(matrices.levels(np.array(list(matrices.symmetries(creator).created()))).max())
    if reach > space.cutoff:
        lost = 1.0  # unless there is room to measure it
        with suppress(TooLargeError):
            whole = State.from_operator(operator, system.changed(cutoff=reach).space)
            lost = float(np.sum(whole.level_weights()[space.cutoff + 1 :]))
    return Start(system, state.vector, lost, str(source))
