"""Every error and warning of the package. Each message names the cause and the cure."""


class SchurError(Exception):
    """The base class of all errors that sage_schur raises on purpose."""


class ExpressionError(SchurError, ValueError):
    """An expression is malformed, ambiguous or past a stated limit."""


class ParameterError(SchurError, ValueError):
    """An argument is missing or out of range, or a named parameter has no value."""


class NotHermitianError(SchurError, ValueError):
    """A Hamiltonian differs from its adjoint, or is odd in the fermions."""


class SectorError(SchurError, ValueError):
    """A sector is empty, or the operator does not conserve it."""


class SpaceMismatchError(SchurError, ValueError):
    """States or operators of different spaces were combined."""


class UnsupportedError(SchurError, ValueError):
    """The chosen method cannot treat this input."""


class TooLargeError(SchurError):
    """A job would not fit in memory, or is past a stated size."""


class FileError(SchurError):
    """A file cannot be read or written, or is not what it should be."""


class ClusterError(SchurError):
    """The workers are absent, keep dying, or run another version."""


class SchurWarning(UserWarning):
    """The base class of all warnings of sage_schur."""


class ExpressionWarning(SchurWarning):
    """An expression has a likelier reading than the one that it was given, or a setting has no effect."""


class ConvergenceWarning(SchurWarning):
    """An iteration or a series of cutoffs stopped short of its tolerance, or an error is unknown."""


class TruncationWarning(SchurWarning):
    """A result depends noticeably on the cutoff."""


class UnboundedWarning(SchurWarning):
    """The Hamiltonian is unbounded below, so its levels have no limit as the cutoff grows."""
