"""The engine that applies one matrix letter at a time on Young's lattice (docs/lattice.md)."""
