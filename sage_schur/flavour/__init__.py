"""The flavour group of a Hamiltonian: its simple factors, its irreps, and the families of creators."""

from .finding import abelian_flavour, flavour_of, spin_flavour, spin_irrep
from .group import ChargeSplit, Family, Flavour, Irrep, irrep_text
from .oscillators import Oscillators

__all__ = [
    "ChargeSplit",
    "Family",
    "Flavour",
    "Irrep",
    "Oscillators",
    "abelian_flavour",
    "flavour_of",
    "irrep_text",
    "spin_flavour",
    "spin_irrep",
]
