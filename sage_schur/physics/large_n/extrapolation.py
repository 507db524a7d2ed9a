"""The limit N → ∞ of a quantity that expands in 1/N², or in 1/N."""

import math
import warnings
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...errors import ConvergenceWarning, ParameterError
from ...support.display import Columns, Tabulated
from ...support.numbers import Array, Integer, Integers, Numbers, integer, integers, listed, real, reals

_HIGHEST_ORDER = 6
_SAFETY = 5  # the series is only asymptotic; the factors were chosen on random potentials for one matrix
_NEGLIGIBLE_STEP = 3e-3  # of the value
_NO_LIMIT = 0.4  # differences that fall more slowly than 1/N to this power have no limit
_ODD_POWERS = 1.5  # and those slower than this have a term in 1/N


@dataclass(eq=False, repr=False)
class Extrapolation(Tabulated):
    """`value` ± `error` at N = ∞, and the data that it comes from: `values` ± `errors` at each of `N`.

    coefficients  of the polynomial in 1/N^power, from the constant up
    power         2, or 1 if odd powers of 1/N occur
    fitted        the N that the polynomial goes through
    reason        in words, why the error is unknown (infinite); empty if it is known
    """

    value: float
    error: float
    coefficients: Array
    N: Array
    values: Array
    errors: Array
    power: int = 2
    fitted: list[int] = field(default_factory=list)
    reason: str = ""

    def table(self) -> Columns:
        return {"N": [*self.N, "∞"], "value": [*self.values, self.value], "error": [*self.errors, self.error]}

    def __repr__(self) -> str:
        if self.reason:
            return f"{self.value:.12g} at N = ∞, with an unknown error: {self.reason}"
        variable = "1/N²" if self.power == 2 else "1/N"
        return f"{self.value:.12g} ± {self.error:.1e} at N = ∞ (order {len(self.coefficients) - 1} in {variable})"


def extrapolate(
    N: Integers, values: Numbers, errors: Numbers | None = None, power: Integer | None = None
) -> Extrapolation:
    """Extrapolate a quantity, such as E₀/N² or a gap, to N = ∞ (docs/convergence.md). `large_n` starts from a model.

    N       at least two sizes
    values  the quantity at each
    errors  bounds on the errors of the values. A value whose error is infinite is left out
    power   2 if the quantity is known to expand in 1/N², and 1 for 1/N. By default the data decide, which takes three
            sizes; if they do not settle, the error is unknown and there is a warning

    >>> extrapolate([2, 3, 4, 5], [1 + 1 / n**2 for n in (2, 3, 4, 5)])
    1 ± ...e-1... at N = ∞ (order ... in 1/N²)
    >>> extrapolate([2, 3, 4, 5], [1 + 1 / n for n in (2, 3, 4, 5)])
    1 ± ...e-1... at N = ∞ (order ... in 1/N)
    """
    sizes = np.array(integers(N, "N", 1))
    data = reals(values, "a value")
    given = [0] * len(data) if errors is None else listed(errors)
    bounds = np.array([math.inf if error == math.inf else abs(real(error, "an error")) for error in given])
    if not len(set(sizes)) == len(sizes) == len(data) == len(bounds) >= 2:
        raise ParameterError("extrapolation needs at least two different N, with one value and one error for each")
    order = np.argsort(sizes)
    result = fit(sizes[order], data[order], bounds[order], None if power is None else integer(power, "power", 1, 2))
    if result.reason:
        warnings.warn(ConvergenceWarning(f"the error at N = ∞ is unknown: {result.reason}"), stacklevel=2)
    return result


class _Polynomial(NamedTuple):
    error: float
    value: float
    points: tuple[int, int]  # a range of them


def fit(sizes: Array, values: Array, errors: Array, power: int | None, one_sided: bool = False) -> Extrapolation:
    """`extrapolate` for checked arrays in rising N, with no warning. If `one_sided`, all values err the same way."""
    usable = np.isfinite(errors) & np.isfinite(values)
    reason = ""
    if usable.sum() < 2:
        reason = "fewer than two sizes have a known error"
        at = np.flatnonzero(np.isfinite(values))[-1:]
        value = float(values[at[0]]) if len(at) else math.nan
        return Extrapolation(value, math.inf, np.array([value]), sizes, values, errors, 2, [], reason)
    N, data, bounds = (array[usable][::-1] for array in (sizes, values, errors))
    bounds = bounds + 1e-15 * abs(data)
    if power is None:
        decay = _decay(N, data, bounds)
        power = 1 if decay < _ODD_POWERS or _prefers_odd_powers(N, data, bounds) else 2
        # N = 2 is often out of line, so a small step that is judged against it proves nothing.
        if decay < _NO_LIMIT and (N[2] > 2 or abs(data[0] - data[1]) > _NEGLIGIBLE_STEP * abs(data[0])):
            reason = "the values do not settle as N grows, so there may be no limit"
    best = _best_polynomial(N, power, data, bounds, one_sided)
    used = slice(*best.points)
    x = 1.0 / N[used].astype(float) ** power
    coefficients = np.polynomial.Polynomial.fit(x, data[used], len(x) - 1).convert().coef
    error = math.inf if reason else best.error
    return Extrapolation(
        best.value, error, coefficients, sizes, values, errors, power, sorted(N[used].tolist()), reason
    )


