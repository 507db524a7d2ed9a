"""The limit of large N, with error bars: `large_n` and `extrapolate`."""
