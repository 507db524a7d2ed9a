"""The warning that a state has reached the cutoff."""

import warnings

from ..errors import TruncationWarning
from ..support.numbers import Array

NOTICEABLE = 1e-3  # probability on the last two levels


def warn_at_cutoff(weights: Array, name: str, values: Array, cure: str) -> None:
    """`weights[j]` is the probability on the last two levels where `name` is `values[j]`."""
    if weights.max() > NOTICEABLE:
        worst = weights.argmax()
        message = (
            f"at {name} = {values[worst]:g} a weight of {weights[worst]:.2g} lies on the last two levels, "
            f"so the result depends on the cutoff; {cure}"
        )
        warnings.warn(TruncationWarning(message), stacklevel=3)
