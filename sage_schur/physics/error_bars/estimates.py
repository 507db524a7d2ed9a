"""From the levels at a rising cutoff to their error bars (docs/convergence.md)."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...solvers.tail import drift_errors, rounding_of, tail_errors
from ...space.system import System
from ...space.truncated import TruncatedOperator
from ...support.numbers import Array
from ..blind_spots import BlindSpot, blind_spots
from ..levels.spectrum import Spectrum
from ..scale import constant_and_size
from .cutoffs import may_be_too_wide, top_of

_DEGENERATE = 1e-9  # quanta of energy
_LEAST_GAP = 0.01  # quanta of energy: taken for the distance to the levels that were not computed
_STEADY_MIXING = 1 / 3  # of a small angle that counts, since the observable's own drift shows it too

_UNSOLVED = "the eigensolver did not converge"
_EARLY = "it takes three cutoffs, {} apart, to see how a level converges; raise the cutoff"
_SLOW = "the levels still fall too steadily to tell where they will stop; raise the cutoff"


class Bars(NamedTuple):
    """The errors at one cutoff, for each level."""

    energies: Array
    expectation: dict[str, Array]
    local: Array  # the errors if the far wells are left out
    local_expectation: dict[str, Array]
    rounding: Array  # the error that no cutoff would remove
    expectation_rounding: dict[str, Array]
    settled: Array  # the errors that the history alone would give
    blind_spots: list[BlindSpot]
    doubts: list[str]  # why the history gives no error, or ""
    cutoff: int

    def harmful(self, k: int) -> list[BlindSpot]:
        """The blind spots that leave one of the first k errors unknown."""
        spots = [spot._replace(needed=spot.needed[:k]) for spot in self.blind_spots]
        return [spot for spot in spots if spot.needed.max() > self.cutoff]

    def caveats(self, k: int) -> list[str]:
        """In words, those and the blind spots that only make copies."""
        return [str(spot) for spot in self.harmful(k) + [spot for spot in self.blind_spots if spot.kind == "copies"]]

    def explanation(self, k: int) -> str:
        """Why some of the first k errors are unknown, or ""."""
        return "; ".join(dict.fromkeys([*map(str, self.harmful(k)), *filter(None, self.doubts[:k])]))


def _hidden_by(spots: list[BlindSpot], cutoff: int, count: int) -> Array:
    """For each of so many levels, whether one of the spots may hide a lower state."""
    return np.any([np.zeros(count, bool), *(spot.needed > cutoff for spot in spots)], axis=0)


def _worst_of_level(errors: Array, equal: Array) -> Array:
    """The solver's basis of a degenerate level is arbitrary, so its members share the worst error."""
    return (equal * errors).max(axis=1)


def _by_trading_places(E: Array, values: Array, errors: Array, equal: Array) -> Array:
    """How far each expectation value moves if its level trades places with one whose bar overlaps its own."""
    overlap = ~equal & (abs(E[:, None] - E) <= np.where(E[:, None] > E, errors[:, None], errors))
    jumps = (overlap * abs(values[:, None] - values)).max(axis=1)
    return _worst_of_level(jumps, equal)


