"""The limit N → ∞ of a quantity that expands in 1/N²."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..support.numbers import Array, integers, reals

_HIGHEST_ORDER = 6
_SAFETY = 5  # the series is only asymptotic: on the quartic model the plain changes fall short by up to 3.6 times


@dataclass(eq=False)
class Extrapolation:
    """`value` ± `error` at N = ∞, from the polynomial in 1/N² with these `coefficients`, and the data it fits."""

    value: float
    error: float
    coefficients: Array
    N: Array
    values: Array
    errors: Array

    def __repr__(self) -> str:
        return f"{self.value:.12g} ± {self.error:.1e} at N = ∞ (order {len(self.coefficients) - 1} in 1/N²)"


def extrapolate(N: Any, values: Any, errors: Any = None) -> Extrapolation:
    """Extrapolate values, such as E₀/N² or a gap, from at least two N, with the bounds `errors` on them.

    The polynomial of order d goes through the d + 1 largest N. Its error is five times the largest of its change
    from order d − 1, its change without the largest N, and the change expected if the last coefficient were as large
    as the one before; plus the worst that `errors` can do. The best d is taken.

    >>> extrapolate([2, 3, 4, 5], [1 + 1 / n**2 for n in (2, 3, 4, 5)])
    1 ± ...e-1... at N = ∞ (order ... in 1/N²)
    """
    sizes, data = np.array(integers(N, "N", 1)), reals(values, "a value")
    bounds = np.zeros(len(data)) if errors is None else abs(reals(errors, "an error"))
    if not len(set(sizes)) == len(sizes) == len(data) == len(bounds) >= 2:
        raise ParameterError("extrapolation needs at least two different N, with one value and one error for each")
    order = np.argsort(-sizes)
    sizes, data, bounds = sizes[order], data[order], bounds[order]
    x = 1.0 / sizes.astype(float) ** 2

    def through(points: slice) -> tuple[float, float]:
        """The value at x = 0 by Lagrange's formula, and the most that the data's errors can move it."""
        nodes = x[points]
        weights = np.array([np.prod([b / (b - a) for b in nodes if b != a]) for a in nodes])
        return float(weights @ data[points]), float(abs(weights) @ (bounds[points] + 1e-15 * abs(data[points])))

    candidates = []
    for d in range(1, min(len(x), _HIGHEST_ORDER + 1)):
        value, noise = through(slice(d + 1))
        rivals = [slice(d), *[slice(1, d + 2)] * (d + 2 <= len(x))]
        changes = [abs(value - through(rival)[0]) for rival in rivals]
        if d > 1:  # a coefficient can be small by accident
            changes.append(abs(through(slice(d))[0] - through(slice(d - 1))[0]) * x[d - 1])
        candidates.append((_SAFETY * max(changes) + noise, d, value))
    error, d, value = min(candidates)
    coefficients = np.polynomial.Polynomial.fit(x[: d + 1], data[: d + 1], d).convert().coef
    return Extrapolation(float(value), float(error), coefficients, sizes[::-1], data[::-1], bounds[::-1])
