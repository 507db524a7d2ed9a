"""An operator, as a map from the states of one system to those of others."""

from __future__ import annotations

from typing import Any, NamedTuple

from ..basis.conservation import lies_within
from ..basis.gauge import has_irreducible_adjoint
from ..basis.matrices import Matrices, has_symmetric_part, through_probe
from ..basis.request import Request
from ..errors import UnsupportedError
from ..operators.algebra import N as RANK
from ..operators.algebra import Operator
from ..operators.matrices import Matrix, tr
from ..support.linear import Action
from ..support.numbers import Array
from .system import System
from .truncated import Sector, TruncatedOperator


class Channel(NamedTuple):
    """An `operator` that takes the states of some system into those of `target`."""

    target: System
    operator: TruncatedOperator

    def leaving(self, sector: Sector) -> Action:
        """The operator, from a sector of that system to the whole target."""
        return self.operator.compiled.between(self.target.space.basis, sector.part)

    def staying(self, sector: Sector) -> Action | None:
        """The operator within that sector, which gives its mean. None if the target does not hold the sector."""
        return sector.action(self.operator) if self.target.space.basis.holds(sector.part) else None

    def embedded(self, sector: Sector, vectors: Array) -> Array:
        """Columns of a sector that the target holds, as columns of the target."""
        return self.target.space.basis.transfer(sector.part, vectors)


def channels_of(system: System, source: Any, headroom: bool = False) -> list[Channel]:
    """The orthogonal spaces into which an operator or a matrix takes the states of a system.

    With `headroom` their cutoffs are raised so that nothing is lost, as they always are from a finite sector.

    >>> system = System("yang-mills", N=2, cutoff=4, group="SU", charge="L12=0")
    >>> [str(channel.target.space.selection.named[0]) for channel in channels_of(system, "tr(X1^2)")]
    ['L12=-2', 'L12=0', 'L12=2']
    """
    here = system.space.request
    if isinstance(source, TruncatedOperator):
        read: Operator | Matrix = system.truncate(source).operator
    else:
        system.require_frequency([source])
        read = system.space.context.read_any(source)
    found = []
    for operator, matrices in _gauge_parts(read, here.matrices):
        for selection, rise in system.space.basis.landings(operator, matrices):
            cutoff = _cutoff_there(here, Request(matrices, selection, here.cutoff), rise, headroom)
            if matrices == here.matrices and lies_within(selection, here.selection, matrices):
                selection = here.selection
            request = Request(matrices, selection, cutoff, here.max_memory)
            target = system if request == here else system.on(request)
            if target.space.dimension:
                found.append(Channel(target, TruncatedOperator.of(operator, target.space, target.hamiltonian.builder)))
    return found


def _cutoff_there(here: Request, there: Request, rise: int, headroom: bool) -> int:
    """That of the space in which an operator lands, if it raises the level by at most `rise`."""
    with_room = here.cutoff + max(rise, 0)
    if here.is_truncated:
        return with_room if headroom else here.cutoff
    highest = there.rule.highest_level()
    return with_room if highest is None else max(highest, here.cutoff)


def _gauge_parts(operator: Operator | Matrix, matrices: Matrices) -> list[tuple[Operator, Matrices]]:
    """Operators O_j, with the matrices that they act on, such that O†O or for a matrix tr(O†O) is Σ O_j† O_j."""
    if isinstance(operator, Operator):
        return [(operator, matrices)]
    if matrices.has_probe:
        raise UnsupportedError("a matrix acts on singlets only; leave out --irrep adjoint, where it leads by itself")
    if matrices.has_dynkin_labels:
        raise UnsupportedError(f"a matrix acts on singlets only; leave out --irrep {matrices.irrep}, or take a trace")
    group = f"{matrices.group}({matrices.N})"
    if not has_irreducible_adjoint(matrices.group, matrices.N):
        raise UnsupportedError(f"{group} is not simple, so a matrix leads to no one adjoint sector; take a trace")
    if not matrices.is_unitary and has_symmetric_part(operator, matrices):
        raise UnsupportedError(
            f"the matrix {operator!s:.60} does not lie in the algebra of {group}, so it leads out of the adjoint "
            "sector; take one that does, such as X1 or [X1,X2]"
        )
    return [(tr(operator) / RANK**0.5, matrices), (through_probe(operator, matrices.D), matrices.with_probe())]
