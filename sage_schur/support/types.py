"""ALIAS of `numbers`."""

from .numbers import Integer, Integers, Number, Numbers  # noqa: F401  # ALIAS
