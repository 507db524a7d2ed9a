"""From the levels at a rising cutoff to their error bars (docs/convergence.md)."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...operators.properties import at_rank
from ...operators.wells import find_wells
from ...solvers.tail import drift_errors, rounding_of, tail_errors
from ...space.system import System
from ...space.truncated import TruncatedOperator
from ...support.numbers import Array
from ..levels.spectrum import Spectrum
from ..scale import frequencies_of
from .cutoffs import constant_and_size, top_of

_DEGENERATE = 1e-9  # quanta of energy
_LEAST_GAP = 0.01  # quanta of energy: taken for the distance to the levels that were not computed

UNKNOWN = {
    "unbounded": "the Hamiltonian is unbounded below",
    "open": "the potential has a flat direction that nothing closes, so the spectrum may be continuous; "
    "give it a mass, or for a free trace use the group SU",
    "minimum": "a far classical minimum may hold lower levels, and the basis reaches it only at cutoff {:.0f} or so",
    "solver": "the eigensolver did not converge",
    "early": "it takes three cutoffs, {} apart, to see how a level converges; raise the cutoff",
    "slow": "the levels still fall too steadily to tell where they will stop; raise the cutoff",
}


class Bars(NamedTuple):
    """The errors at one cutoff. `causes` has a key of UNKNOWN for each level whose error is infinite, or else ""."""

    energies: Array
    expectation: dict[str, Array]
    rounding: Array  # the error that no cutoff would remove
    expectation_rounding: dict[str, Array]
    causes: list[str]
    needed: Array  # the cutoff that each level needs to reach its wells
    settled: Array  # the errors that the history alone would give


class Record:
    """The energies and expectation values of one system at each cutoff so far, and the bars that follow from them."""

    def __init__(self, system: System, unbounded: bool) -> None:
        space, operator = system.space, at_rank(system.hamiltonian.operator, system.space.N)
        self.energies: dict[int, Array] = {}
        self.expectation: dict[str, dict[int, Array]] = {}
        self.bars: dict[int, Bars] = {}
        self._unbounded, self._wells = unbounded, None
        if space.is_truncated and not unbounded:
            self._wells = find_wells(operator, space.N, space.group, frequencies_of(space), space.weights)
        self.constant, self.scale = constant_and_size(system.hamiltonian)
        weights = [weight for weight in space.weights if weight] or [1]
        self.quantum, self._unit = self.scale / (len(weights) * space.N**2), min(weights)
        self._window = max(4 * min(weights), 2 * max(weights), *system.rises)

    def window(self, cutoff: int) -> int:
        """Long enough for every term of the Hamiltonian to act once."""
        return max(self._window, cutoff // (6 * self._unit) * self._unit)

    def are_equal(self, energies: Array) -> Array:
        """Which pairs of levels are degenerate."""
        resolution = _DEGENERATE * self.quantum + rounding_of(energies, self.scale, self.constant)
        return abs(energies[:, None] - energies) <= resolution

    def add(self, spectrum: Spectrum, observables: Mapping[str, TruncatedOperator]) -> Bars:
        """Take in the next cutoff."""
        cutoff, E = spectrum.space.cutoff, spectrum.energies
        self.energies[cutoff] = E
        for name in observables:
            self.expectation.setdefault(name, {})[cutoff] = spectrum.expectation[name]
        top, window = top_of(spectrum.space), self.window(cutoff)
        is_exact = top is not None and top <= spectrum.space.cutoff
        rounding = np.maximum(rounding_of(E, self.scale, self.constant), np.array(spectrum.solver_errors))

        if is_exact:
            estimates, trusted = rounding, np.ones(len(E), bool)
        else:
            estimates, trusted = tail_errors(self.energies, window, rounding, self._unit)
        # A level that converges more slowly may still come down past those below it.
        lowest = np.where(np.isfinite(estimates), E - estimates, np.inf)
        settled = np.where(trusted, np.maximum(estimates, E - np.minimum.accumulate(lowest[::-1])[::-1]), np.inf)

        wells = None if is_exact else self._wells
        needed = np.zeros(len(E)) if wells is None else wells.needed(E)
        conditions = {
            "unbounded": self._unbounded,
            "open": wells is not None and wells.is_open,
            "minimum": needed > cutoff,
            "solver": not spectrum.converged,
            "early": np.isinf(estimates),
            "slow": ~trusted,
        }
        causes = np.select([np.broadcast_to(c, len(E)) for c in conditions.values()], list(conditions), "")
        errors = np.where(causes == "", settled, np.inf)

        expectation, noises = {}, {}
        # From a copy, since a result whose states were read no longer guides the next solve.
        vectors = np.array([state.vector for state in replace(spectrum).states] if observables else []).T
        for name, O in observables.items():
            known = np.where(np.isfinite(errors), errors, np.where(np.isfinite(estimates), estimates, 0))
            noises[name], mixing = self._disturbances(spectrum, vectors, O, spectrum.expectation[name], known)
            drift = noises[name]
            if not is_exact:
                drift = drift_errors(self.expectation[name], self.energies, errors, window, noises[name])
            expectation[name] = np.where(np.isfinite(errors), np.maximum(drift, mixing), np.inf)
        self.bars[cutoff] = Bars(errors, expectation, rounding, noises, causes.tolist(), needed, settled)
        return self.bars[cutoff]

    def _disturbances(
        self, spectrum: Spectrum, vectors: Array, O: TruncatedOperator, values: Array, errors: Array
    ) -> tuple[Array, Array]:
        """What the eigensolver, and what the neighbouring levels, can do to each ⟨O⟩.

        A coupling δ between levels i and j turns them by θ = δ/(E_i − E_j), which moves ⟨O⟩ by 2θ|O_ij|. The solver's δ
        is its residual, and the cutoff's is at most √(error_i error_j). Levels whose bars overlap may trade places.
        """
        E, residuals = spectrum.energies, spectrum.residuals
        images = O.action @ vectors
        entries = vectors.conj().T @ images
        beyond = np.linalg.norm(images - vectors @ entries, axis=0)
        equal = self.are_equal(E)
        distance = np.where(equal, np.inf, abs(E[:, None] - E))
        coupled = 2 * np.maximum(abs(entries), abs(entries.T)) * np.equal.outer(*[np.array(spectrum.sectors)] * 2)
        constant, scale = constant_and_size(O)
        noise = 2 * beyond * residuals / np.maximum(E[-1] - E, _LEAST_GAP * self.quantum or np.inf)
        noise += (coupled * np.minimum(1, residuals[:, None] / distance)).sum(axis=1)
        noise += rounding_of(values, scale, constant)
        mixing = (coupled * np.minimum(1, np.sqrt(np.outer(errors, errors)) / distance)).sum(axis=1)
        overlap = distance <= np.where(E[:, None] > E, errors[:, None], errors)
        mixing += (overlap * abs(values[:, None] - values)).max(axis=1)
        # The solver's basis of a degenerate level is arbitrary, so its members share the worst.
        return (equal * noise).max(axis=1), (equal * mixing).max(axis=1)

    def explanation(self, cutoff: int, k: int) -> str:
        """Why some of the first k errors are unknown, or ""."""
        bars = self.bars[cutoff]
        numbers = {"minimum": bars.needed[:k].max(), "early": self.window(cutoff)}
        return "; ".join(text.format(numbers.get(cause)) for cause, text in UNKNOWN.items() if cause in bars.causes[:k])
