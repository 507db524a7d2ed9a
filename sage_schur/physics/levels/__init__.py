"""The lowest levels at one cutoff: `spectrum` and `bps`."""

from .lowest import Levels as Levels  # ALIAS
