"""The fits of `large_n`: which sizes, and which powers of 1/N, each quantity may use."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...operators.algebra import Operator, constant_part, summands
from ...operators.properties import at_rank
from ...support.numbers import Array
from ..error_bars.convergence import Convergence
from .extrapolation import Extrapolation, fit, unknown
from .planar import Expansion, constant_limit

_CURVATURE = 0.5  # of a value: the second coefficient of its series, if the data say nothing of it
_EXACT = 1e-10  # of a value: two that agree this well are no accident
_STEADY = 0.3  # how much of a spacing between two levels may come from a term in 1/N


def _table(rows: Sequence[Array], width: int, missing: float) -> Array:
    return np.array([np.pad(row, (0, width - len(row)), constant_values=missing) for row in rows])


class _Cluster(NamedTuple):
    """Levels that may meet at N = ∞."""

    levels: range
    is_multiplet: bool  # degenerate at every N


class Series:
    """Runs of `converge` at rising N. Arrays have a row for each N, and a column for each level.

    `complete` is the number of levels, at each N, that are those of large N.
    """

    def __init__(self, sizes: Array, runs: Sequence[Convergence], complete: Array, expansion: Expansion) -> None:
        self._N = sizes
        self._runs = runs
        self._complete = complete
        self._expansion = expansion
        self._width = max(len(run.energies) for run in runs)
        self._E = _table([run.energies for run in runs], self._width, math.nan)
        self._errors = _table([run.errors for run in runs], self._width, math.inf)

    def _fit(
        self, values: Array, errors: Array, level: int, power: int | None, offset: float = 0, one_sided: bool = False
    ) -> Extrapolation:
        present = self._complete > level
        smooth = self._expansion.is_smooth(level)
        result = fit(self._N, values, np.where(present & smooth, errors, np.inf), power, one_sided)
        result = replace(result, errors=errors)
        used = np.isin(self._N, result.fitted)
        is_pair = (present & smooth & np.isfinite(errors)).sum() == 2
        if is_pair and np.ptp(values[used]) > _EXACT * abs(result.value - offset):
            # Two values can be close by accident, and no third would show it.
            curvature = _CURVATURE * abs(result.value - offset) / float(np.prod(1.0 * self._N[used])) ** result.power
            result = replace(result, error=max(result.error, curvature))
        if self._expansion.obstacle:
            return unknown(result, self._expansion.obstacle)
        if result.fitted:
            return result
        if present.sum() < 2:
            return unknown(result, "trace relations remove low levels at these N; use larger N")
        if (present & smooth).sum() < 2:
            return unknown(result, "at these N the eigenvalues are near a barrier, side well or shoulder; use larger N")
        causes = [f"at N = {N}, {run.unknown}" for N, run in zip(self._N, self._runs) if run.unknown]
        return unknown(result, causes[-1] if causes else "too few sizes have an error bar; raise the cutoff")

    def _cluster(self, j: int) -> _Cluster | None:
        """That of level j. None if that is not known.

        Levels that meet there mix at order 1/N. Their spacing then shrinks by a good part of itself from N to N.
        """
        rows = np.flatnonzero((self._complete > j) & np.isfinite(self._errors[:, j]))[-2:]
        if len(rows) < 2:
            return None
        n, N = self._N[rows]
        blur = np.nan_to_num(self._errors[rows], posinf=0)
        spacings = np.diff(self._E[rows])
        early, late = spacings
        equal = (spacings <= blur[:, 1:] + blur[:, :-1]).all(axis=0)
        loss = (early - late) * n / (N - n)  # on the way to N = ∞, if it goes as 1/N
        ends = 1 + np.flatnonzero(~equal & (-late <= loss) & (loss <= _STEADY * late))
        if self._runs[-1].spectrum.dimension == self._width:  # there are no further levels
            ends = np.append(ends, self._width)
        if not (ends > j).any():
            return None
        first = ends[ends <= j].max(initial=0)
        stop = ends[ends > j].min()
        return _Cluster(range(first, stop), bool(equal[first : stop - 1].all()))

    def _power(self, j: int) -> int:
        cluster = self._cluster(j)
        is_vacuum = j == 0 and self._expansion.has_vacuum
        return self._expansion.power if is_vacuum or (cluster and cluster.is_multiplet) else 1

    def _with_its_cluster(self, j: int, base: Array, base_errors: Array, alone: Extrapolation) -> Extrapolation:
        """The mean of levels that mix, and their variance, are traces, and expand in 1/N². Together they bound each."""
        cluster = self._cluster(j)
        if cluster is None or cluster.is_multiplet or alone.reason:
            return alone
        levels = cluster.levels
        gaps = self._E[:, levels] - base[:, None]
        errors = np.maximum(self._errors[:, levels].max(axis=1), base_errors)
        mean = self._fit(gaps.mean(axis=1), errors, levels[-1], 2)
        variance = self._fit(gaps.var(axis=1), errors * (gaps.std(axis=1) + errors / 4), levels[-1], 2)
        error = mean.error + math.sqrt((len(levels) - 1) * (abs(variance.value) + variance.error))
        if not error < alone.error:
            return alone
        used = np.isin(self._N, alone.fitted)
        curve = np.polynomial.polynomial.polyfit([0, *1 / self._N[used]], [mean.value, *alone.values[used]], used.sum())
        return replace(alone, value=mean.value, error=error, coefficients=curve)

    def _constants(self, operator: Operator) -> Array:
        constant = constant_part(operator)
        return np.array([sum(complex(c).real for _, c in summands(at_rank(constant, int(N)))) for N in self._N])

    def ground_energy(self) -> Extrapolation:
        """E₀/N². The Hamiltonian's constant is set apart, and its limit is added to the data, which err upwards."""
        H = self._expansion.hamiltonian
        generators = self._N**2 - 1 if self._expansion.group == "SU" else self._N**2
        limit = constant_limit(H, 2)
        values = (self._E[:, 0] - self._constants(H)) / generators + (limit or 0).real
        result = self._fit(
            values, self._errors[:, 0] / generators, 0, self._power(0), (limit or 0).real, one_sided=True
        )
        return unknown(result, "the Hamiltonian's constant grows faster than N^2") if limit is None else result

    def gap(self, j: int, grounds: Sequence[Convergence] = ()) -> Extrapolation:
        """E_j above the lowest level of `grounds`, by default of the same runs. Both err upwards only."""
        base, errors = np.array([(run.energies[0], run.errors[0]) for run in grounds or self._runs]).T
        if j >= self._width:
            return self._fit(base * math.nan, errors * math.inf, j, 2)
        base_power = self._expansion.power if grounds else self._power(0)
        power = min(base_power, self._power(j))
        result = self._fit(self._E[:, j] - base, np.maximum(self._errors[:, j], errors), j, power)
        return self._with_its_cluster(j, base, errors, result) if base_power == 2 else result

    def gaps(self, k: int) -> list[Extrapolation]:
        """E_j − E₀ for 0 < j < k. Levels may cross beyond the largest N, so a bar also covers the j-th lowest limit."""
        fits = [self.gap(j) for j in range(1, max(k, self._width))] if k > 1 else []
        known = [j for j, one in enumerate(fits) if not one.reason and (j < k - 1 or one.error < abs(one.value) / 10)]
        lows, highs = (sorted(fits[j].value + sign * fits[j].error for j in known) for sign in (-1, 1))
        for j, low, high in zip(known, lows, highs):
            one = fits[j]
            if high < one.value - one.error or low > one.value + one.error or not low <= one.value <= high:
                fits[j] = replace(one, error=max(one.error, one.value - low, high - one.value))
        return fits[: k - 1]

    def observable(self, name: str, operator: Operator) -> Extrapolation:
        """In the lowest level."""
        values, errors = np.array([(run.expectation[name][0], run.expectation_errors[name][0]) for run in self._runs]).T
        order, power = self._expansion.of_observable(operator)
        limit = constant_limit(operator, 0)
        power = power and min(power, self._power(0))
        if order <= 0 and limit is not None:
            values = values - self._constants(operator) + limit.real
            result = self._fit(values, errors, 0, power or 1, limit.real)
            if self._expansion.group == "SU":  # a trace goes as N² − 1, whatever it was divided by
                result = min(result, self._for_each_generator(values, errors, result), key=lambda one: one.error)
        else:  # its leading order may vanish, by a symmetry or because it counts quanta; only the data can tell
            result = self._fit(values, errors, 0, 1 if power == 1 else None)
            trend = self._fit(values, errors, 0, None)
            leading = self._fit(values / self._N**order, errors / self._N**order, 0, None)
            is_steady = np.isfinite(errors).all() and np.ptp(values) <= 2 * errors.max()
            may_grow = trend.reason or np.isfinite(errors).sum() < 3 or abs(leading.value) > leading.error
            if is_steady:
                return result
            if result.fitted and not self._expansion.obstacle and may_grow:
                return unknown(result, f"it may grow as N^{order:g}, and is taken as written; divide it by that")
        return result if power or result.reason else unknown(result, "it expands in a root of N; check its power of N")

    def _for_each_generator(self, values: Array, errors: Array, plain: Extrapolation) -> Extrapolation:
        """The fit of the values over 1 − 1/N², which has the same limit, put back in terms of the values."""
        share = 1 - 1 / self._N**2
        result = self._fit(values / share, errors / share, 0, plain.power)
        coefficients = np.convolve(result.coefficients, [1, -1] if plain.power == 2 else [1, 0, -1])
        return replace(result, coefficients=coefficients, values=values, errors=errors)
