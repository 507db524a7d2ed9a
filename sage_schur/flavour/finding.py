"""The flavour group of a Hamiltonian, and two of its subgroups: that of the spin, and that with no simple factor."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

import numpy as np

from ..errors import SectorError
from ..operators.algebra import Operator
from ..recoupling import simple_algebra
from ..support.numbers import Array
from .group import Family, Flavour, Irrep, coroot, tidied
from .invariance import symmetry_algebra
from .oscillators import Oscillators
from .phases import with_real_coefficients
from .roots import (
    NEGLIGIBLE,
    Letters,
    Root,
    bourbaki_orders,
    cartan_subalgebra,
    kernel,
    orthonormalised,
    positive_roots,
    projected,
    simple_factors,
    weight_letters,
)

Plane = tuple[int, int]  # two bosons I < J, counted from 0


def flavour_of(hamiltonian: Operator, oscillators: Oscillators, charges: Sequence[Array] = ()) -> Flavour:
    """The semisimple part of all that mixes alike species and keeps H, for every N and all values of its parameters.

    The U(1) factors are diagonal in the families' members. So are the `charges`, Hermitian matrices on the species,
    as far as they are conserved and commute with each other.

    >>> from sage_schur import model
    >>> flavour = flavour_of(model("bmn", D=9), Oscillators(9))
    >>> flavour.factors, [family.irrep for family in flavour.families]
    (('A1', 'A3'), [((2,), (0, 0, 0)), ((0,), (0, 1, 0))])
    """
    flavour = _decomposed(symmetry_algebra(hamiltonian, oscillators), charges, oscillators.D)
    return with_real_coefficients(flavour, hamiltonian, oscillators)


def spin_flavour(
    hamiltonian: Operator, oscillators: Oscillators, generators: Mapping[Plane, Array], charges: Sequence[Array] = ()
) -> Flavour:
    """The subgroup SO(n) with these generators J_IK. The caller checks that it keeps H, which here sets only phases.

    The `charges` are diagonal in the families' members, if they commute with SO(n) but for multiples of J12, J34, ….
    """
    shape = (oscillators.count, oscillators.count)
    rotations = orthonormalised(generators.values(), shape)
    scaled = [charge / np.linalg.norm(charge) for charge in charges if charge.any()]
    algebra = rotations
    for charge in scaled:
        rest = charge - projected(charge, rotations)
        if abs(rest @ algebra - algebra @ rest).max() < NEGLIGIBLE and np.linalg.norm(rest) > NEGLIGIBLE:
            algebra = orthonormalised([*algebra, rest / np.linalg.norm(rest)], shape)
    return with_real_coefficients(_decomposed(algebra, (), oscillators.D), hamiltonian, oscillators)


def spin_irrep(flavour: Flavour, J: Fraction | int) -> Irrep:
    """The irrep of spin J, of a `spin_flavour`: J times the labels of the vector, which is the first family."""
    vector = flavour.families[0].irrep
    if any(J * label % 1 for labels in vector for label in labels):
        raise SectorError(f"the rotations of more than three matrices have no spin {J}; choose a whole number")
    return tuple(tuple(int(J * label) for label in labels) for labels in vector)


def abelian_flavour(D: int, fermions: int = 0, planes: Iterable[Plane] = ()) -> Flavour:
    """No simple factor: a family for each species. In a plane (I, J) those are (A†_I + iA†_J)/√2 and (A†_I − iA†_J)/√2.

    >>> abelian_flavour(2, planes=[(0, 1)]).families[1].frame.round(3).ravel().tolist()
    [(0.707+0j), -0.707j]
    """
    frame = np.eye(D + fermions, dtype=complex)
    for plane in planes:
        frame[np.ix_(plane, plane)] = np.array([[1, 1], [1j, -1j]]) / np.sqrt(2)
    return Flavour((), (), tuple(Family((), s >= D, tidied(frame[:, [s]])) for s in range(D + fermions)))


def _decomposed(algebra: Array, charges: Sequence[Array], bosons: int) -> Flavour:
    scaled = [charge / np.linalg.norm(charge) for charge in charges if charge.any()]
    letters = weight_letters(cartan_subalgebra(algebra, scaled, bosons))
    parts = simple_factors(positive_roots(algebra, letters))
    tops = _highest_vectors([root.raising for part in parts for root in part], letters)

    factors = []
    for part in sorted(parts, key=_place_of_factor):
        name, orders = bourbaki_orders(part)
        # Where no family tells two orders apart, the greater root comes last, as e_{n−1} + e_n does in D_n.
        best = max(orders, key=lambda order: ([_labels(top, order) for top in tops], [r.weight for r in order[::-1]]))
        factors.append((name, best))

    families = []
    for top in tops:
        irrep = tuple(_labels(top, roots) for _, roots in factors)
        frame = top[:, None]
        for (name, roots), labels in zip(factors, irrep):
            simple = simple_algebra(name[0], len(roots))
            lowering = [root.raising.conj().T for root in roots]
            frame = np.hstack([simple.standard_basis(labels, lowering, column) for column in frame.T])
        families.append(Family(irrep, _first_species(frame) >= bosons, tidied(frame)))
    raising = tuple(tuple(tidied(root.raising) for root in roots) for _, roots in factors)
    return Flavour(tuple(name for name, _ in factors), raising, tuple(families))


def _first_species(matrix: Array) -> int:
    return int(np.argwhere(abs(matrix) > NEGLIGIBLE)[0, 0])


def _place_of_factor(roots: Sequence[Root]) -> tuple[int, int, list[float]]:
    """By rank, then by the first species that it moves, then with the greater root first."""
    moved = np.hstack([coroot(root.raising) for root in roots] + [root.raising for root in roots])
    return len(roots), _first_species(moved), [-entry for entry in max(root.weight for root in roots)]


def _labels(top: Array, roots: Sequence[Root]) -> tuple[int, ...]:
    return tuple(round(np.vdot(top, coroot(root.raising) @ top).real) for root in roots)


def _highest_vectors(raising: Sequence[Array], letters: Letters) -> list[Array]:
    """One for each family: the projections of the letters on the kernel of all the e_i, made orthonormal.

    They come by the first species of their families, and then by falling weight.
    """
    size = len(letters.vectors)
    projector = kernel(sum((e.conj().T @ e for e in raising), np.zeros((size, size))))
    tops = orthonormalised((projector @ letters.vectors).T, (size,))
    return sorted(tops, key=lambda top: _first_species(_descendants(top, raising)))


def _descendants(top: Array, raising: Sequence[Array]) -> Array:
    """Orthonormal columns that span the irrep with this highest vector."""
    basis = top[None, :]
    while True:
        larger = orthonormalised([*basis, *(e.conj().T @ vector for vector in basis for e in raising)], top.shape)
        if len(larger) == len(basis):
            return basis.T
        basis = larger
