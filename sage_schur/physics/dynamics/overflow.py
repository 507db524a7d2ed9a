"""The part of O|ψ⟩ that lies above the cutoff, and that a truncated operator drops."""

from functools import cache
from typing import Any

import numpy as np

from ...errors import TooLargeError, UnsupportedError
from ...space.channels import channels_of
from ...space.system import System
from ...space.truncated import Sector
from ...support.linear import images_of
from ...support.numbers import Array
from ..cutoff_weight import TopLevels

_FAINT = 1e-5  # a share on the edge


class Overflow:
    """Of an operator or a matrix, on the states of a system."""

    def __init__(self, system: System, operator: Any) -> None:
        self._space, self._edge, self._has_room = system.space, TopLevels.of_motion(system), True
        try:
            channels = channels_of(system, operator, headroom=True) if system.space.is_truncated else []
        except (TooLargeError, UnsupportedError):
            channels, self._has_room = [], False
        self._rise = max((channel.target.space.cutoff - self._space.cutoff for channel in channels), default=0)
        self._parts = [(channel.target.space, cache(channel.leaving)) for channel in channels]

    def lost(self, sector: Sector, vectors: Array, squares: Array | None = None) -> Array:
        """Its squared norm for each column. `squares` are those of the part kept, as `Route.squares` gives them.

        With no memory to look above the cutoff, the part on the last two levels stands in.
        """
        cutoff, lost = self._space.cutoff, np.zeros(vectors.shape[1])
        if squares is not None:
            kept, on_edge, last_two = squares
            if not self._has_room:
                return last_two
            # The tables above the cutoff are costly. They show nothing new if little has even reached it.
            if cutoff + 1 - self._rise >= self._edge.first and np.all((on_edge > 0) & (on_edge < _FAINT * kept)):
                return lost
        for space, leaving in self._parts:
            if vectors[sector.levels > 2 * cutoff - space.cutoff].any():
                images = images_of(leaving(sector), vectors, space.max_memory)
                lost += np.sum(abs(images[space.levels > cutoff]) ** 2, axis=0)
        return lost
