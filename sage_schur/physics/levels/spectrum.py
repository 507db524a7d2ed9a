"""The lowest levels, and expectation values in them."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...cluster.run import solving
from ...errors import ConvergenceWarning
from ...space.options import Charges, Parameters, Parities, explains_options, model_options
from ...space.space import Space
from ...space.state import State
from ...space.system import Hamiltonian, Observables, System, named_observables, prepare
from ...space.truncated import TruncatedOperator
from ...support.display import Columns, Tabulated
from ...support.files import PathLike
from ...support.numbers import Array, integer, real
from ...support.types import Integer, Integers, Number, Numbers
from ..cutoff_weight import TopLevels, as_weight
from ..observables import note_leaving, on_levels
from ..tables import heading, means
from .lowest import Levels


@dataclass(eq=False, repr=False)
class Spectrum(Tabulated):
    """The lowest levels in ascending order, each as often as its multiplicity.

    residuals      ‖Hv − Ev‖ of each; the truncated operator has an eigenvalue that close to E
    sectors        the conserved sector of each
    expectation    {observable: a value for each level}; on a degenerate level, the observable's eigenvalues
    converged      whether the solver met its tolerance; this says nothing of the cutoff (see `converge`)
    method         how all this was computed
    charges        {text: a value for each level}, for the charges that were named
    cutoff_weight  the probability of each state on the levels from which H leads past the cutoff
    solver_errors  how far rounding and the iteration may have moved each energy; an energy within that of 0 is 0

    The last two are None in a result stored by version 0.1.
    """

    energies: Array
    residuals: Array
    sectors: list[str]
    expectation: dict[str, Array]
    converged: bool
    space: Space
    method: dict[str, Any]
    _source: Levels | list[State] = field(default_factory=list)
    charges: dict[str, Array] = field(default_factory=dict)
    cutoff_weight: Array | None = None
    solver_errors: Array | None = None
    blind_spots: list[str] = field(default_factory=list)

    @property
    def spins(self) -> Array | None:
        """The spin J of each level, from ⟨casimir⟩ = J(J + D − 2). None unless that was observed and all have one.

        Only for D = 2 and 3 does an irrep have one spin, and the Casimir lacks the fermions' share of it.
        """
        D = self.space.D
        if "casimir" not in self.expectation or D not in (2, 3) or self.space.fermions:
            return None
        casimir = self.expectation["casimir"]
        half = (D - 2) / 2
        spins = np.round(np.sqrt(abs(casimir + half**2)) - half)
        return spins if np.allclose(casimir, spins * (spins + D - 2), atol=1e-5) else None

    @property
    def notes(self) -> list[str]:
        """What a reader of the table must know."""
        if not (self.expectation and self.charges):
            return []
        return [f"the observables are taken in states of definite {', '.join(self.charges)}"]

    @property
    def dimension(self) -> int:
        return self.space.dimension

    @property
    def frequency(self) -> float | tuple[float, ...]:
        """Of the basis: one number, or one for each boson if they differ."""
        omega: Any = self.space.frequency
        return tuple(map(float, omega)) if isinstance(omega, tuple) else float(omega)

    @property
    def states(self) -> list[State]:
        """Orthonormal eigenvectors. Sectors that were skipped as copies of others are solved now."""
        if isinstance(levels := self._source, Levels):
            self._source = [levels.state(level) for level in levels.levels[: len(self.energies)]]
            if self.converged and not levels.converged:
                self.converged = False
                _warn_unconverged()
        return list(self._source)  # type: ignore[arg-type]

    def table(self) -> Columns:
        columns = {"level": range(len(self.energies)), "energy": self.energies, "residual": self.residuals}
        return columns | {"sector": self.sectors} | self.charges | means(self.expectation)

    def caption(self) -> str:
        return f"{heading(self.method)}, {self.dimension:,} states"

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_source": self.states}

    def __repr__(self) -> str:
        rows = [
            f"{energy:#20.12g}   residual {residual:.0e}   {sector}"
            + "".join(f"   {name} = {values[j]:g}" for name, values in self.charges.items())
            for j, (energy, residual, sector) in enumerate(zip(self.energies, self.residuals, self.sectors))
        ]
        title = f"{'Levels' if self.converged else 'UNCONVERGED levels'} among the {self.dimension} {self.space}"
        return "\n".join([title, *rows])


def _warn_unconverged() -> None:
    message = "the eigensolver did not converge; see the residuals, and try another frequency"
    warnings.warn(ConvergenceWarning(message), stacklevel=4)


@explains_options
def spectrum(
    hamiltonian: Hamiltonian,
    k: Integer = 5,
    *,
    observe: Observables = (),
    tolerance: Number | None = None,
    workers: Integer | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    N: Integer | None = None,
    cutoff: Integer | None = None,
    parameters: Parameters | None = None,
    frequency: Numbers | None = None,
    group: str | None = None,
    D: Integer | None = None,
    engine: str | None = None,
    parity: Parities | None = None,
    degrees: Integers | None = None,
    weights: Integers | None = None,
    charge: Charges | None = None,
    spin: Number | None = None,
    c_parity: str | None = None,
    irrep: str | None = None,
    max_memory: Number | None = None,
) -> Spectrum:
    """The k lowest levels, or all if there are fewer.

    `observe` is an operator or a list of them. `tolerance` is the residual to reach; by default it is 1e-9 of
    the spacing of the low levels, and the energies are then good to rounding.

    >>> spectrum("yang-mills", k=3, N=2, cutoff=6, frequency=1.25).energies.round(8).tolist()
    [4.51621378, 5.51904262, 5.51904262]
    """
    options = model_options(locals())
    k, observables = integer(k, "k, the number of levels,", 1), named_observables(observe)
    tolerance = None if tolerance is None else real(tolerance, "the tolerance", positive=True)
    system = prepare(hamiltonian, options, list(observables.values()))
    truncated = {name: system.truncate(source) for name, source in observables.items()}
    with solving("spectrum", system, truncated, workers, scheduler, checkpoint, k=k, tolerance=tolerance):
        return solve(system, k, truncated, tolerance)


def solve(
    system: System,
    k: int,
    observables: Mapping[str, TruncatedOperator],
    tolerance: float | None = None,
    coarse: Spectrum | None = None,
) -> Spectrum:
    """`coarse` is a result at a lower cutoff. It gives first guesses, unless its `states` have been read."""
    guide = None if coarse is None else coarse._source
    found = Levels(system, k, tolerance, bool(observables), guide if isinstance(guide, Levels) else None)
    iterations = sum(pairs.iterations for pairs in found.solved.values())
    expectation = {}
    if observables:
        vectors = np.array([found.state(level).vector for level in found.levels]).T
        errors = np.array([found.pairs_for(level).state_errors[level.rank] for level in found.levels])
        expectation = {name: on_levels(O, vectors, found.groups(), errors)[:k] for name, O in observables.items()}
        note_leaving(system, observables, expectation)
    if not found.converged:
        _warn_unconverged()
    levels, energies = found.levels[:k], found.energies[:k]
    sectors = [found.sectors[level.sector] for level in levels]
    return Spectrum(
        energies,
        np.array([found.pairs_for(level).residuals[level.rank] for level in levels]),
        [sector.name for sector in sectors],
        expectation,
        found.converged,
        system.space,
        system.method(solver="block Davidson" if iterations else "dense", iterations=iterations),
        found,
        {name: np.array([sector.charges[name] for sector in sectors], float) for name in sectors[0].charges},
        as_weight(found.weights_on(TopLevels.of_motion(system))[:k]),
        np.array([level.error for level in levels]) + np.finfo(float).eps * abs(energies),
    )
