"""What a sweep does at one point."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from ..cluster.worker import Outcome
from ..errors import SchurError
from ..physics.convergence import converge
from ..physics.spectrum import spectrum
from ..space.system import System, prepare
from ..space.truncated import TruncatedOperator
from .point import Point

SIZES = ("N", "cutoff")
OPTIONS_THAT_VARY = (*SIZES, "frequency")

Values = Mapping[str, Fraction]


def plain(values: Values) -> dict[str, float]:
    return {name: int(value) if name in SIZES else float(value) for name, value in values.items()}


def _lists(named: Mapping[str, Any]) -> dict[str, list[Any]]:
    return {name: np.asarray(values).tolist() for name, values in named.items()}


def _without_gap(system: System, observable: Any) -> Any:
    """The cosets engine would do its group theory again at each point, and a worker cannot run GAP."""
    if not system.hamiltonian.builder.needs_gap or isinstance(observable, TruncatedOperator):
        return observable
    return TruncatedOperator.of(system.with_values(observable), system.space)


@dataclass
class Job:
    """A `spectrum` at each point, or with a `tolerance` a `converge`."""

    hamiltonian: Any
    k: int
    options: dict[str, Any]
    observables: dict[str, Any]
    tolerance: float | None

    def options_at(self, values: Values) -> dict[str, Any]:
        own = {name: value for name, value in values.items() if name in OPTIONS_THAT_VARY}
        parameters = {name: value for name, value in values.items() if name not in own}
        return self.options | own | {"parameters": {**(self.options.get("parameters") or {}), **parameters}}

    def system_at(self, values: Values) -> System:
        return prepare(self.hamiltonian, self.options_at(values), list(self.observables.values()))

    def solve(self, values: Values) -> Point:
        result: Any
        if self.tolerance is None:
            system = self.system_at(values)
            observe = {name: _without_gap(system, source) for name, source in self.observables.items()}
            result = levels = spectrum(system, self.k, observe=observe)
            bars = {}
        else:
            asked: dict[str, Any] = {"observe": self.observables, "tolerance": self.tolerance}
            result = converge(self.hamiltonian, self.k, **asked, **self.options_at(values))
            levels = result.spectrum
            bars = {"errors": result.errors.tolist(), "cutoff": int(result.cutoff)}
            bars["expectation_errors"] = _lists(result.expectation_errors)
        return Point(
            plain(values),
            "ok" if result.converged else "unconverged",
            result.energies.tolist(),
            levels.dimension,
            np.asarray(levels.frequency, float).tolist(),
            expectation=_lists(result.expectation),
            cutoff_weight=np.asarray(levels.cutoff_weight).tolist(),
            charges=_lists(levels.charges),
            **bars,
        )

    def gives(self, point: Point) -> bool:
        """Whether a row of format 1 with the cutoff varied is this job's. Its digest does not say which degrees it had.

        Without degrees the dimension tells, since one cell is smaller than the space around it. With them, only the
        energies do.
        """
        values = {name: Fraction(repr(value)) for name, value in point.parameters.items()}
        with warnings.catch_warnings(action="ignore"):
            try:
                if self.system_at(values).space.dimension != point.dimension:
                    return False
                if self.options.get("degrees") is None:
                    return True
                energies, stored = np.array(self.solve(values).energies), np.array(point.energies)
            except SchurError:
                return False
        return bool(abs(energies - stored).max() <= 1e-9 * max(1, abs(energies).max()))


def point_of(outcome: Outcome, values: Values) -> Point:
    """The point with its warnings, or a failed one."""
    troubles = outcome.warned if outcome.error is None else [outcome.error]
    point = outcome.value if outcome.error is None else Point(plain(values), "failed")
    point.message = "; ".join(dict.fromkeys(f"{type(trouble).__name__}: {trouble}" for trouble in troubles))
    return point
