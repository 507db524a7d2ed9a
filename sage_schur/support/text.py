"""ALIAS of `files`."""

from .files import read_text  # noqa: F401  # ALIAS
