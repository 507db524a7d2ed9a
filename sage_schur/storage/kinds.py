"""The kinds of object that an archive can hold, and their fields. This table is the file format."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ..cosets import fields as matrix_fields
from ..cosets.matrix import SymbolicMatrix
from ..free_fermions.levels import FermionSpectrum
from ..groups import characters as table_fields
from ..groups.characters import CharacterTable
from ..language.parser import parse
from ..operators.algebra import Operator, total
from ..physics.bps import BPSCounts
from ..physics.convergence import Convergence
from ..physics.dynamics.correlator import Correlator, SpectralFunction
from ..physics.dynamics.evolution import Evolution
from ..physics.dynamics.lanczos_coefficients import LanczosCoefficients
from ..physics.dynamics.thermal import Thermodynamics
from ..physics.extrapolation import Extrapolation
from ..physics.large_n import LargeN
from ..physics.spectrum import Spectrum
from ..space.space import Space
from ..space.state import State
from ..support.numbers import Array
from ..sweeps.point import Point
from ..sweeps.result import Sweep

Fields = dict[str, Any]

# Renaming a field, or changing its meaning, needs a new format version and a step in migrations.py.
RESULT_FIELDS: dict[type, str] = {
    BPSCounts: "sectors converged method",
    Convergence: "energies errors cutoff converged reason cutoffs history error_history spectrum method "
    "expectation expectation_errors expectation_history expectation_error_history unknown",
    Correlator: "times values errors imaginary beta converged method cutoff_weight",
    Evolution: "times survival expectation cutoff_weight error final method",
    Extrapolation: "value error coefficients N values errors power fitted reason",
    FermionSpectrum: "energies errors orbitals converged method unknown",
    LanczosCoefficients: "a b errors cutoff_weight complete method",
    LargeN: "value error coefficients N values errors power fitted reason quantities fits cutoffs method",
    Point: "parameters status energies dimension frequency message expectation cutoff_weight charges errors"
    " expectation_errors cutoff",
    SpectralFunction: "frequencies values errors width beta converged method cutoff_weight",
    Spectrum: "energies residuals sectors expectation converged space method charges cutoff_weight solver_errors",
    Sweep: "points resumed method",
    Thermodynamics: "beta log_z energy entropy heat_capacity expectation errors cutoff_weight converged method",
}


class Kind(NamedTuple):
    holds: type
    to_fields: Callable[[Any], Fields]
    from_fields: Callable[..., Any]


def _result_fields(result: Any) -> Fields:
    return {name: getattr(result, name) for name in RESULT_FIELDS[KINDS[str(kind_of(result))].holds].split()}


def _spectrum_fields(spectrum: Spectrum) -> Fields:
    return {"states": spectrum.states} | _result_fields(spectrum)  # first, since solving for them may change the rest


def _state(space: Space, vector: Array) -> State:
    if vector.shape != (space.size,) or vector.dtype.kind not in "fc":
        raise ValueError("a vector of the wrong length")
    return State.unchecked(space, vector)


KINDS = {
    kind.holds.__name__: kind
    for kind in (
        *(Kind(result, _result_fields, result) for result in RESULT_FIELDS if result is not Spectrum),
        Kind(Spectrum, _spectrum_fields, lambda states, **rest: Spectrum(**rest, _source=states)),
        Kind(Operator, lambda O: {"terms": list(map(repr, O.terms()))}, lambda terms: total(map(parse, terms))),
        Kind(Space, Space.as_json, lambda **parts: Space.from_json(parts)),
        Kind(State, lambda state: {"space": state.space, "vector": state.vector}, _state),
        Kind(CharacterTable, table_fields.to_fields, table_fields.from_fields),
        Kind(SymbolicMatrix, matrix_fields.to_fields, matrix_fields.from_fields),
    )
}


def kind_of(value: Any) -> str | None:
    """The name of the nearest of its classes that can be stored."""
    return next((cls.__name__ for cls in type(value).__mro__ if cls in (kind.holds for kind in KINDS.values())), None)
