"""Cross-checks between GAP, Sage and the two engines, for users to run on their own installation."""

import math
from collections.abc import Callable, Iterator
from itertools import combinations_with_replacement, product
from typing import Any, NamedTuple

import numpy as np

from .groups import gap
from .groups.algebras import structure_constants
from .groups.characters import characters
from .operators.algebra import Operator
from .operators.matrices import P, Psi, Psid, X, tr
from .space.space import Space
from .space.truncated import TruncatedOperator
from .support.numbers import Integer, Numbers, integer
from .support.progress import progress
from .support.sagemath import sage
from .young.cell_basis import cell_basis
from .young.cell_rule import CellRule
from .young.counting import degree_count, unitary_counts
from .young.molien import restriction_multiplicities
from .young.necklaces import classes_of
from .young.shapes import dimension, partitions

_TOLERANCE = 1e-10
_MAX_BOXES = 12
_MAX_MIXED_BOXES = 5  # three species have far more labels than two
_MAX_ALGEBRA_BOXES = 6  # GAP multiplies whole classes, whose sizes grow as n!


class Check(NamedTuple):
    name: str
    passed: bool


def _splits(boxes: int) -> Iterator[tuple[int, int]]:
    return ((n - m, m) for n in range(2, boxes + 1) for m in range(1, n // 2 + 1))


def _close(found: Any, expected: Any) -> bool:
    return bool(abs(found - expected).max() <= _TOLERANCE * max(1, abs(expected).max()))


def _tables_gap_and_sage(boxes: int) -> Iterator[bool]:
    functions = sage().SymmetricFunctions(sage().QQ)
    for n in range(1, boxes + 1):
        shapes = [sage().Partition(shape) for shape in partitions(n, n)]
        columns = [functions.s()(functions.p()(shape)) for shape in shapes]
        expected = [[column.coefficient(R) for column in columns] for R in shapes]
        yield gap.call("CharacterTable", n).sage() == expected == gap.character_table(n).tolist()


def _tables_gap_and_lattice(boxes: int) -> Iterator[bool]:
    return (_close(characters(n).table, gap.character_table(n)) for n in range(1, boxes + 1))


def _restricted_traces(boxes: int) -> Iterator[bool]:
    for degrees in _splits(boxes):
        table, shapes = characters(degrees), list(partitions(sum(degrees), boxes))
        traces = np.array([[label.R == R and label.a == label.b for label in table.labels] for R in shapes])
        types = [shapes.index(tuple(map(len, c.words))) for c in table.classes]
        yield _close(traces @ table.table, gap.character_table(sum(degrees))[:, types])


def _restricted_orthogonality(boxes: int) -> Iterator[bool]:
    for degrees, fermions in product(_splits(boxes), range(3)):
        table = characters(degrees, fermions=fermions)
        rows = np.sqrt([dimension(label.R) / dimension(*label.r) for label in table.labels])
        unitary = rows[:, None] * table.table * np.sqrt([c.size / math.factorial(sum(degrees)) for c in table.classes])
        yield _close(unitary @ unitary.T, np.eye(len(rows))) and _close(unitary.T @ unitary, np.eye(len(rows)))


def _multiplicities(boxes: int) -> Iterator[bool]:
    for degrees in _splits(boxes):
        n, found = sum(degrees), gap.call("RestrictionMultiplicities", *degrees).sage()
        by_gap = {
            (R, (r1, r2)): m
            for R, plane in zip(partitions(n, n), found)
            for r1, row in zip(partitions(degrees[0], n), plane)
            for r2, m in zip(partitions(degrees[1], n), row)
            if m
        }
        by_sage = {(R, r): m for r, terms in restriction_multiplicities(degrees, n) for R, m in terms.items()}
        yield by_gap == by_sage == {(R, r): m for R, r, m, _ in cell_basis(degrees, (False, False), n).blocks()}


def _counts(boxes: int) -> Iterator[bool]:
    for D, N in (2, 2), (2, 3), (3, 3):
        top = min(boxes, 14 - 2 * D)
        cells = CellRule((1,) * D).cells(top)
        by_degrees = [degree_count(degrees, N, "U") for degrees in cells.tolist()]
        yield np.bincount(cells.sum(axis=1), by_degrees).tolist() == unitary_counts(D, N, top)


def _class_sizes(boxes: int) -> Iterator[bool]:
    for degrees in _splits(boxes):
        classes = classes_of(degrees)
        sizes = gap.call("RestrictedClassSizes", list(degrees), [c.representative() for c in classes]).sage()
        yield sizes == [c.size for c in classes] and sum(sizes) == math.factorial(sum(degrees))


def _structure_constants(boxes: int) -> Iterator[bool]:
    most = min(boxes, _MAX_ALGEBRA_BOXES)
    for degrees in [*((n,) for n in range(1, most + 1)), *_splits(most)]:
        expected = gap.call("StructureConstants", list(degrees), [c.representative() for c in classes_of(degrees)])
        yield structure_constants(degrees).tolist() == expected.sage()


def _double_cosets(boxes: int) -> Iterator[bool]:
    for p in range(1, boxes + 1):
        for n, m in combinations_with_replacement(range(max(0, p - 3), p + 1), 2):
            sizes = sorted(size for _, size in gap.double_cosets(p, n, m))
            yield sizes == gap.call("GenericDoubleCosetSizes", p, n, m).sage()


def _engines(
    operator: str | Operator, D: int, cutoff: int, frequency: Numbers = "5/4", **options: Any
) -> Iterator[bool]:
    for N in (2, cutoff + 1):
        space = Space(D, N, cutoff, frequency=frequency, **options)
        lattice = TruncatedOperator(operator, space, engine="lattice").sparse(physical=False)
        cosets = TruncatedOperator(operator, space, engine="cosets").sparse(physical=False)
        yield _close(lattice, cosets) and abs(lattice).max() > 0


def _engines_with_fermions(boxes: int) -> Iterator[bool]:
    yukawa = tr(Psid(1) * X() * Psi(1)) + tr(Psi(1) * P() * Psi(1))
    odd = tr(Psid(1) ** 3) + tr(Psi(1) * Psid(2) * Psid(1)) + tr(Psi(2)) * tr(Psid(1) * Psid(2))
    yield from _engines(yukawa + tr(Psid(1) * X() ** 2), 1, boxes, fermions=1)
    yield from _engines(odd + tr((Psi(1) * Psid(2)) ** 2), 0, boxes, fermions=2, frequency=1)


def _engines_with_traceless_letters(boxes: int) -> Iterator[bool]:
    operator = tr(X(1) ** 2 * P(2)) + tr(Psid() * X(2) * Psi())
    return _engines(operator, 2, min(boxes, _MAX_MIXED_BOXES), fermions=1, group="SU", frequency=(2, 3))


_CHECKS: dict[str, Callable[[int], Iterator[bool]]] = {
    "character tables: GAP against Sage": _tables_gap_and_sage,
    "character tables: GAP against the lattice": _tables_gap_and_lattice,
    "restricted characters: traces give the ordinary ones": _restricted_traces,
    "restricted characters: both orthogonality relations": _restricted_orthogonality,
    "restriction multiplicities: GAP against Littlewood-Richardson": _multiplicities,
    "counts: power sums against Littlewood-Richardson": _counts,
    "restricted class sizes against GAP": _class_sizes,
    f"structure constants against GAP (to {_MAX_ALGEBRA_BOXES} boxes)": _structure_constants,
    "double cosets against GAP's general algorithm": _double_cosets,
    "engine against engine: one matrix": lambda n: _engines("tr(X^4) + tr(X*P*X*P) + tr(X^2)*tr(A)", 1, n),
    "engine against engine: two matrices": lambda n: _engines("tr([X1,X2]^2) + tr(X1*P2*Ad2)", 2, n),
    "engine against engine: fermions": _engines_with_fermions,
    f"engine against engine: SU(N), unequal frequencies (to {_MAX_MIXED_BOXES} boxes)": _engines_with_traceless_letters,
}


def check(boxes: Integer = 6) -> list[Check]:
    """Run every cross-check on shapes of up to `boxes` boxes. Each result has a `name` and `passed`.

    >>> all(result.passed for result in check(3))
    True
    """
    boxes, results = integer(boxes, "the number of boxes", 2, _MAX_BOXES), []
    with progress("checks") as report:
        for name, cases in _CHECKS.items():
            try:
                results.append(Check(name, all(cases(boxes))))
            except ArithmeticError:  # the engines' own consistency tests
                results.append(Check(name, False))
            report(len(results) / len(_CHECKS))
    return results
