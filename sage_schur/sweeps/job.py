"""What a sweep does at one point."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from ..cluster.worker import Outcome
from ..errors import SchurError
from ..physics.blind_spots import find_blind_spots
from ..physics.error_bars.convergence import Convergence, converge, cutoff_limit, plan_for_climb, starting_system
from ..physics.error_bars.cutoffs import unsuited_weights, whole_dimension
from ..physics.forecast import Plan, plan_for_levels
from ..physics.levels.spectrum import Spectrum, spectrum
from ..space.engines import vectors_unseen
from ..space.system import System, prepare
from ..space.truncated import TruncatedOperator
from .result import Point

SIZES = ("N", "cutoff")
OPTIONS_THAT_VARY = (*SIZES, "frequency")
_SAME_ENERGY = 1e-9  # relative difference between two solves of one point

Values = Mapping[str, Fraction]  # of the names varied, at one point


def plain(values: Values) -> dict[str, float]:
    """As a `Point` holds them."""
    return {name: int(value) if name in SIZES else float(value) for name, value in values.items()}


@dataclass
class Job:
    """A `spectrum` at each point, or with a `tolerance` a `converge`."""

    hamiltonian: Any
    k: int
    options: dict[str, Any]
    observables: dict[str, Any]
    tolerance: float | None

    def options_at(self, values: Values) -> dict[str, Any]:
        """The model options of one point."""
        own = {name: value for name, value in values.items() if name in OPTIONS_THAT_VARY}
        parameters = {name: value for name, value in values.items() if name not in own}
        return self.options | own | {"parameters": {**(self.options.get("parameters") or {}), **parameters}}

    def _system(self, options: Mapping[str, Any]) -> System:
        with vectors_unseen():
            return prepare(self.hamiltonian, options, list(self.observables.values()))

    def solve(self, values: Values) -> Point:
        """It warns and raises as the solver does."""
        options = self.options_at(values)
        if self.tolerance is None:
            system = self._system(options)
            observe = {name: _without_gap(system, source) for name, source in self.observables.items()}
            levels = spectrum(system, self.k, observe=observe)
            return _solved_point(values, levels, levels)
        own_weights = unsuited_weights(self.hamiltonian, options)
        if own_weights is not None:  # the table has no column in which to report others
            options["weights"] = own_weights
        result = converge(self.hamiltonian, self.k, observe=self.observables, tolerance=self.tolerance, **options)
        point = _solved_point(values, result, result.spectrum)
        point.errors = result.errors.tolist()
        point.expectation_errors = _lists(result.expectation_errors)
        point.cutoff = int(result.cutoff)
        return point

    def _first_system(self, values: Values) -> System:
        options = self.options_at(values)
        if self.tolerance is None:
            return self._system(options)
        return starting_system(self.hamiltonian, options, self.observables)

    def dimension_at(self, values: Values) -> int:
        """The number of all levels there."""
        system = self._first_system(values)
        return system.space.dimension if self.tolerance is None else whole_dimension(system)

    def plan_at(self, values: Values) -> Plan:
        """What `solve` would do."""
        system = self._first_system(values)
        if self.tolerance is None:
            return plan_for_levels(system, self.k)
        return plan_for_climb(system, self.k, cutoff_limit(self.hamiltonian, self.options_at(values)))

    def blind_spots_at(self, values: Values, point: Point) -> list[str]:
        """For a point that a release stored, which did not look for them."""
        options = self.options_at(values)
        if point.cutoff is not None:
            options |= {"cutoff": point.cutoff, "frequency": point.frequency or None}
        with warnings.catch_warnings(action="ignore"):
            try:
                return find_blind_spots(self._system(options), np.array(point.energies))
            except SchurError as error:
                return [f"the basis of this stored point could not be checked, since {error}"]

    def gives(self, point: Point) -> bool:
        """Whether a row of format 1 with the cutoff varied is this job's. Its digest does not say which degrees it had.

        Without degrees the dimension tells, since one sector of degrees is smaller than the space around it. With
        them, only the energies do.
        """
        values = {name: Fraction(repr(value)) for name, value in point.parameters.items()}
        with warnings.catch_warnings(action="ignore"):
            try:
                if self._system(self.options_at(values)).space.dimension != point.dimension:
                    return False
                if self.options.get("degrees") is None:
                    return True
                energies = np.array(self.solve(values).energies)
            except SchurError:
                return False
        return bool(abs(energies - np.array(point.energies)).max() <= _SAME_ENERGY * max(1, abs(energies).max()))


def _without_gap(system: System, observable: Any) -> Any:
    """GAP would do its group theory again at each point, and a worker cannot run it."""
    if not system.hamiltonian.builder.needs_gap or isinstance(observable, TruncatedOperator):
        return observable
    return TruncatedOperator.of(system.with_values(observable), system.space)


def _lists(named: Mapping[str, Any]) -> dict[str, list[Any]]:
    return {name: np.asarray(values).tolist() for name, values in named.items()}


def _solved_point(values: Values, result: Spectrum | Convergence, levels: Spectrum) -> Point:
    """`result` is what the solver returned, and `levels` is its spectrum at the last cutoff."""
    return Point(
        parameters=plain(values),
        status="ok" if result.converged else "unconverged",
        energies=result.energies.tolist(),
        dimension=levels.dimension,
        frequency=np.asarray(levels.frequency, float).tolist(),
        expectation=_lists(result.expectation),
        cutoff_weight=np.asarray(levels.cutoff_weight).tolist(),
        charges=_lists(levels.charges),
        blind_spots=list(result.blind_spots),
        flavours=result.flavours,
        basis=levels.space.basis.key["kind"],
    )


def point_of(outcome: Outcome, values: Values) -> Point:
    """The point with its warnings, or a failed one."""
    troubles = outcome.warned if outcome.error is None else [outcome.error]
    point = outcome.value if outcome.error is None else Point(plain(values), "failed")
    point.message = "; ".join(dict.fromkeys(f"{type(trouble).__name__}: {trouble}" for trouble in troubles))
    return point
