"""The engine of the paper: double cosets, contractions and character sums (docs/cosets.md)."""
