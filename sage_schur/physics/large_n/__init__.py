"""The limit N → ∞: `large_n` and `extrapolate`."""

from .limit import LargeN as LargeN  # ALIAS
from .limit import large_n as large_n  # ALIAS
