"""Temperature and time: thermal traces, two-point functions, and the evolution of a state."""
