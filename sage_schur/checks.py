"""Cross-checks between GAP, Sage and the engines, for users to run on their own installation.

To add one, write a function of the number of boxes that yields a truth value for each case that it compares, and
put `@_check("what: this against that")` above it. The checks run, and are listed, in the order of this file.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import combinations_with_replacement, product
from typing import Any, NamedTuple

import numpy as np

from .groups import gap
from .groups.algebras import structure_constants
from .groups.characters import characters
from .operators.algebra import Operator
from .operators.matrices import P, Psi, Psid, X, tr
from .physics.levels.eigenpairs import dense_matrix
from .recoupling import power_characters, simple_algebra
from .space.space import Space
from .space.system import System
from .space.truncated import TruncatedOperator
from .support.numbers import Array, Integer, Numbers, integer
from .support.progress import progress
from .support.sagemath import sage
from .young.cell_basis import cell_basis
from .young.cell_rule import CellRule
from .young.counting import degree_count, unitary_counts
from .young.molien import restriction_multiplicities
from .young.necklaces import classes_of
from .young.shapes import dimension, partitions

_LARGEST_DIFFERENCE = 1e-10  # between two floating results, beside the largest entry or 1
_MAX_BOXES = 12
_MAX_MIXED_BOXES = 5  # three species have far more labels than two
_MAX_ALGEBRA_BOXES = 6  # GAP multiplies whole classes, whose sizes grow as n!
_LIE_IRREPS = [("A", (1, 1)), ("A", (0, 1, 0)), ("B", (0, 0, 1)), ("C", (1, 0, 0)), ("D", (1, 0, 0, 0))]


class Check(NamedTuple):
    """The outcome of one cross-check."""

    name: str
    passed: bool


_Cases = Callable[[int], Iterable[bool]]
_CHECKS: dict[str, _Cases] = {}


def check(boxes: Integer = 6) -> list[Check]:
    """Run every cross-check on shapes of up to `boxes` boxes. Each result has a `name` and `passed`.

    >>> all(result.passed for result in check(3))
    True
    """
    boxes = integer(boxes, "the number of boxes", 2, _MAX_BOXES)
    results = []
    with progress("checks") as report:
        for name, cases in _CHECKS.items():
            results.append(Check(name, _passes(cases, boxes)))
            report(len(results) / len(_CHECKS))
    return results


def _passes(cases: _Cases, boxes: int) -> bool:
    """A check that compared nothing has not passed."""
    try:
        outcomes = list(cases(boxes))
    except ArithmeticError:  # the engines' own consistency tests
        return False
    return bool(outcomes) and all(outcomes)


def _check(name: str) -> Callable[[_Cases], _Cases]:
    """A decorator that adds a check under this name."""

    def register(cases: _Cases) -> _Cases:
        if name in _CHECKS:
            raise ValueError(f"two checks are called {name!r}")
        _CHECKS[name] = cases
        return cases

    return register


def _splits(boxes: int) -> Iterator[tuple[int, int]]:
    """The degrees of two matrices, n₁ ≥ n₂ ≥ 1, with at most so many boxes in all."""
    return ((n - m, m) for n in range(2, boxes + 1) for m in range(1, n // 2 + 1))


def _close(found: Any, expected: Any) -> bool:
    return bool(abs(found - expected).max() <= _LARGEST_DIFFERENCE * max(1, abs(expected).max()))


@_check("character tables: GAP against Sage")
def _tables_gap_and_sage(boxes: int) -> Iterator[bool]:
    functions = sage().SymmetricFunctions(sage().QQ)
    for n in range(1, boxes + 1):
        shapes = [sage().Partition(shape) for shape in partitions(n, n)]
        columns = [functions.s()(functions.p()(shape)) for shape in shapes]
        expected = [[column.coefficient(R) for column in columns] for R in shapes]
        yield gap.call("CharacterTable", n).sage() == expected == gap.character_table(n).tolist()


@_check("character tables: GAP against the lattice")
def _tables_gap_and_lattice(boxes: int) -> Iterator[bool]:
    return (_close(characters(n).table, gap.character_table(n)) for n in range(1, boxes + 1))


@_check("restricted characters: traces give the ordinary ones")
def _restricted_traces(boxes: int) -> Iterator[bool]:
    for degrees in _splits(boxes):
        table = characters(degrees)
        shapes = list(partitions(sum(degrees), boxes))
        traces = np.array([[label.R == R and label.a == label.b for label in table.labels] for R in shapes])
        types = [shapes.index(tuple(map(len, c.words))) for c in table.classes]
        yield _close(traces @ table.table, gap.character_table(sum(degrees))[:, types])


@_check("restricted characters: both orthogonality relations")
def _restricted_orthogonality(boxes: int) -> Iterator[bool]:
    for degrees, fermions in product(_splits(boxes), range(3)):
        table = characters(degrees, fermions=fermions)
        rows = np.sqrt([dimension(label.R) / dimension(*label.r) for label in table.labels])
        columns = np.sqrt([c.size / math.factorial(sum(degrees)) for c in table.classes])
        unitary = rows[:, None] * table.table * columns
        yield _close(unitary @ unitary.T, np.eye(len(rows))) and _close(unitary.T @ unitary, np.eye(len(rows)))


@_check("restriction multiplicities: GAP against Littlewood-Richardson")
def _multiplicities(boxes: int) -> Iterator[bool]:
    for degrees in _splits(boxes):
        n = sum(degrees)
        found = gap.call("RestrictionMultiplicities", *degrees).sage()
        by_gap = {
            (R, (r1, r2)): m
            for R, plane in zip(partitions(n, n), found)
            for r1, row in zip(partitions(degrees[0], n), plane)
            for r2, m in zip(partitions(degrees[1], n), row)
            if m
        }
        by_sage = {(R, r): m for r, terms in restriction_multiplicities(degrees, n) for R, m in terms.items()}
        in_the_basis = {(R, r): m for R, r, m, _ in cell_basis(degrees, (False, False), n).blocks()}
        yield by_gap == by_sage == in_the_basis


@_check("counts: power sums against Littlewood-Richardson")
def _counts(boxes: int) -> Iterator[bool]:
    for D, N in (2, 2), (2, 3), (3, 3):
        top = min(boxes, 14 - 2 * D)
        cells = CellRule((1,) * D).cells(top)
        by_degrees = [degree_count(degrees, N, "U") for degrees in cells.tolist()]
        yield np.bincount(cells.sum(axis=1), by_degrees).tolist() == unitary_counts(D, N, top)


@_check("restricted class sizes against GAP")
def _class_sizes(boxes: int) -> Iterator[bool]:
    for degrees in _splits(boxes):
        classes = classes_of(degrees)
        sizes = gap.call("RestrictedClassSizes", list(degrees), [c.representative() for c in classes]).sage()
        yield sizes == [c.size for c in classes] and sum(sizes) == math.factorial(sum(degrees))


@_check(f"structure constants against GAP (to {_MAX_ALGEBRA_BOXES} boxes)")
def _structure_constants(boxes: int) -> Iterator[bool]:
    most = min(boxes, _MAX_ALGEBRA_BOXES)
    for degrees in [*((n,) for n in range(1, most + 1)), *_splits(most)]:
        expected = gap.call("StructureConstants", list(degrees), [c.representative() for c in classes_of(degrees)])
        yield structure_constants(degrees).tolist() == expected.sage()


@_check("double cosets against GAP's general algorithm")
def _double_cosets(boxes: int) -> Iterator[bool]:
    for p in range(1, boxes + 1):
        for n, m in combinations_with_replacement(range(max(0, p - 3), p + 1), 2):
            sizes = sorted(size for _, size in gap.double_cosets(p, n, m))
            yield sizes == gap.call("GenericDoubleCosetSizes", p, n, m).sage()


@_check(f"Lie algebras: products and powers against Sage (to {_MAX_MIXED_BOXES} boxes)")
def _lie_characters(boxes: int) -> Iterator[bool]:
    for series, a in _LIE_IRREPS:
        algebra = simple_algebra(series, len(a))
        ring = sage().WeylCharacterRing([series, len(a)], style="coroots")
        V = ring(*a)
        for fermionic, power in (False, V.symmetric_power), (True, V.exterior_power):
            for n, shells in enumerate(power_characters([algebra], [a], fermionic, min(boxes, _MAX_MIXED_BOXES))):
                yield ring.sum(copies * ring(*b) for (b,), copies in shells.items()) == power(n)
                for (b,) in shells:
                    yield ring.sum(copies * ring(*c) for c, copies in algebra.fusion(b, a).items()) == ring(*b) * V
                    yield algebra.dimension(b) == ring(*b).degree()


@_check("Lie algebras: products against GAP")
def _lie_products(boxes: int) -> Iterator[bool]:
    for series, a in _LIE_IRREPS:
        algebra = simple_algebra(series, len(a))
        for b in algebra.fusion(a, a):
            irreps, copies = gap.call("TensorProduct", "ABCD".index(series) + 1, list(b), list(a)).sage()
            yield dict(zip(map(tuple, irreps), copies)) == algebra.fusion(b, a)


@_check("Lie algebras: 6j symbols against Clebsch-Gordan coefficients")
def _six_j_symbols(boxes: int) -> Iterator[bool]:
    for series, a in _LIE_IRREPS:
        algebra = simple_algebra(series, len(a))
        CG = algebra.clebsch_gordan
        for ab, bc in product(algebra.fusion(a, a), repeat=2):
            for d in algebra.fusion(ab, a).keys() & algebra.fusion(a, bc).keys():
                left = np.einsum("xabm,ymc->xyabc", CG(a, a, ab), CG(ab, a, d)[..., -1])
                right = np.einsum("zbcm,wam->zwabc", CG(a, a, bc), CG(a, bc, d)[..., -1])
                six = algebra.six(np.array([[algebra.code(leg) for leg in (a, a, a, ab, bc, d)]]))
                yield _close(six.tensor(0), np.einsum("xyabc,zwabc->xyzw", left, right))


def _engines_agree(
    operator: str | Operator, D: int, cutoff: int, frequency: Numbers = "5/4", **options: Any
) -> Iterator[bool]:
    """Entry by entry, at a rank that leaves out shapes and at one that keeps all."""
    for N in (2, cutoff + 1):
        space = Space(D, N, cutoff, frequency=frequency, **options)
        lattice = TruncatedOperator(operator, space, engine="lattice").sparse(physical=False)
        cosets = TruncatedOperator(operator, space, engine="cosets").sparse(physical=False)
        yield _close(lattice, cosets) and abs(lattice).max() > 0


@_check("engine against engine: one matrix")
def _engines_with_one_matrix(boxes: int) -> Iterator[bool]:
    return _engines_agree("tr(X^4) + tr(X*P*X*P) + tr(X^2)*tr(A)", 1, boxes)


@_check("engine against engine: two matrices")
def _engines_with_two_matrices(boxes: int) -> Iterator[bool]:
    return _engines_agree("tr([X1,X2]^2) + tr(X1*P2*Ad2)", 2, boxes)


@_check("engine against engine: fermions")
def _engines_with_fermions(boxes: int) -> Iterator[bool]:
    yukawa = tr(Psid(1) * X() * Psi(1)) + tr(Psi(1) * P() * Psi(1))
    odd = tr(Psid(1) ** 3) + tr(Psi(1) * Psid(2) * Psid(1)) + tr(Psi(2)) * tr(Psid(1) * Psid(2))
    yield from _engines_agree(yukawa + tr(Psid(1) * X() ** 2), 1, boxes, fermions=1)
    yield from _engines_agree(odd + tr((Psi(1) * Psid(2)) ** 2), 0, boxes, fermions=2, frequency=1)


@_check(f"engine against engine: SU(N), unequal frequencies (to {_MAX_MIXED_BOXES} boxes)")
def _engines_with_traceless_letters(boxes: int) -> Iterator[bool]:
    operator = tr(X(1) ** 2 * P(2)) + tr(Psid() * X(2) * Psi())
    return _engines_agree(operator, 2, min(boxes, _MAX_MIXED_BOXES), fermions=1, group="SU", frequency=(2, 3))


@_check(f"engine against engine: multiplets (to {_MAX_MIXED_BOXES} boxes)")
def _multiplets_and_lattice(boxes: int) -> Iterator[bool]:
    """Their bases differ, so compare all the levels."""
    cutoff = min(boxes, _MAX_MIXED_BOXES)
    sectors: list[tuple[str, dict[str, Any]]] = [
        ("yang-mills", {"N": 3, "irrep": "adjoint", "charge": "L12=1"}),
        ("yang-mills", {"N": 3, "D": 3, "group": "SU", "spin": 2}),
        ("minimal-bmn", {"N": 3, "group": "SU", "charge": "M=0"}),
    ]
    for model, options in sectors:
        by_lattice, by_multiplets = (
            _all_levels(System(model, cutoff=cutoff, engine=engine, **options)) for engine in ("lattice", "multiplets")
        )
        yield len(by_lattice) == len(by_multiplets) and _close(by_multiplets, by_lattice)


def _all_levels(system: System) -> Array:
    matrices = [dense_matrix(sector, sector.action()) for sector in system.sectors]
    return np.sort(np.concatenate([np.linalg.eigvalsh(matrix) for matrix in matrices]))
