"""The limit of a rising cutoff, with error bars: `converge`."""
