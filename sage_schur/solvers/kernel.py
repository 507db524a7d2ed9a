"""A check that some vectors span all the zero levels of H ≥ 0, which does not trust the solver that found them.

If one is missing, there is a unit vector z with Hz = 0 that is orthogonal to those found. Take a vector x of
independent Gaussian numbers, and write it as x = Hy + (the vectors found) + r. Then |⟨z|x⟩| = |⟨z|r⟩| ≤ ‖r‖. But ⟨z|x⟩
is Gaussian too, and is below δ with a chance of about δ. So a small r rules z out, however y was found.
"""

from collections.abc import Callable

import numpy as np

from ..support.numbers import Array
from .davidson import MAX_ITERATIONS

_PROBES = 4
_LEAK = 1e-3  # δ. All probes miss a level with a chance below (1.2 δ)⁴, or 3e-12
_SEED = 2718  # the probes must be independent of the eigensolver's first vectors

Map = Callable[[Array], Array]


def unexplained(H: Map, found: Array, project: Map, zero: float, gap: float) -> Array | None:
    """None if the orthonormal columns `found` hold every level up to `zero`. Otherwise columns near what they lack.

    `project` gives the physical part of some columns, and `gap` is what the lowest other level is thought to be.

    >>> H = np.diag([0.0, 0.0, 1.0, 2.0]).__matmul__
    >>> [unexplained(H, np.eye(4)[:, :n], np.copy, 1e-12, 1.0) is None for n in (1, 2)]
    [False, True]
    """

    def beside_found(vectors: Array) -> Array:
        physical = project(vectors)
        return physical - found @ (found.conj().T @ physical)

    x = beside_found(np.random.default_rng(_SEED).standard_normal((len(found), _PROBES)))
    y = _least_residual(H, x, gap / 2)
    r = beside_found(x - H(y))
    leaks = np.linalg.norm(r, axis=0) + zero * np.linalg.norm(y, axis=0)
    return None if (leaks <= _LEAK).all() else r


def _least_residual(H: Map, x: Array, floor: float) -> Array:
    """Solve Hy = x by conjugate residuals. It gives up on a residual whose mean energy is below `floor`."""
    y = np.zeros_like(x)
    r = direction = x
    image = H(r)
    energy = float(np.vdot(r, image).real)
    for _ in range(MAX_ITERATIONS):
        length = np.linalg.norm(r)
        if length <= _LEAK / 2 or energy <= floor * length**2:
            break
        step = energy / np.vdot(image, image).real
        y = y + step * direction
        r = r - step * image
        Hr = H(r)
        ratio = float(np.vdot(r, Hr).real) / energy
        energy *= ratio
        direction = r + ratio * direction
        image = Hr + ratio * image
    return y
