"""The levels at one cutoff: `spectrum` and `bps`."""
