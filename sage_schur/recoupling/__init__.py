"""Irreps, Clebsch–Gordan coefficients and recoupling symbols of the simple Lie algebras (docs/multiplets.md)."""

from .algebra import SimpleAlgebra, simple_algebra
from .canonical import canonical_range
from .powers import power_characters
from .tables import Symbols

__all__ = ["SimpleAlgebra", "Symbols", "canonical_range", "power_characters", "simple_algebra"]