@dataclass(eq=False)
class CutoffHistory:
    """The energies and expectation values of a system at each cutoff so far, and the bars that follow from them."""

    system: System
    energies: dict[int, Array] = field(default_factory=dict)
    expectation: dict[str, dict[int, Array]] = field(default_factory=dict)
    bars: dict[int, Bars] = field(default_factory=dict)

    @cached_property
    def _weights(self) -> list[int]:
        return [weight for weight in self.system.space.weights if weight] or [1]

    @cached_property
    def _constant_and_size(self) -> tuple[float, float]:
        return constant_and_size(self.system.hamiltonian)

    @cached_property
    def _may_rest(self) -> bool:
        """Whether a level may rest on a plateau."""
        return may_be_too_wide(self.system)

    @property
    def _quantum(self) -> float:
        """The rough energy of one mode."""
        return self._constant_and_size[1] / (len(self._weights) * self.system.space.N**2)

    def _rounding(self, energies: Array) -> float:
        constant, size = self._constant_and_size
        return rounding_of(energies, size, constant)

    def window(self, cutoff: int) -> int:
        """Long enough for every term of the Hamiltonian to act once."""
        lightest = min(self._weights)
        sixth = cutoff // (6 * lightest) * lightest
        return max(4 * lightest, 2 * max(self._weights), *self.system.rises, sixth)

    def are_equal(self, energies: Array) -> Array:
        """Which pairs of levels are degenerate."""
        return abs(energies[:, None] - energies) <= _DEGENERATE * self._quantum + self._rounding(energies)

    def add(
        self, step: System, spectrum: Spectrum, vectors: Array, observables: Mapping[str, TruncatedOperator]
    ) -> Bars:
        """Take in the levels at the next cutoff. Their `vectors` are needed only with observables."""
        cutoff = step.space.cutoff
        E = self.energies[cutoff] = spectrum.energies
        top = top_of(step.space)
        is_exact = top is not None and top <= cutoff
        window = self.window(cutoff)
        rounding = np.maximum(self._rounding(E), np.array(spectrum.solver_errors))

        estimates = rounding
        trusted = np.ones(len(E), bool)
        if not is_exact:
            estimates, trusted = tail_errors(self.energies, window, rounding, min(self._weights), self._may_rest)
        # A level that converges more slowly may still come down past those below it.
        lowest = np.where(np.isfinite(estimates), E - estimates, np.inf)
        lowest_above = np.minimum.accumulate(lowest[::-1])[::-1]
        settled = np.where(trusted, np.maximum(estimates, E - lowest_above), np.inf)

        spots = blind_spots(step, E, for_error_bars=True)
        is_blind = _hidden_by(spots, cutoff, len(E))
        is_blind_nearby = _hidden_by([spot for spot in spots if spot.kind != "well"], cutoff, len(E))
        # A local error follows one state, so it ignores a level that passes it, as those of a far well will.
        local = np.where(is_blind & trusted, estimates, settled)
        local = np.where(is_blind_nearby | (not spectrum.converged), np.inf, local)
        doubts = np.select(
            [is_blind, np.full(len(E), not spectrum.converged), np.isinf(estimates), ~trusted],
            ["", _UNSOLVED, _EARLY.format(window), _SLOW],
            "",
        )

        local_expectation = {}
        noise = {}
        best_guess = np.where(np.isfinite(local), local, np.where(np.isfinite(estimates), estimates, 0))
        equal = self.are_equal(E)
        for name, O in observables.items():
            history = self.expectation.setdefault(name, {})
            history[cutoff] = spectrum.expectation[name]
            noise[name], mixing = self._disturbances(spectrum, vectors, O, history[cutoff], best_guess, equal)
            mixing += np.where(is_blind, 0, _by_trading_places(E, history[cutoff], best_guess, equal))
            drift = noise[name] if is_exact else drift_errors(history, self.energies, local, window, noise[name])
            local_expectation[name] = np.where(np.isfinite(local), np.maximum(drift, mixing), np.inf)
        self.bars[cutoff] = Bars(
            energies=np.where(is_blind, np.inf, local),
            expectation={name: np.where(is_blind, np.inf, errors) for name, errors in local_expectation.items()},
            local=local,
            local_expectation=local_expectation,
            rounding=rounding,
            expectation_rounding=noise,
            settled=settled,
            blind_spots=spots,
            doubts=doubts.tolist(),
            cutoff=cutoff,
        )
        return self.bars[cutoff]

    def _disturbances(
        self, spectrum: Spectrum, vectors: Array, O: TruncatedOperator, values: Array, errors: Array, equal: Array
    ) -> tuple[Array, Array]:
        """What the eigensolver, and what the neighbouring levels, can do to each ⟨O⟩.

        A coupling δ between levels i and j turns them by θ = δ/(E_i − E_j), which moves ⟨O⟩ by 2θ|O_ij|. The solver's δ
        is its residual, and the cutoff's is at most √(error_i error_j).
        """
        E = spectrum.energies
        residuals = spectrum.residuals
        images = O.action @ vectors
        entries = vectors.conj().T @ images
        beyond = np.linalg.norm(images - vectors @ entries, axis=0)
        distance = np.where(equal, np.inf, abs(E[:, None] - E))
        sectors = np.array(spectrum.sectors)
        coupled = 2 * np.maximum(abs(entries), abs(entries.T)) * (sectors[:, None] == sectors)
        constant, scale = constant_and_size(O)
        noise = 2 * beyond * residuals / np.maximum(E[-1] - E, _LEAST_GAP * self._quantum or np.inf)
        noise += (coupled * np.minimum(1, residuals[:, None] / distance)).sum(axis=1)
        noise += rounding_of(values, scale, constant)
        angles = np.minimum(1, np.sqrt(np.outer(errors, errors)) / distance)
        mixing = (coupled * angles * np.maximum(angles, _STEADY_MIXING)).sum(axis=1)
        return _worst_of_level(noise, equal), _worst_of_level(mixing, equal)
