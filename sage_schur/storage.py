"""Saving and loading: the kinds of object that an archive can hold, and their fields (docs/files.md).

The fields of a result are those of its dataclass. One that is added needs a default, for older files. One that is
renamed, or changes its meaning, needs a new format version and a step in `_MIGRATIONS`.
"""

import dataclasses
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from .cosets import fields as matrix_fields
from .cosets.matrix import SymbolicMatrix
from .errors import FileError, ParameterError, SchurError, TooLargeError
from .free_fermions.energies import FermionSpectrum
from .groups import characters as table_fields
from .groups.characters import CharacterTable
from .language.parser import parse
from .operators.algebra import Operator, total
from .physics.dynamics.correlator import Correlator, SpectralFunction
from .physics.dynamics.evolution import Evolution
from .physics.dynamics.lanczos_coefficients import LanczosCoefficients
from .physics.dynamics.thermal import Thermodynamics
from .physics.error_bars.convergence import Convergence
from .physics.large_n.extrapolation import Extrapolation
from .physics.large_n.limit import LargeN
from .physics.levels.bps import BPSCounts
from .physics.levels.series import Series
from .physics.levels.spectrum import Spectrum
from .physics.levels.statistics import Statistics
from .space.engines import RELEASED_BASIS
from .space.space import Space
from .space.state import State
from .support.archive import FORMAT_VERSION, Fields, decode, encode, read_archive, write_archive
from .support.files import PathLike
from .support.numbers import Array
from .sweeps.result import Point, Sweep

RESULTS = (
    BPSCounts,
    Convergence,
    Correlator,
    Evolution,
    Extrapolation,
    FermionSpectrum,
    LanczosCoefficients,
    LargeN,
    Point,
    Series,
    SpectralFunction,
    Statistics,
    Sweep,
    Thermodynamics,
)
_DAMAGE = (SchurError, ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)


def save(value: object, path: PathLike) -> None:
    """Write a `value` to the file `path`, atomically: an operator, a space, a state, a matrix, a table or any result.

    The file is a NumPy .npz archive with a JSON header. It holds no pickles, and carries its format version.
    """
    kind = kind_of(value)
    if kind is None:
        raise ParameterError(f"cannot save a {type(value).__name__}; the call is save(result, path)")
    content, arrays = encode(value, _take_apart)
    write_archive(path, kind, {"content": content}, arrays)


def load(path: PathLike) -> Any:
    """Read what `save` wrote to the file `path`, in this or any earlier release.

    >>> import pathlib, tempfile, sage_schur
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(sage_schur.symbolic_matrix("tr(X^2)", cutoff=2), pathlib.Path(folder) / "x2.npz")
    ...     load(pathlib.Path(folder) / "x2.npz").entry([], [])
    N^2
    """
    header, arrays = read_archive(path)
    if header.get("kind") == "Checkpoint":
        raise FileError(f"{path} is a checkpoint, which is no result; run its command again, with --out")
    try:
        value = decode(header["content"], arrays, partial(_build, header["format_version"]))
        if kind_of(value) != header["kind"]:
            raise ValueError("not the kind announced")
    except TooLargeError:
        raise
    except _DAMAGE as error:
        raise FileError(f"{path} is damaged, or is no result of sage_schur") from error
    return value


class Kind(NamedTuple):
    """How objects of a class are stored: from_fields(**to_fields(x)) is x."""

    holds: type
    to_fields: Callable[[Any], Fields]
    from_fields: Callable[..., Any]


def _public_fields(result: Any) -> Fields:
    stored_class = KINDS[str(kind_of(result))].holds  # a user's subclass may have more
    names = [field.name for field in dataclasses.fields(stored_class) if not field.name.startswith("_")]
    return {name: getattr(result, name) for name in names}


def _spectrum_fields(spectrum: Spectrum) -> Fields:
    return {"states": spectrum.states} | _public_fields(spectrum)  # first, since solving for them may change the rest


def _spectrum(states: list[State], **fields: Any) -> Spectrum:
    return Spectrum(**fields, _source=states)


def _operator_fields(operator: Operator) -> Fields:
    return {"terms": [repr(term) for term in operator.terms()]}


def _operator(terms: list[str]) -> Operator:
    return total(map(parse, terms))


def _space(**parts: Any) -> Space:
    if "basis" not in parts:
        raise ValueError("a space without its basis")
    return Space.from_json(parts)


def _state_fields(state: State) -> Fields:
    return {"space": state.space, "vector": state.vector, "caveats": state.caveats}


def _state(space: Space, vector: Array, caveats: Sequence[str] = ()) -> State:
    if vector.shape != (space.size,) or vector.dtype.kind not in "fc":
        raise ValueError("a vector of the wrong length")
    return State.unchecked(space, vector, caveats)


KINDS = {
    kind.holds.__name__: kind
    for kind in (
        *(Kind(result, _public_fields, result) for result in RESULTS),
        Kind(Spectrum, _spectrum_fields, _spectrum),
        Kind(Operator, _operator_fields, _operator),
        Kind(Space, Space.as_json, _space),
        Kind(State, _state_fields, _state),
        Kind(CharacterTable, table_fields.to_fields, table_fields.from_fields),
        Kind(SymbolicMatrix, matrix_fields.to_fields, matrix_fields.from_fields),
    )
}
_NAMES = {kind.holds: name for name, kind in KINDS.items()}


def kind_of(value: Any) -> str | None:
    """The name of the nearest of its classes that can be stored."""
    return next((_NAMES[cls] for cls in type(value).__mro__ if cls in _NAMES), None)


def _take_apart(value: Any) -> tuple[str, Fields] | None:
    kind = kind_of(value)
    return None if kind is None else (kind, KINDS[kind].to_fields(value))


def _space_of_format_1(fields: Fields) -> Fields:
    """It listed the constructor's arguments, for identical bosons."""
    return Space(**fields).as_json()


def _space_of_format_2(fields: Fields) -> Fields:
    """There was only one basis."""
    return fields | {"basis": dict(RELEASED_BASIS)}


# From the fields of a kind in one format to those in the next.
_MIGRATIONS = {("Space", 1): _space_of_format_1, ("Space", 2): _space_of_format_2}


def _build(version: int, kind: str, fields: Fields) -> Any:
    for older in range(version, FORMAT_VERSION):
        if (kind, older) in _MIGRATIONS:
            fields = _MIGRATIONS[kind, older](fields)
    return KINDS[kind].from_fields(**fields)
