"""How much of O|ψ⟩ comes to lie at the cutoff: in the course of time, or line by line."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ...support.numbers import Array
from ..cutoff_weight import most_so_far, probe_times

_MOST_TIMES = 40
_NEGLIGIBLE = 1e-14  # a Boltzmann weight


class Transitions(NamedTuple):
    """strengths[i, j] from the energy before[i] to after[j], both counted from the ground state."""

    before: Array
    after: Array
    strengths: Array


# Σ_ij e^{−β before[i]} strengths[i, j] f(after[j] − before[i]), for the functions f that are wanted.
Functional = Callable[[Transitions], Array]


class Spreading(Protocol):
    def add(self, before: Array, after: Array, amplitudes: Array, on_edge: Array) -> None:
        """amplitudes[j, i] = ⟨j|O|i⟩, and on_edge[:, j] is the part of |j⟩ at the cutoff."""

    def shares(self, floor: float) -> Array:
        """One for each value of the result. A total strength below `floor` counts as none."""


class InTime:
    """C(t) is the overlap of O|ψ⟩ evolved by t/2 and by −t/2, so that is as far as it spreads."""

    def __init__(self, times: Array, imaginary: bool, beta: float | None) -> None:
        self._times, self._imaginary, self._beta = abs(times), imaginary, beta or 0.0
        asked = np.unique(self._times)
        asked = asked[np.linspace(0, len(asked) - 1, _MOST_TIMES).round().astype(int)]
        if not imaginary:
            self._probes = np.unique([0, *asked, *probe_times(asked[-1])])
        else:  # at a temperature the initial states spread too, and the start stands for all times
            self._probes = np.unique(asked) if beta is None else np.zeros(1)
        self._exponents = self._probes / 2 if imaginary else 0.5j * np.append(self._probes, -self._probes)
        self._on_edge, self._whole = np.zeros((2, len(self._exponents)))

    def add(self, before: Array, after: Array, amplitudes: Array, on_edge: Array) -> None:
        weights = np.exp(-self._beta * before)
        amplitudes = (amplitudes * np.sqrt(weights))[:, weights > _NEGLIGIBLE]
        powers = -np.outer(after, self._exponents)
        factors = np.exp(np.minimum(powers, 200) if self._imaginary else powers)
        self._whole += np.sum(abs(amplitudes) ** 2, axis=1) @ abs(factors) ** 2
        if amplitudes.shape[1] == 1:
            self._on_edge += np.sum(abs(on_edge @ (factors * amplitudes)) ** 2, axis=0)
        elif len(on_edge):
            form = (on_edge.conj().T @ on_edge) * (amplitudes.conj() @ amplitudes.T)
            self._on_edge += np.sum(factors.conj() * (form @ factors), axis=0).real

    def shares(self, floor: float) -> Array:
        shares = self._on_edge / (self._whole + floor)
        if self._imaginary:
            return np.interp(self._times, self._probes, shares)
        return most_so_far(self._times, self._probes, shares.reshape(2, -1).max(axis=0))


class ByLine:
    """Each line counts with the weight of its final state at the cutoff, against the highest value asked for.

    `peak` is the height of a line of unit strength.
    """

    def __init__(self, functional: Functional, peak: float) -> None:
        self._functional, self._peak = functional, peak
        self._whole = 0 * functional(Transitions(np.zeros(1), np.zeros(1), np.ones((1, 1))))
        self._on_edge = self._whole.copy()

    def add(self, before: Array, after: Array, amplitudes: Array, on_edge: Array) -> None:
        strengths = abs(amplitudes.T) ** 2
        self._whole += self._functional(Transitions(before, after, strengths))
        self._on_edge += self._functional(Transitions(before, after, strengths * np.sum(abs(on_edge) ** 2, axis=0)))

    def shares(self, floor: float) -> Array:
        return self._on_edge / (self._whole.max() + floor * self._peak)
