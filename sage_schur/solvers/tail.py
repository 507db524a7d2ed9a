"""How far a sequence still is from its limit, as its basis grows (docs/convergence.md).

A history maps each size of the basis to an array with a value for each level. Early arrays may be shorter.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from ..support.numbers import Array

History = Mapping[int, Array]

_ROUNDING, _ROUNDING_OF_CONSTANT = 2e-13, 5e-16
# These were chosen on potentials for one matrix, and on the families TUNING of benchmarks/bar_cases.py.
_SAFETY = 2
_POWER_SAFETY = 1.2
_DRIFT_SAFETY = 1.25
_TRAVEL_SHARE = 0.5  # of the geometric estimate for an observable, which the energy's backs up
_EARLY_RATE = 0.3  # times its root: the least that a rate is taken to be, before there are three windows
_SCATTER_POWER = 0.25  # of the ratio of the slowest rate to the fastest
_SLOWEST = 0.9  # the ratio of successive changes that stands for any slower one
_LEAST_POWER = 1
_TRUSTED_POWER = 1.5  # at a small size, the power 1 can pass for 1.4
_TINY = float(np.finfo(float).tiny)


def rounding_of(values: Array, scale: float = 0.0, constant: float = 0.0) -> float:
    """The rounding error of eigenvalues of `constant` plus an operator whose terms have the size `scale`."""
    size = max(scale, float(abs(values - constant).max(initial=0.0)))
    return _ROUNDING * size + _ROUNDING_OF_CONSTANT * abs(constant) + _TINY


def _table(history: History, sizes: Iterable[int], count: int) -> Array:
    """A row for each size, with so many levels. Those that are missing are NaN."""
    rows = [np.asarray(history[size][:count], complex) for size in sizes]
    return np.array([np.pad(row, (0, count - len(row)), constant_values=np.nan) for row in rows])


def _changes(history: History, window: int, count: int | None = None) -> tuple[list[int], Array]:
    """The ends of the last three windows, the latest first, and how far each level moved within each, or NaN."""
    sizes = sorted(history)
    count = count or len(history[sizes[-1]])
    ends = [sizes[-1]]
    while len(ends) < 4 and sizes[0] <= ends[-1] - window:
        ends.append(max(size for size in sizes if size <= ends[-1] - window))
    changes = np.full((3, count), np.nan)
    for row, late, early in zip(changes, ends, ends[1:]):
        table = _table(history, [size for size in sizes if early <= size <= late], count)
        row[:] = abs(np.diff(table, axis=0)).sum(axis=0)
    return ends, changes


def _ratio(late: Array, early: Array, noise: Array | float) -> Array:
    """Of two changes. It is 0 if the later one is lost in the noise, and NaN if either is unknown."""
    return (late > noise) * np.minimum(late / np.maximum(early, noise), _SLOWEST)


def _rate_of_steps(history: History, window: int, noise: Array | float) -> Array:
    """The ratio for a window that follows from the last step and the last but two, since steps often alternate."""
    sizes = np.array(sorted(history)[-4:])
    count = len(history[sizes[-1]])
    if len(sizes) < 4:
        return np.full(count, np.nan)
    early, _, late = abs(np.diff(_table(history, sizes, count), axis=0)) / np.diff(sizes)[:, None]
    distance = (sizes[2:].sum() - sizes[:2].sum()) / 2
    return np.minimum(_ratio(late, early, noise) ** (window / distance), _SLOWEST)


def _geometric(history: History, window: int, noise: Array | float, may_rest: bool = False) -> Array:
    """A geometric tail, from the slowest of the recent rates, and from the largest change that they predict."""
    ends, (a, b, c) = _changes(history, window)
    earlier = {size: history[size] for size in sorted(history)[:-1]} or history
    a_before, b_before, _ = _changes(earlier, window, len(a))[1]
    latest = _ratio(a, b, noise)
    previous = _ratio(a_before, b_before, noise)
    oldest = _ratio(b, c, noise)
    rates = np.array([latest, previous, oldest, _rate_of_steps(history, window, noise)])
    slowest = np.fmax.reduce(rates)
    fastest = np.fmin.reduce(rates)
    # Rates that have differed may do so again.
    scatter = slowest / np.maximum(fastest, _TINY)
    rate = np.minimum(slowest * scatter**_SCATTER_POWER, np.sqrt(slowest))
    rate = np.where(np.isnan(c), np.maximum(rate, _EARLY_RATE * np.sqrt(slowest)), rate)
    step = (ends[0] - max(earlier)) / window
    change = np.fmax(a, a_before * slowest**step)
    tail = _SAFETY * change * rate / (1 - latest)
    if not may_rest:
        return tail
    # In a basis that is too wide, a steep fall often ends on a plateau. So the fall that was due counts too.
    after_a_start = np.fmax(a, b * np.nan_to_num(previous, nan=1))
    later_on = _SAFETY * b * oldest * np.minimum(slowest * scatter, np.sqrt(slowest))
    return np.maximum(tail, np.where(np.isnan(c), after_a_start, later_on))


def tail_errors(
    history: History, window: int, noise: Array | float, unit: int = 1, may_rest: bool = True
) -> tuple[Array, Array]:
    """For the last entry of a history of upper bounds: (estimates of the errors, whether each can be trusted).

    Let a and b be the falls over the last two windows, the latest first. The estimate is the larger of a geometric
    tail, 2aq/(1 − a/b), and 1.2 times the tail of the power law size^(−p) that has these falls. The rate q is a/b
    if the falls are regular, and more if they are not. The estimate is infinite before there are two windows, and not
    trusted if p < 1.5. `noise` is the error of one entry, and `unit` is the size of one quantum. If a level
    `may_rest` on a plateau, the estimate is more cautious, and at least a until there are three windows.

    >>> tail_errors({size: np.array([10.0**-size]) for size in range(8)}, 2, 1e-16)[0].round(8)
    array([2.8e-07])
    >>> tail_errors({size: np.array([-np.log(1 + size)]) for size in range(8)}, 2, 1e-16)[1]
    array([False])
    """
    ends, changes = _changes(history, window)
    a, b, c = changes
    if len(ends) < 3:
        return np.full(len(a), np.inf), np.zeros(len(a), bool)
    last, middle, first = (size + 2.0 * unit for size in ends[:3])
    with np.errstate(all="ignore"):
        slowing = (b / (middle - first)) / (a / (last - middle))
        # With two windows only, the first may hold a steep start that says nothing of the tail.
        slowing = np.where(np.isnan(c), np.fmin(slowing, 1 / _rate_of_steps(history, window, noise)), slowing)
        p = np.where(a > 8 * noise, np.log(slowing) / np.log((last + middle) / (middle + first)) - 1, np.inf)
        power_tail = _POWER_SAFETY * a / ((last / middle) ** np.maximum(p, _LEAST_POWER) - 1)
        errors = np.maximum(_geometric(history, window, noise, may_rest), power_tail) + noise
    return np.where(np.isnan(b), np.inf, errors), ~np.isnan(b) & (p >= _TRUSTED_POWER)


def drift_errors(history: History, energies: History, energy_errors: Array, window: int, noise: Array | float) -> Array:
    """The errors of the last entry of a history of expectation values, which may move in both directions.

    The changes are the distances travelled in each window. They can be small by accident, at a turning point, while
    the energy's cannot. So the estimate is also at least the energy's error, times the most that the value has
    lately moved for each unit that the energy fell.
    """
    changes, falls = _changes(history, window)[1], _changes(energies, window)[1]
    with np.errstate(all="ignore"):
        ratios = np.where(changes > noise, changes / np.maximum(falls, energy_errors), 0)
        following = _DRIFT_SAFETY * ratios.max(axis=0) * energy_errors
        errors = np.maximum(_TRAVEL_SHARE * _geometric(history, window, noise), following) + noise
    return np.where(np.isfinite(errors) & np.isfinite(energy_errors), errors, np.inf)
