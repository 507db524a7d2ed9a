"""The multiplet engine: an orthonormal basis of one irrep of gauge × flavour (docs/multiplets.md)."""
