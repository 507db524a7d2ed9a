"""What all solvers do with the operators that they measure."""

import warnings
from collections.abc import Mapping

import numpy as np

from ..cluster.run import current_run
from ..errors import SchurWarning
from ..solvers.dense import dense_eigenvalues
from ..space.system import System
from ..space.truncated import TruncatedOperator
from ..support.numbers import Array
from .scale import operator_unit, zero_within

_MEAN_ROUNDING = 1e-13  # of the terms that add up to an expectation value
_MOST_STATE_ERROR = 1e-7  # beyond this, values are left as they come


def accuracy_of_means(observable: TruncatedOperator, lengths: Array | float, state_error: Array | float) -> Array:
    """The error of ⟨ψ|O|ψ⟩, where `lengths` is ‖Oψ‖ and ψ is off by `state_error`."""
    size = np.maximum(lengths, operator_unit(observable.operator, observable.space))
    return _MEAN_ROUNDING * size + 2 * np.minimum(state_error, _MOST_STATE_ERROR) * lengths


def on_levels(observable: TruncatedOperator, vectors: Array, groups: list[list[int]], errors: Array) -> Array:
    """The eigenvalues of the observable on each group of columns, which do not depend on the basis there."""
    images = current_run().on_space(observable) @ vectors
    accuracy = accuracy_of_means(observable, np.linalg.norm(images, axis=0), errors)
    values = np.zeros(vectors.shape[1], float if observable.is_hermitian else complex)
    for group in groups:
        block = vectors[:, group].conj().T @ images[:, group]
        noise = accuracy[group].max()
        if observable.is_hermitian:
            values[group] = zero_within(dense_eigenvalues(block), noise)
            continue
        found = _eigenvalues(block, noise)
        found = found[np.argsort(found.real)]
        ties = np.cumsum(np.diff(found.real, prepend=-np.inf) > 100 * noise)
        values[group] = found[np.lexsort((found.imag, ties))]
    return values


def _eigenvalues(block: Array, noise: float) -> Array:
    """Of a general matrix. Its kernel is split off first, since a Jordan block would turn noise ε into ε^(1/n)."""
    size = len(block)
    while len(block):
        _, singular, right = np.linalg.svd(block)
        if singular[-1] > size * noise:
            break
        rest = right[singular > size * noise]
        block = rest @ block @ rest.conj().T
    return zero_within(np.append(np.linalg.eigvals(block), np.zeros(size - len(block))).astype(complex), noise)


def note_leaving(system: System, observables: Mapping[str, TruncatedOperator], means: Mapping[str, Array]) -> None:
    """Warn of observables that lead out of the sector asked for, since only their part within it was measured.

    States of definite charge or spin are the ones meant, so there a mean needs no note unless it is always zero.
    """
    by_basis = system.space.parity is not None or system.space.degrees is not None
    for name, observable in observables.items():
        if (by_basis or not means[name].any()) and system.leaves_sector(observable):
            message = (
                f"the observable {name:.60} leaves the sector asked for, so only its part within the sector "
                "counts; leave the sector out to see all of it"
            )
            warnings.warn(SchurWarning(message), stacklevel=4)
