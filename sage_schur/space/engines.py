"""The list of engines, and the choice among them."""

from __future__ import annotations

from typing import Any

from ..basis.protocols import Basis, Engine, Key
from ..basis.request import Request
from ..cosets.matrix import SymbolicMatrix
from ..errors import SchurError, TooLargeError, UnsupportedError
from ..labels.basis import KEY
from ..labels.blocks import StoredMatrix
from ..labels.engines import CosetsEngine, LatticeEngine
from ..models.context import Problem
from ..multiplets.engine import MultipletEngine
from ..support.numbers import choice

# "auto" takes the first that serves and needs no GAP. The lattice beats the cosets at every N (docs/benchmarks.md).
ENGINES: tuple[Engine, ...] = (LatticeEngine(), MultipletEngine(), CosetsEngine())

ENGINE_NAMES = ("auto", *sorted(engine.name for engine in ENGINES))
RELEASED_BASIS = KEY  # that of a file or a checkpoint which records none
SOLVER_VECTORS = 40  # real vectors that any solver may take for granted


def is_automatic(name: Any) -> bool:
    """Whether the option `engine` leaves the choice to us."""
    return str(name).strip().lower() == "auto"


def engines_named(name: Any) -> list[Engine]:
    """The engines that the option `engine` allows, in the order in which to ask them."""
    name = choice(name, "the engine", ("auto", *sorted(engine.name for engine in ENGINES)))
    if name == "auto":
        return [engine for engine in ENGINES if not engine.needs_gap]
    return [engine for engine in ENGINES if engine.name == name]


def engine_named(name: Any) -> Engine:
    """The first of `engines_named`.

    >>> engine_named("auto").name, engine_named("cosets").needs_gap
    ('lattice', True)
    """
    return engines_named(name)[0]


def engines_with(matrix: SymbolicMatrix, hamiltonian: Problem, name: Any) -> list[Engine]:
    """As `engines_named`, but the matrix of the Hamiltonian serves as it is, unless another engine is named."""
    engines = engines_named(name)
    if is_automatic(name) or isinstance(engines[0], CosetsEngine):
        return [CosetsEngine(StoredMatrix(matrix, hamiltonian.context.values, hamiltonian.operator))]
    return engines


def engine_for(key: Key, name: Any = "auto") -> Engine:
    """The engine of that name, or for "auto" the first, that works on the basis with this key."""
    for engine in engines_named(name):
        if engine.kind == key["kind"]:
            return engine
    able = [engine.name for engine in ENGINES if engine.kind == key["kind"]]
    if not able:
        raise UnsupportedError(f"this version has no engine for a basis of {key['kind']!s:.40}")
    raise UnsupportedError(f"the {name} engine cannot work on a basis of {key['kind']}; use the {able[0]} engine")


def choose_basis(engines: list[Engine], request: Request, hamiltonian: Problem | None) -> tuple[Engine, Basis]:
    """The first engine that serves, with its basis. If none does, the first one's reason is raised."""
    operator = None if hamiltonian is None else hamiltonian.operator
    vectors = 0 if hamiltonian is None else SOLVER_VECTORS
    refusals: list[SchurError] = []
    for engine in engines:
        try:
            basis = engine.basis(request, hamiltonian)
            engine.require_room(basis, operator, vectors)
        except (TooLargeError, UnsupportedError) as refusal:
            refusals.append(refusal)
        else:
            return engine, basis
    raise refusals[0]


def restore_basis(request: Request, key: Key) -> Basis:
    """The basis that a file records."""
    engine = engine_for(key)
    basis = engine.restore(request, key)
    engine.require_room(basis, None, 0)
    return basis
