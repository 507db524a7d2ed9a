"""The lowest levels, and expectation values in them."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np

from ...cluster.run import current_run, in_basis_of, solving
from ...errors import ConvergenceWarning, SchurWarning, TruncationWarning
from ...space.options import ModelOptions, explains_options, given_options
from ...space.space import Space
from ...space.state import State
from ...space.system import Hamiltonian, Observables, named_observables, prepare
from ...space.truncated import TruncatedOperator
from ...support.display import Columns, Tabulated
from ...support.files import PathLike
from ...support.numbers import Array, Integer, Number, level_count, real
from ..blind_spots import warn_of_blind_spots
from ..cutoff_weight import TopLevels, as_weight
from ..forecast import forecast, plan_for_levels
from ..observables import note_leaving, on_levels
from ..scale import operator_unit
from ..tables import heading, means
from .lowest import Level, Levels, lowest_levels

_SPIN_ERROR = 1e-5  # in the Casimir
_NOTICEABLE_MIXING = 0.01  # of an observable's size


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
    blind_spots    in words, what the cutoff hides from this result (docs/convergence.md); empty if nothing was found
    flavours       the irrep of the flavour group of each level, if one was asked for

    `cutoff_weight` and `solver_errors` are None in a result stored by version 0.1.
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
    flavours: list[str] | None = None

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
        return spins if np.allclose(casimir, spins * (spins + D - 2), atol=_SPIN_ERROR) else None

    @property
    def notes(self) -> list[str]:
        """What a reader of the table must know."""
        labels = [*self.charges, "flavour"] if self.flavours else list(self.charges)
        if not (self.expectation and labels):
            return []
        return [f"the observables are taken in states of definite {', '.join(labels)}"]

    @property
    def labels(self) -> Columns:
        """The columns of a table for the charges and the flavours."""
        return self.charges | ({} if self.flavours is None else {"flavour": self.flavours})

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
        if isinstance(self._source, Levels):
            found = self._source
            gaps = found.gaps()
            self._source = []
            for level in found.levels[: len(self.energies)]:
                state = found.state(level)
                split = [str(gap) for gap in gaps if gap.touches(level.height)]
                state.caveats = tuple(dict.fromkeys([*self.blind_spots, *split]))
                self._source.append(state)
            if self.converged and not found.converged:
                self.converged = False
                _warn_unconverged()
        return list(self._source)

    def table(self) -> Columns:
        columns = {"level": range(len(self.energies)), "energy": self.energies, "residual": self.residuals}
        return {**columns, "sector": self.sectors, **self.labels, **means(self.expectation)}

    def caption(self) -> str:
        return f"{heading(self.method)}, {self.dimension:,} states"

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_source": self.states}

    def __repr__(self) -> str:
        rows = [
            f"{energy:#20.12g}   residual {residual:.0e}   {sector}"
            + "".join(f"   {name} = {values[j]:g}" for name, values in self.charges.items())
            + ("" if self.flavours is None else f"   flavour {self.flavours[j]}")
            for j, (energy, residual, sector) in enumerate(zip(self.energies, self.residuals, self.sectors))
        ]
        title = f"{'Levels' if self.converged else 'UNCONVERGED levels'} among the {self.dimension} {self.space}"
        return "\n".join([title, *rows, *self.blind_spots])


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
    dry_run: bool = False,
    workers: Integer | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    **options: Unpack[ModelOptions],
) -> Spectrum:
    """The k lowest levels, or all if there are fewer or k is "all".

    `observe` is an operator or a list of them. `tolerance` is the residual to reach; by default it is 1e-9 of
    the spacing of the low levels, and the energies are then good to rounding.

    >>> spectrum("yang-mills", k=3, N=2, cutoff=6, frequency=1.25).energies.round(8).tolist()
    [4.51621378, 5.51904262, 5.51904262]
    """
    options = in_basis_of(checkpoint, hamiltonian, given_options(**options))
    k = level_count(k)
    tolerance = None if tolerance is None else real(tolerance, "the tolerance", positive=True)
    sources = named_observables(observe)
    system = prepare(hamiltonian, options, list(sources.values()))
    observables = {name: system.truncate(source) for name, source in sources.items()}
    if dry_run:
        return forecast([plan_for_levels(system, k)])
    with solving("spectrum", system, observables, workers, scheduler, checkpoint, k=k, tolerance=tolerance):
        found = lowest_levels(system, k, tolerance, whole_levels=bool(observables))
        result = measured(found, observables)
        result.blind_spots = warn_of_blind_spots(system, result.energies) + _warn_of_split_levels(found, observables)
    return result


def measured(found: Levels, observables: Mapping[str, TruncatedOperator]) -> Spectrum:
    """The levels as a result, with the observables in them. For those the levels must be whole."""
    k = found.k
    system = found.system
    iterations = sum(pairs.iterations for pairs in found.solved.values())
    expectation = {}
    if observables:
        vectors = found.vectors(found.levels)
        errors = np.array([found.pairs_for(level).state_errors[level.rank] for level in found.levels])
        expectation = {name: on_levels(O, vectors, found.groups(), errors)[:k] for name, O in observables.items()}
        note_leaving(system, observables, expectation)
        _warn_of_definite_charges(found, observables)
    if not found.converged:
        _warn_unconverged()
    levels = found.levels[:k]
    energies = found.energies[:k]
    sectors = [found.sectors[level.sector] for level in levels]
    return Spectrum(
        energies=energies,
        residuals=np.array([found.pairs_for(level).residuals[level.rank] for level in levels]),
        sectors=[sector.name for sector in sectors],
        expectation=expectation,
        converged=found.converged,
        space=system.space,
        method=system.method(solver="block Davidson" if iterations else "dense", iterations=iterations),
        _source=found,
        charges={name: np.array([sector.charges[name] for sector in sectors], float) for name in sectors[0].charges},
        cutoff_weight=as_weight(found.weights_on(TopLevels.of_motion(system))[:k]),
        solver_errors=np.array([level.error for level in levels]) + np.finfo(float).eps * abs(energies),
        flavours=None if sectors[0].flavour is None else [str(sector.flavour) for sector in sectors],
    )


def _warn_of_definite_charges(found: Levels, observables: Mapping[str, TruncatedOperator]) -> None:
    """Of an observable that would mix the members of a degenerate level, had a charge not told them apart."""
    for name, O in observables.items():
        for charge in found.system.labels_changed_by(O):
            values = [found.sectors[level.sector].charges[charge] for level in found.levels]
            if any(len({values[j] for j in places}) > 1 for places in found.degenerate_levels()):
                message = (
                    f"{name:.60} does not conserve {charge}, so its values are means in states of definite {charge}; "
                    "leave the charge out for its eigenvalues on a degenerate level"
                )
                warnings.warn(SchurWarning(message), stacklevel=4)
                break


def _warn_of_split_levels(found: Levels, observables: Mapping[str, TruncatedOperator]) -> list[str]:
    """Of the lowest gap that the cutoff may have opened, and across which an observable mixes the states.

    On one degenerate level its values would be its eigenvalues there, and so would differ from those given.
    """
    gaps = found.gaps() if observables else []
    merged = found.merged() if gaps else []
    for gap in gaps:
        members = [level for level in merged if gap.touches(level.height)]
        name = _mixing_observable(found, members, gap.lower + gap.size / 2, observables)
        if name is not None:
            message = f"{gap}; then the values of {name:.60} would differ. Raise the cutoff, or fix a symmetry"
            warnings.warn(TruncationWarning(message), stacklevel=3)
            return [message]
    return []


def _mixing_observable(
    found: Levels, members: list[Level], middle: float, observables: Mapping[str, TruncatedOperator]
) -> str | None:
    """One whose eigenvalues on all of these states are not those on the two levels, below and above `middle`."""
    vectors = found.vectors(members)
    is_upper = np.array([level.height > middle for level in members])
    labels = [found.labels_of(level) for level in members]
    may_mix = np.array([[mine == other for other in labels] for mine in labels])
    for name, O in observables.items():
        images = current_run().on_space(O) @ vectors
        together = (vectors.conj().T @ images) * may_mix
        apart = together * np.equal.outer(is_upper, is_upper)
        size = np.linalg.norm(images, axis=0).max()
        for phase in (1,) if O.is_hermitian else (1, 1j):
            joined, split = (np.linalg.eigvalsh(phase * M + (phase * M).conj().T) / 2 for M in (together, apart))
            if abs(joined - split).max() > _NOTICEABLE_MIXING * max(size, operator_unit(O.operator, O.space)):
                return name
    return None
