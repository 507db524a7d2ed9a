"""ALIAS of `linear`."""

from .linear import Sum  # noqa: F401  # ALIAS
