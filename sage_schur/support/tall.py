"""ALIAS of `linear`."""

from .linear import column_dots, combine, overlaps, serial_blas  # noqa: F401  # ALIAS
