"""What a solver would take, for `dry_run`: the engine's cost, with the solver's own share (docs/analysis.md)."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..basis.protocols import USUAL_PRODUCTS, Cost
from ..operators import terms
from ..operators.algebra import summands
from ..operators.properties import at_rank
from ..solvers.davidson import basis_size
from ..space.engines import SOLVER_VECTORS
from ..space.system import System, usual_cost
from ..space.truncated import Sector
from ..support.display import Columns, Tabulated
from ..support.memory import size_text
from .levels.eigenpairs import is_solved_whole

ENTRY_SECONDS = 1e-9  # for each entry of the vectors that are added up, or whose overlaps are taken
_USUAL_LEVELS = 5  # for which an engine gives its cost
_PROJECTING = 5  # the cost of a product and a projection, in products
_VALUES_SECONDS = 6e-11  # times the cube of the dimension
_PAIRS_SECONDS = 1.5e-10
_WIDTH_PER_TERM = 1.2  # the width of the spectrum, over the size of its largest term


@dataclass
class Forecast(Tabulated):
    """What a solver returns with `dry_run=True`. Of a job on several spaces it gives the largest, and the total time.

    dimension  the number of states
    size       the length of a vector
    cutoff     the one that the run would reach
    engine     the one that it would take
    seconds    on two cores, with no workers
    bytes      the most memory at one time
    notes      what the figures leave out
    """

    dimension: int
    size: int
    cutoff: int
    engine: str
    seconds: float
    bytes: int
    notes: list[str]

    def caption(self) -> str:
        return f"dry run: about {self.seconds:,.0f} s and {size_text(self.bytes)}"

    def table(self) -> Columns:
        return {name: [value] for name, value in vars(self).items() if name != "notes"}


@dataclass(frozen=True)
class Work:
    """What a solver does in one sector. A complex vector counts as two real ones.

    products        of H with a vector. One vector alone costs as much as two in a batch
    vectors         the most that it holds
    seconds, bytes  of its own linear algebra
    matrices        how many explicit ones it asks for
    """

    products: float = 0
    vectors: float = 0
    seconds: float = 0
    bytes: float = 0
    matrices: float = 0

    def then(self, other: Work) -> Work:
        """One after the other."""
        return Work(
            self.products + other.products,
            max(self.vectors, other.vectors),
            self.seconds + other.seconds,
            max(self.bytes, other.bytes),
            self.matrices + other.matrices,
        )


class Plan(NamedTuple):
    """The work in each sector of a system that is solved. The system is built, and the work done, `repeats` times."""

    system: System
    work: Mapping[Sector, Work]
    repeats: float = 1


def one_of_each_family(system: System) -> list[Sector]:
    """The sectors to solve, if only their levels matter."""
    return list({sector.family: sector for sector in system.sectors}.values())


def projected(sector: Sector, products: float) -> float:
    """What so many products are worth, if each is followed by the projection on the physical states."""
    return products if sector.size == sector.dimension else _PROJECTING * products


def for_matrix(sector: Sector) -> Work:
    """H among the physical states. If they are not the entries themselves, it is applied to each."""
    products = min(sector.dimension, USUAL_PRODUCTS) if sector.size == sector.dimension else sector.dimension
    return Work(products, matrices=1)


def for_all_values(sector: Sector) -> Work:
    """All eigenvalues, by dense algebra."""
    states = float(sector.dimension)
    return for_matrix(sector).then(Work(seconds=_VALUES_SECONDS * states**3, bytes=10 * states**2))


def for_all_pairs(sector: Sector) -> Work:
    """All eigenvalues and their vectors."""
    states = float(sector.dimension)
    return for_matrix(sector).then(Work(seconds=_PAIRS_SECONDS * states**3, bytes=36 * states * sector.size))


def for_levels(sector: Sector, k: int) -> Work:
    """The k lowest pairs. An engine's cost has the usual search space, and so only a larger one adds to it."""
    if is_solved_whole(sector, k):
        return for_all_pairs(sector)
    products = USUAL_PRODUCTS * (k + 1) / (_USUAL_LEVELS + 1)
    further = max(0, basis_size(k) - SOLVER_VECTORS)
    return Work(products, SOLVER_VECTORS + 3 * further, 2 * ENTRY_SECONDS * products * further * sector.size)


def plan_for_levels(system: System, k: int, repeats: float = 1) -> Plan:
    """The k lowest levels of all sectors."""
    copies = Counter(sector.family for sector in system.sectors)
    work = {sector: for_levels(sector, math.ceil(k / copies[sector.family])) for sector in one_of_each_family(system)}
    return Plan(system, work, repeats)


def spectral_width(system: System) -> float:
    """Roughly, the range of the truncated levels, which sets the length of a Lanczos sequence.

    It follows the largest term, at the classical amplitudes that put all quanta in one entry of its matrices.

    >>> round(spectral_width(System("tr(P^2 + X^2)/2", N=1, cutoff=99)))
    120
    """
    space = system.space
    species = {one.letter: one for one in space.matrices.species}

    def size(term: terms.Term) -> float:
        letters = terms.letters(term)
        shares = Counter(letter for _, letter in letters)
        value = 1.0
        for kind, letter in letters:
            own = species[letter]
            quanta = 1 + shares[letter] / len(letters) * space.cutoff / max(1, own.weight)
            if own.fermionic:
                quanta = min(quanta, space.N**2 / 2)
            scales = {"X": 2 / own.frequency, "P": 2 * own.frequency}
            value *= math.sqrt(quanta * scales.get(kind, 1))
        return value

    operator = at_rank(system.hamiltonian.operator, space.N)
    return _WIDTH_PER_TERM * max((abs(complex(c)) * size(term) for term, c in summands(operator) if term), default=0)


def forecast(plans: Iterable[Plan], *notes: str) -> Any:
    """The `Forecast` for one plan after another. It is typed as Any, so that a solver keeps the type of its result."""
    plans = list(plans)
    costs = list(map(_cost, plans))
    starting = max(cost.seconds - cost.building - cost.products for cost in costs)  # which is paid once
    working = sum(plan.repeats * (cost.building + cost.products) for plan, cost in zip(plans, costs))
    largest = max((plan.system for plan in plans), key=lambda system: system.space.size)
    return Forecast(
        dimension=int(largest.space.dimension),
        size=int(largest.space.size),
        cutoff=largest.space.cutoff,
        engine=largest.hamiltonian.engine,
        seconds=round(float(starting + working), 1),
        bytes=round(max(cost.bytes for cost in costs)),
        notes=list(notes),
    )


def _cost(plan: Plan) -> Cost:
    """The engine's, with the plan's products and algebra in place of the usual ones."""
    system = plan.system
    usual = usual_cost(system)
    usual_entries = USUAL_PRODUCTS * sum(sector.size for sector in one_of_each_family(system))
    entries = sum(
        (work.products + work.matrices * usual.columns * sector.size) * sector.size
        for sector, work in plan.work.items()
    )
    products = usual.products * entries / usual_entries + sum(work.seconds for work in plan.work.values())
    held = (8 * max(0, work.vectors - SOLVER_VECTORS) * sector.size + work.bytes for sector, work in plan.work.items())
    return Cost(usual.seconds - usual.products + products, usual.bytes + max(held, default=0), usual.building, products)
