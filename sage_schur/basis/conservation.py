"""Whether an operator has the symmetries that a selection rests on, and if not, which term is at fault."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ..errors import SectorError, TooLargeError
from ..models.context import Context
from ..operators import terms
from ..operators.algebra import Operator, degree, species_in, summands
from ..operators.ordering import contracted
from ..operators.properties import at_rank, mixes_letters, significant
from ..operators.symmetries import ShiftLattice, transposed
from ..support.numbers import Array
from .charges import Charge, as_charge
from .matrices import Matrices
from .selection import Selection
from .spin import Spin

_MOST_PATTERNS = 2**16
_MOST_SUSPECTS = 50

# A linear map of operators in U(N) letters, which gives 0 for those that have some symmetry.
Defect = Callable[[Operator], Operator]


def _reduced(operator: Operator, matrices: Matrices) -> Operator:
    """A form that is empty just if the operator is 0. Symmetric order is the quicker, as it leaves X and P alone."""
    if mixes_letters([operator]):
        return matrices.in_oscillators(operator)
    return significant(at_rank(contracted(operator, "symmetric", matrices.group), matrices.N))


def _charge_defect(charge: Charge, matrices: Matrices, operator: Operator) -> Operator:
    shift = matrices.symmetries(Operator()).shift
    pairs = summands(matrices.in_oscillators(operator))
    return Operator(pair for pair in pairs if charge.change(matrices.without_probe(np.array(shift(pair[0])))))


def _rotation_defect(generator: Operator, matrices: Matrices, operator: Operator) -> Operator:
    moved = species_in(generator)
    touched = Operator(pair for pair in summands(operator) if any(s in moved for _, s in terms.letters(pair[0])))
    return _reduced(touched * generator - generator * touched, matrices)


def _conjugation_defect(sign: int, matrices: Matrices, operator: Operator) -> Operator:
    flipped = Operator((term, c * (sign * (-1) ** terms.length(term))) for term, c in summands(operator))
    return _reduced(operator - transposed(flipped), matrices)


def _rotation_defects(spin: Spin, matrices: Matrices) -> Iterator[Defect]:
    """The rotations of neighbouring axes generate all."""
    return (partial(_rotation_defect, spin.generator(I, I + 1), matrices) for I in range(spin.n - 1))


def keeps_spin(operator: Operator, spin: Spin, matrices: Matrices) -> bool:
    """Whether the operator commutes with the rotations, or is a charge with one value on the highest weight."""
    with suppress(SectorError):
        return bool(spin.invariant_part(as_charge(operator, matrices, "", None), matrices))
    return not any(defect(matrices.in_group(operator)) for defect in _rotation_defects(spin, matrices))


def conjugation_sign(in_group: Operator, matrices: Matrices) -> int:
    """1 if the operator is even under Y → −Yᵀ, −1 if it is odd, and 0 if it is neither."""
    return next((sign for sign in (1, -1) if not _conjugation_defect(sign, matrices, in_group)), 0)


def _require(defect: Defect, symmetry: str, hamiltonian: Operator, matrices: Matrices, context: Context) -> None:
    """Blame the term without which least is left, since a symmetric sum has terms that are not symmetric alone."""
    whole = defect(matrices.in_group(hamiltonian))
    if not whole:
        return
    left = {term for term, _ in summands(whole)}
    longest = max(map(terms.length, left))
    left_without: list[tuple[int, Operator]] = []
    for suspect in sorted(hamiltonian.terms(), key=lambda term: degree(term) < longest):  # long enough ones first
        share = defect(matrices.in_group(suspect))
        if any(term in left for term, _ in summands(share)):
            left_without.append((len((whole - share).terms()), suspect))
        if len(left_without) == _MOST_SUSPECTS:
            break
    _, guilty = min(left_without, key=lambda pair: pair[0], default=(0, hamiltonian))
    text = context.quoted(guilty)
    raise SectorError(
        f"the Hamiltonian does not conserve {symmetry}: the term {text} breaks it, and "
        "the others do not make up for that"
    )


def conserved(
    selection: Selection, hamiltonian: Operator, matrices: Matrices, cutoff: int, context: Context
) -> Selection:
    """Check that the Hamiltonian keeps the selection, and widen a pattern of parities to the least that it keeps."""
    require = partial(_require, hamiltonian=hamiltonian, matrices=matrices, context=context)
    shifts = [matrices.without_probe(np.array(s)) for s in matrices.symmetries(matrices.in_group(hamiltonian)).shifts]
    if selection.degrees is not None and shifts:
        raise SectorError(
            f"the Hamiltonian does not conserve the degrees: it changes them by {tuple(shifts[0].tolist())}; "
            "use a cutoff instead"
        )
    for charge in selection.named:
        if any(map(charge.change, shifts)):
            require(partial(_charge_defect, charge, matrices), f"the charge {charge.text[:60]}")
    if selection.spin is not None:
        for defect in _rotation_defects(selection.spin, matrices):
            require(defect, f"the spin of SO({selection.spin.n})")
    if selection.c_parity is not None:
        require(partial(_conjugation_defect, 1, matrices), "charge conjugation, Y → −Yᵀ")
    if isinstance(selection.parity, str) and any(shift.sum() % 2 for shift in shifts):
        raise SectorError("the Hamiltonian does not conserve the parity of the total degree; leave the parity out")
    if not isinstance(selection.parity, tuple):
        return selection
    return replace(selection, parity=_widened(selection.parity, shifts, matrices, cutoff))


def _widened(patterns: tuple, shifts: list, matrices: Matrices, cutoff: int) -> tuple:
    """The patterns, and all within the cutoff that the changes of degrees lead to."""
    size = len(patterns[0])
    odd = [row % 2 for column, row in ShiftLattice(shifts, size, modulo=2).basis if row[column] == 1]
    if len(odd) == size:
        raise SectorError("the Hamiltonian does not conserve the parity of any sum of degrees; leave the parity out")
    if 2 ** len(odd) > _MOST_PATTERNS:
        raise TooLargeError(f"that sector has over {_MOST_PATTERNS:,} patterns of parities; ask for even or odd")
    reached = np.array(patterns)
    for row in odd:
        reached = np.unique(np.concatenate([reached, reached ^ row]), axis=0)
    within = reached[reached @ matrices.without_probe(np.array(matrices.weights)) <= cutoff]
    return tuple(sorted({*patterns, *map(tuple, within.tolist())}))


def landings(operator: Operator, matrices: Matrices, selection: Selection) -> list[tuple[Selection, int]]:
    """Disjoint selections that together hold all that the operator makes, each with the most that the level rises."""
    in_group = matrices.in_group(operator)
    if selection.spin is not None and not keeps_spin(operator, selection.spin, matrices):
        selection = selection.without_spin(matrices)
    if selection.c_parity is not None:
        sign = conjugation_sign(in_group, matrices) * (1 if selection.c_parity == "even" else -1)
        selection = replace(selection, c_parity={1: "even", -1: "odd", 0: None}[sign])
    reaching: dict[Selection, list[Array]] = {}
    for change in sorted(matrices.symmetries(in_group).changes):
        shifted = selection.shifted(matrices.without_probe(np.array(change)))
        if min(shifted.degrees or [0]) >= 0:
            reaching.setdefault(shifted, []).append(np.array(change))
    found = []
    for shifted, changes in reaching.items():
        parity = shifted.parity_after(matrices.without_probe(np.array(changes)).tolist())
        rise = int(matrices.levels(np.array(changes)).max())
        found.append((replace(shifted, parity=parity), rise))
    return found


def lies_within(inner: Selection, outer: Selection, matrices: Matrices) -> bool:
    """Whether every state of one selection is a state of the other."""
    if outer.spin is None:
        inner = inner.without_spin(matrices)
    if isinstance(inner.parity, tuple) and isinstance(outer.parity, tuple):
        has_parity = set(inner.parity) <= set(outer.parity)
    else:
        has_parity = outer.parity in (None, inner.parity)
    return (
        has_parity
        and inner.degrees == outer.degrees
        and inner.spin == outer.spin
        and outer.charges <= inner.charges
        and outer.c_parity in (None, inner.c_parity)
        and (outer.flavour is None or outer.flavour.holds(inner.flavour))
    )
