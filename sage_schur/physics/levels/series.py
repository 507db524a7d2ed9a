"""Perturbation theory about the free model (docs/analysis.md)."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cmp_to_key
from typing import Any, NamedTuple, Unpack

import numpy as np

from ...basis.charges import charge_requests
from ...errors import ConvergenceWarning, ParameterError, SchurWarning, TooLargeError, UnboundedWarning
from ...models.context import read_problem
from ...models.parameters import given_names
from ...operators.algebra import Operator, as_scalar, constant_part, substituted
from ...operators.names import greek_spelling, parameter_name
from ...operators.properties import at_rank, mixes_letters
from ...solvers.perturbation import PRODUCT_ROUNDING, FreeLevels, level_series
from ...space.engines import vectors_unseen
from ...space.options import ModelOptions, explains_options, given_options, tuning
from ...space.system import System, prepare
from ...space.truncated import Expression, Sector, TruncatedOperator
from ...support.display import Columns, Tabulated
from ...support.memory import require_memory
from ...support.numbers import ALL_LEVELS, Array, Integer, integer, level_count
from ...support.progress import progress
from ...young.shapes import MAX_BOXES
from ..error_bars.cutoffs import top_of
from ..forecast import ENTRY_SECONDS, Plan, Work, forecast, projected
from ..scale import operator_unit, zero_within
from ..tables import heading
from .eigenpairs import part_of
from .free_model import FreeModel, free_frequencies, in_powers, top_level

_MOST_STEPS = 500  # powers of the root of the coupling in which H is a polynomial
_GENERIC = Fraction(883, 997)  # that root's value in the system, whose sectors every power of H must keep
_SPOILT = 1e-3  # relative error
_WORN = 1e-6  # after such a relative error, a coefficient within its error of 0 may have been lost
_BATCH = 4  # vectors, that cost little more than one
_EMPTY_QUANTA = 12  # the search for a sector's first state ends so far above its lowest level


@dataclass(eq=False, repr=False)
class Series(Tabulated):
    """The lowest levels as Σ coefficient × coupling^power, in the order that they have at a small positive coupling.

    coupling      its name
    powers        ascending; one that is no whole number is listed only if some coefficient is not zero
    coefficients  a row for each level. One within its error of 0 is 0, and one that rounding has spoilt is NaN
    errors        an estimate of the rounding in each, on the high side. The cutoff adds nothing to it
    sectors       the conserved sector of each level
    dimension     the number of states up to the cutoff
    method        how all this was computed
    charges       {text: a value for each level}, for the charges that were named
    flavours      the irrep of the flavour group of each level, if one was asked for
    """

    coupling: str
    powers: list[float]
    coefficients: Array
    errors: Array
    sectors: list[str]
    dimension: int
    method: dict[str, Any]
    charges: dict[str, Array] = field(default_factory=dict)
    flavours: list[str] | None = None

    @property
    def cutoff(self) -> int:
        return int(self.method["cutoff"])

    @property
    def converged(self) -> bool:
        """Whether every coefficient is known."""
        return bool(np.isfinite(self.coefficients).all())

    def table(self) -> Columns:
        """A row for each coefficient, with only the digits that are known."""
        levels = np.repeat(np.arange(len(self.sectors)), len(self.powers))
        labels: dict[str, Any] = {"sector": self.sectors, **self.charges}
        if self.flavours:
            labels["flavour"] = self.flavours
        return {
            "level": levels,
            "power": self.powers * len(self.sectors),
            "coefficient": list(map(_known_digits, self.coefficients.flat, self.errors.flat)),
            "error": self.errors.ravel(),
            **{name: [values[level] for level in levels] for name, values in labels.items()},
        }

    def caption(self) -> str:
        return f"{heading(self.method)}, {self.dimension:,} states; powers of {self.coupling}"

    def __repr__(self) -> str:
        def term(power: float, value: float, error: float) -> str:
            number = f"{_known_digits(value, error):+.10g}" if math.isfinite(value) else "+unknown"
            return f"{number}*{self.coupling}^{power:g}" if power else number

        rows = (" ".join(map(term, self.powers, *row)) for row in zip(self.coefficients, self.errors))
        return "\n".join([self.caption(), *rows])


def _known_digits(value: float, error: float) -> float | None:
    if not math.isfinite(value):
        return None
    return round(float(value), -math.ceil(math.log10(error))) if error else float(value)


class _Expansion(NamedTuple):
    """H = Σ gʲ terms[j], where the coupling is g^root. The `options` make a system at a generic coupling."""

    coupling: str
    root: int
    terms: dict[int, Operator]
    options: dict[str, Any]


class _Reach(NamedTuple):
    """How high a series climbs, with the weights that the `options` give."""

    options: dict[str, Any]
    small: System  # at a cutoff that costs nothing
    free: FreeModel
    states: dict[str, int]  # how many free states it starts from, by the key of their sector
    top: int  # their highest level
    cutoff: int  # at which it is exact

    @property
    def has_weights(self) -> bool:
        return set(self.small.space.weights) != {1}

    def size(self) -> float:
        """Roughly, the length of a vector."""
        with suppress(TooLargeError):
            return sum(self.small.space.basis.sizes_by_level(self.cutoff)) if self.cutoff <= MAX_BOXES else math.inf
        return math.inf


class _Level(NamedTuple):
    coefficients: Array
    errors: Array
    sector: Sector


@explains_options
def series(
    hamiltonian: Expression,
    coupling: str,
    order: Integer,
    k: Integer = 5,
    *,
    dry_run: bool = False,
    **options: Unpack[ModelOptions],
) -> Series:
    """The k lowest levels in powers of the parameter named `coupling`, up to the power `order`.

    The model must be free where the coupling is 0, and may hold its square root. The frequencies are those of the
    free model. The cutoff is by default one at which every coefficient is exact, and a lower one is refused. With no
    cutoff given, every weight is 1 if that takes fewer states than the model's own.

    >>> series("tr(P^2 + X^2)/2 + g*tr(X^4)", "g", 3, k=1, N=1).coefficients.round(9).tolist()
    [[0.5, 0.75, -2.625, 20.8125]]
    """
    if isinstance(hamiltonian, System):
        raise ParameterError("a System has fixed values, so it has no series; give its Hamiltonian")
    k = level_count(k)
    expansion = _expansion(hamiltonian, parameter_name(coupling), dict(given_options(**options)))
    order = integer(order, "the order", 0, _MOST_STEPS // expansion.root)
    steps = order * expansion.root
    terms = {j: V for j, V in expansion.terms.items() if 0 < j <= steps}

    reach = _reach(hamiltonian, expansion, expansion.options, k, steps)
    if reach.has_weights and not expansion.options.keys() & {"weights", "cutoff", "degrees"}:
        unweighted = _reach(hamiltonian, expansion, expansion.options | {"weights": 1}, k, steps)
        reach = min(reach, unweighted, key=_Reach.size)
    system = _exact_system(hamiltonian, reach.options, order, reach.cutoff)
    if dry_run:
        return forecast([_plan(system, reach, terms, steps)])

    levels = _levels(system, reach.free, reach.free.lowest(system, k, reach.top), terms, steps)[:k]
    return _result(levels, expansion, system, order)


def _expansion(hamiltonian: Expression, coupling: str, options: dict[str, Any]) -> _Expansion:
    if "N" not in options:
        raise ParameterError("give N, the size of the matrices (-N)")
    N = integer(options["N"], "N", 1)
    spelling = greek_spelling(coupling)
    if spelling in map(greek_spelling, given_names(options.get("parameters"))):
        warnings.warn(SchurWarning(f"the series is in {coupling}, so its value is not used"), stacklevel=3)
    given = options.get("parameters") or {}
    others = {name: value for name, value in given.items() if greek_spelling(parameter_name(name)) != spelling}

    charges = [charge.source for charge in charge_requests(options.get("charge"))]
    with warnings.catch_warnings(action="ignore"):
        written, _, context = read_problem(hamiltonian, options.get("D"), others | {coupling: _GENERIC}, charges)
    names = [name for name in written.operator.parameters if greek_spelling(name) == spelling]
    if len(names) != 1:
        listing = ", ".join(written.operator.parameters) or "none"
        raise ParameterError(f"{coupling} must be exactly one of the parameters left in the Hamiltonian: {listing}")
    values = {name: value for name, value in context.values.items() if name != names[0]}
    parts = in_powers(at_rank(substituted(written.operator, values), N), names[0])
    root = math.lcm(*(power.denominator for power in parts))
    terms = {int(power * root): V for power, V in parts.items()}

    options = options | {"parameters": others | {coupling: _GENERIC**root}}
    is_open = tuning(options.get("frequency", "auto")) is not None
    if context.D and is_open and not mixes_letters([written.operator]):
        frequencies = free_frequencies(terms.get(0, Operator()), context.D, N)
        options["frequency"] = frequencies[0] if len(set(frequencies)) == 1 else frequencies
    return _Expansion(names[0], root, terms, options)


def _reach(hamiltonian: Expression, expansion: _Expansion, options: dict[str, Any], k: int, steps: int) -> _Reach:
    with warnings.catch_warnings(action="ignore"):  # the last reading gives them
        small = prepare(hamiltonian, options if "degrees" in options else options | {"cutoff": 0})
    free = FreeModel.of(expansion.terms.get(0, Operator()), small.space, expansion.coupling)
    found = _free_states(small, free, k, steps)
    states = {sector.key: len(levels.energies) for sector, levels in found.items()}
    top = top_level(found)
    return _Reach(options, small, free, states, top, _exact_cutoff(small, top, expansion.terms, steps))


def _free_states(system: System, free: FreeModel, k: int, steps: int) -> dict[Sector, FreeLevels]:
    """The k lowest and those that are degenerate with them, at a cutoff that is seen to miss none."""
    last = top_of(system.space)
    if last is None:
        if k == ALL_LEVELS:
            raise ParameterError("this sector has infinitely many levels; give a number for k, or fix the degrees")
        require_memory(80.0 * (steps + 1) * k**2, f"a series for {k:,} levels", "lower k", system.space.max_memory)
    stride = system.space.matrices.heaviest_weight
    cutoff = system.lowest_cutoff
    while True:
        is_whole = last is not None and cutoff >= last
        step = system.changed(cutoff=cutoff) if system.space.is_truncated else system
        dimension = step.space.dimension
        is_hopeless = not dimension and cutoff > system.lowest_cutoff + _EMPTY_QUANTA * stride
        if dimension >= k or is_whole or is_hopeless:  # an empty space is refused here
            found = free.lowest(step, k)
            ceiling = max(levels.energies.max() for levels in found.values())
            if is_whole or free.highest_level(ceiling, step.space) <= cutoff:
                return found
        cutoff += stride


def _exact_cutoff(system: System, top: int, terms: Mapping[int, Operator], steps: int) -> int:
    """A path of so many powers of g starts and ends at levels up to `top`, so it climbs for at most half of them."""
    matrices = system.space.matrices
    rises = {}
    for j, V in terms.items():
        if not 0 < j <= steps // 2:
            continue
        shifts = matrices.symmetries(matrices.in_group(V)).shifts
        rises[j] = max((abs(int(matrices.levels(np.array(shift)))) for shift in shifts), default=0)
    climbs: list[int] = []  # the most that m powers of g can raise the level
    for m in range(steps // 2 + 1):
        climbs.append(max((climbs[m - j] + rise for j, rise in rises.items() if j <= m), default=0))
    last = top_of(system.space)
    return top + climbs[-1] if last is None else min(top + climbs[-1], last)


def _exact_system(hamiltonian: Expression, options: dict[str, Any], order: int, needed: int) -> System:
    cutoff = integer(options.get("cutoff", needed), "the cutoff")
    if cutoff < needed:
        raise ParameterError(
            f"cutoff {cutoff} is too low: order {order} of these levels needs cutoff {needed}; "
            "leave the cutoff out, or lower the order or k"
        )
    with vectors_unseen(), warnings.catch_warnings():
        warnings.simplefilter("ignore", UnboundedWarning)  # a series exists all the same
        try:
            return prepare(hamiltonian, options | {"cutoff": cutoff})
        except TooLargeError as error:
            if cutoff > needed:
                raise
            cause = str(error).partition(";")[0]
            raise TooLargeError(
                f"order {order} needs cutoff {needed}, and {cause}; lower the order or k, or fix more symmetry"
            ) from error


def _held_vectors(terms: Mapping[int, Operator], steps: int) -> int:
    """For each free state: the complex ψ_m, their sources, and work space."""
    return 2 * (steps // 2 + max(terms, default=0) + 6)


def _plan(system: System, reach: _Reach, terms: Mapping[int, Operator], steps: int) -> Plan:
    """All V_j together are about one product with H."""
    work = {}
    for sector in system.sectors:
        states = reach.states.get(sector.key)
        if states:
            products = projected(sector, (steps // 2 + 1) * max(states, _BATCH))
            overlaps = ENTRY_SECONDS * (steps * states) ** 2 * sector.size
            work[sector] = Work(products, states * _held_vectors(terms, steps), overlaps)
    return Plan(system, work)


def _levels(
    system: System, free: FreeModel, found: Mapping[Sector, FreeLevels], terms: Mapping[int, Operator], steps: int
) -> list[_Level]:
    """Those of all sectors, sorted."""
    space = system.space
    work = [levels.states.size for levels in found.values()]
    entries = _held_vectors(terms, steps) * max(work) + sum(work)
    system.require_vectors(math.ceil(entries / space.size), space.max_memory)

    operators = {j: TruncatedOperator.of(V, space, system.hamiltonian.builder) for j, V in terms.items()}
    noise = np.zeros(steps + 1)
    for j, V in terms.items():
        noise[j] = PRODUCT_ROUNDING * (operator_unit(V, space) + abs(complex(as_scalar(constant_part(V)))))
    levels = []
    with progress("series") as report:
        for n, (sector, start) in enumerate(found.items()):
            noise[0] = PRODUCT_ROUNDING * (free.unit + abs(start.energies).max())
            products: dict[int, Callable] = {j: sector.action(V).__matmul__ for j, V in operators.items()}
            coefficients, errors = level_series(start, products, noise, sector.project, part_of(report, work, n))
            coefficients[:, 0] += free.constant
            errors[:, 0] += np.finfo(float).eps * abs(free.constant)
            copies = [other for other in system.sectors if other.family == sector.family]
            levels += [_Level(*_judged(*row), copy) for copy in copies for row in zip(coefficients, errors)]
    levels.sort(key=lambda level: system.sectors.index(level.sector))
    return sorted(levels, key=cmp_to_key(_compare))


def _judged(coefficients: Array, errors: Array) -> tuple[Array, Array]:
    """With 0 for what is rounding alone, and with NaN and an infinite error for what rounding has spoilt."""
    values = zero_within(coefficients, errors)
    is_finite = np.isfinite(coefficients) & np.isfinite(errors)
    is_worn = np.logical_or.accumulate(~is_finite | ((values != 0) & (errors > _WORN * abs(values))))
    is_known = is_finite & np.where(values == 0, ~is_worn, errors <= _SPOILT * abs(values))
    return np.where(is_known, values, np.nan), np.where(is_known, errors, np.inf)


def _compare(first: _Level, second: _Level) -> int:
    """By the first power at which they are known to differ."""
    differences = first.coefficients - second.coefficients
    clear = differences[abs(differences) > first.errors + second.errors]
    return int(np.sign(clear[0])) if len(clear) else 0


def _result(levels: list[_Level], expansion: _Expansion, system: System, order: int) -> Series:
    coupling, root, _, _ = expansion
    coefficients = np.array([level.coefficients for level in levels])
    errors = np.array([level.errors for level in levels])
    listed = [j for j, column in enumerate(coefficients.T) if j % root == 0 or column.any()]
    powers = [j / root if j % root else j // root for j in listed]
    spoilt = np.isnan(coefficients[:, listed]).any(axis=0)
    if spoilt.any():
        message = (
            f"rounding spoils coefficients from {coupling}^{powers[spoilt.argmax()]:g} on, so they are given as "
            "unknown; lower the order"
        )
        warnings.warn(ConvergenceWarning(message), stacklevel=3)

    method = system.method(coupling=coupling, order=order)
    del method["parameters"][coupling]
    powers_of_H = (f"{coupling}^({Fraction(j, root)})*({V!r})" if j else repr(V) for j, V in expansion.terms.items())
    method["hamiltonian"] = " + ".join(powers_of_H)
    sectors = [level.sector for level in levels]
    return Series(
        coupling=coupling,
        powers=powers,
        coefficients=coefficients[:, listed],
        errors=errors[:, listed],
        sectors=[sector.name for sector in sectors],
        dimension=system.space.dimension,
        method=method,
        charges={name: np.array([sector.charges[name] for sector in sectors], float) for name in sectors[0].charges},
        flavours=None if sectors[0].flavour is None else [str(sector.flavour) for sector in sectors],
    )
