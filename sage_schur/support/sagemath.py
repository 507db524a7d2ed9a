"""The one place that imports Sage, which takes seconds and so waits for the first need."""

from types import ModuleType


def sage() -> ModuleType:
    """The module `sage.all`. Parts of Sage fail if they are imported before it."""
    import sage.all

    return sage.all