def unknown(result: Extrapolation, reason: str) -> Extrapolation:
    """The same fit, with no error bar."""
    return replace(result, error=math.inf, reason=reason)


def _decay(N: Array, data: Array, bounds: Array) -> float:
    """The s for which a + b/N^s goes through the first three points, at most; infinite if they cannot tell."""
    if len(N) < 3:
        return math.inf
    late = data[0] - data[1]
    early = data[1] - data[2]
    least = abs(late) - bounds[0] - bounds[1]
    if least <= 0 or late * early < 0:
        return math.inf
    s = np.linspace(0.01, 4, 400)
    x = (N[:3, None] / N[0]) ** -s
    return float(s[(x[2] - x[1]) / (x[1] - x[0]) <= (abs(early) + bounds[1] + bounds[2]) / least].max(initial=0))


def _at_zero(x: Array, data: Array, bounds: Array, one_sided: bool = False) -> tuple[float, float]:
    """The value at x = 0 by Lagrange's formula, and the most that the data's errors can move it."""
    weights = np.array([np.prod([b / (b - a) for b in x if b != a]) for a in x])
    shifts = weights * bounds
    up = shifts[weights > 0].sum()
    down = -shifts[weights < 0].sum()
    return float(data[0] + weights @ (data - data[0])), float(max(up, down) if one_sided else up + down)


def _prefers_odd_powers(N: Array, data: Array, bounds: Array) -> bool:
    """Whether a fourth point changes the limit clearly less in powers of 1/N than in those of 1/N²."""

    def change(power: int, sign: int) -> float:
        (three, noise), (four, more) = (_at_zero(1.0 / N[:n] ** power, data[:n], bounds[:n]) for n in (3, 4))
        return abs(four - three) + sign * (noise + more)

    return len(N) > 3 and change(1, 1) < change(2, -1)


def _best_polynomial(N: Array, power: int, data: Array, bounds: Array, one_sided: bool) -> _Polynomial:
    """Of the polynomials in 1/N^power through the first points, the one whose constant has the least error.

    The error of order d is the worst that `bounds` can do, plus the largest of
    - five times its change from order d − 1, and its change without the first point; ten times, if no point is left;
    - twice its change at any higher order;
    - the change expected from the coefficient before the last, since one can be small by accident.
    First points that are too rough to help are passed over.
    """
    x = 1.0 / N.astype(float) ** power
    orders = [_at_zero(x[:n], data[:n], bounds[:n], one_sided) for n in range(1, min(len(x), _HIGHEST_ORDER + 1) + 1)]
    values = [value for value, _ in orders]
    candidates = []
    for d, (value, noise) in list(enumerate(orders))[1:]:
        changes = [2 * _SAFETY * abs(value - values[d - 1])]
        if d + 1 < len(x):
            shifted = _at_zero(x[1 : d + 2], data[1 : d + 2], bounds[1 : d + 2])[0]
            changes = [_SAFETY * abs(value - rival) for rival in (values[d - 1], shifted)]
        changes += [2 * (abs(value - rival) - more) for rival, more in orders[d + 1 :]]
        if d > 1:  # the coefficients grow factorially
            growth = d**6 / 32 if power == 2 else _SAFETY * d / 2
            changes.append(growth * abs(values[d - 1] - values[d - 2]) * x[d - 1])
        candidates.append(_Polynomial(float(max(changes) + noise), value, (0, d + 1)))
    best = min(candidates)
    if len(x) > 3 and bounds[0] > 3 * bounds[1] and best.error < 3 * _SAFETY * orders[-1][1]:
        rest = _best_polynomial(N[1:], power, data[1:], bounds[1:], one_sided)
        if abs(rest.value - best.value) <= best.error:
            best = min(best, rest._replace(points=(rest.points[0] + 1, rest.points[1] + 1)))
    return best
