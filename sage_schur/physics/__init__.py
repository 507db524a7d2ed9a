"""Spectra, convergence, evolution, thermal states, fermions and sweeps."""
