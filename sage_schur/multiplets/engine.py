"""The multiplet engine: its choice of a flavour group, and so of a basis."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import cast

from ..basis.flavours import charge_matrix, degree_charges, flavour_group, oscillators_of, plain_flavour
from ..basis.protocols import Basis, Compiled, Cost, Engine, Key
from ..basis.request import Request
from ..errors import SectorError, TooLargeError, UnsupportedError
from ..flavour import Flavour, spin_flavour
from ..models.context import Problem
from ..operators.algebra import Operator
from ..support.numbers import Array
from .basis import KIND, MultipletBasis
from .compiled import OnMultiplets
from .costs import forecast, require_room
from .monomials import in_families

_HIGHEST_N = 16
_SLOW_SECONDS = 10


class MultipletEngine(Engine):
    """Fractional parentage and the Wigner–Eckart theorem, for gauge × flavour. It holds physical states alone."""

    name = KIND
    kind = KIND
    needs_gap = False

    def basis(self, request: Request, hamiltonian: Problem | None) -> Basis:
        _require_low_rank(request)
        basis = MultipletBasis(request, _flavour_group(request, hamiltonian))
        if hamiltonian is not None and _has_choice_of_group(request):
            basis = _by_multiplets_if_quicker(basis, hamiltonian)
        return basis.planned_for(request.cutoff)

    def restore(self, request: Request, key: Key) -> Basis:
        _require_low_rank(request)
        group = Flavour.from_json(key["group"])
        species = request.matrices.D + len(request.matrices.fermions)
        if len(group.frame) != species or set(key) != {"kind", "group", "torus"}:
            raise UnsupportedError(f"the basis {dict(key)!s:.80} is not one that this version knows")
        return MultipletBasis(request, group, bool(key["torus"]))

    def cost(self, basis: Basis, hamiltonian: Operator, vectors: int) -> Cost:
        return forecast(_ours(basis).all_towers, basis.request, hamiltonian, vectors)

    def require_room(self, basis: Basis, hamiltonian: Operator | None, vectors: int) -> None:
        if hamiltonian is not None:  # its degree is quicker to refuse than the states are to count
            self.require_operators(basis, lambda: [hamiltonian])
        require_room(_ours(basis).all_towers, basis.request, hamiltonian, vectors)

    def require_operators(self, basis: Basis, operators: Callable[[], Iterable[Operator]]) -> None:
        for operator in operators():
            in_families(operator, basis.request.matrices, _ours(basis).space)

    def compile(self, operator: Operator, basis: Basis) -> Compiled:
        return OnMultiplets(operator, _ours(basis))


def _ours(basis: Basis) -> MultipletBasis:
    assert isinstance(basis, MultipletBasis)
    return basis


def _require_low_rank(request: Request) -> None:
    if request.matrices.N > _HIGHEST_N:
        raise TooLargeError(f"the multiplets serve N up to {_HIGHEST_N}, since their tables grow with the gauge group")


def _flavour_group(request: Request, hamiltonian: Problem | None) -> Flavour:
    """The group whose multiplets count once: the whole one, that of a spin, or none."""
    matrices = request.matrices
    selection = request.selection
    if selection.flavour is not None:
        return selection.flavour.group if selection.flavour.group.factors else plain_flavour(matrices)
    if selection.spin is None or selection.spin.n == 2:
        return plain_flavour(matrices)
    oscillators = oscillators_of(matrices, frequency_is_free=False)
    planes = itertools.combinations(range(selection.spin.n), 2)
    matrices_of = {plane: oscillators.matrix_of(selection.spin.generator(*plane)) for plane in planes}
    generators = cast(dict[tuple[int, int], Array], matrices_of)  # the spin has checked that they are bilinear
    charges = [charge_matrix(charge, matrices) for charge in selection.named]
    return spin_flavour(hamiltonian.written.operator if hamiltonian else Operator(), oscillators, generators, charges)


def _has_choice_of_group(request: Request) -> bool:
    """Whether it is a finite sector in which every state counts, and whose parts need not be named as the labels'."""
    matrices = request.matrices
    selection = request.selection
    if matrices.is_unitary and not matrices.has_dynkin_labels:
        return False
    is_plain = selection.flavour is None and selection.spin is None and not isinstance(selection.parity, tuple)
    return is_plain and not request.is_truncated


def _by_multiplets_if_quicker(plain: MultipletBasis, hamiltonian: Problem) -> MultipletBasis:
    """The same states, as every member of every flavour irrep that has their charges.

    A family for each species makes a long chain, whose 9j symbols are dear for a large gauge group.
    """
    request = plain.request
    selection = request.selection

    def seconds(basis: MultipletBasis) -> float:
        return forecast(basis.all_towers, request, hamiltonian.operator, 0).seconds

    slow = seconds(plain)
    if slow < _SLOW_SECONDS:
        return plain
    with suppress(SectorError, TooLargeError):  # a charge may have no value on the members
        charges = [*selection.named, *degree_charges(selection.degrees or ())]
        group = flavour_group(hamiltonian.written.operator, request.matrices, False, charges, None)
        whole = MultipletBasis(request, group)
        if group.factors and seconds(whole) < slow:
            return whole
    return plain
