"""The list of engines, and the choice among them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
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
from ..operators.algebra import Operator
from ..support.numbers import choice
from ..support.progress import remark

# "auto" takes the first that serves and needs no GAP. The lattice beats the cosets at every N (docs/benchmarks.md).
ENGINES: tuple[Engine, ...] = (LatticeEngine(), MultipletEngine(), CosetsEngine())

ENGINE_NAMES = ("auto", *sorted(engine.name for engine in ENGINES))
RELEASED_BASIS = KEY  # that of a file or a checkpoint which records none
SOLVER_VECTORS = 40  # real vectors that any solver may take for granted
_WORTH_ASKING_SECONDS = 10
_LONG_SECONDS = 30
_MUCH_QUICKER = 3  # forecasts are good to about this factor

_is_free: ContextVar[bool] = ContextVar("is_free", default=False)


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


@contextmanager
def vectors_unseen() -> Iterator[None]:
    """Within this block no vector reaches the user, so "auto" is free to take a quicker basis."""
    token = _is_free.set(True)
    try:
        yield
    finally:
        _is_free.reset(token)


def choose_basis(
    engines: Sequence[Engine],
    request: Request,
    hamiltonian: Problem | None,
    companions: Callable[[], Iterable[Operator]] = tuple,
) -> tuple[Engine, Basis]:
    """The first engine that serves, with its basis; or a much quicker one, if nobody could tell the difference.

    The `companions` are the job's other operators. If no engine serves, the first that could in principle says why not.
    """
    operator = None if hamiltonian is None else hamiltonian.operator
    vectors = 0 if hamiltonian is None else SOLVER_VECTORS
    refusals: list[SchurError] = []

    def offers() -> Iterator[tuple[Engine, Basis]]:
        for engine in engines:
            try:
                basis = engine.basis(request, hamiltonian)
                engine.require_operators(basis, companions)
                engine.require_room(basis, operator, vectors)
            except (TooLargeError, UnsupportedError) as refusal:
                refusals.append(refusal)
            else:
                yield engine, basis

    serving = offers()
    first = next(serving, None)
    if first is None:
        raise min(refusals, key=lambda refusal: isinstance(refusal, UnsupportedError))
    is_last = first[0] is engines[-1]
    return first if operator is None or is_last else _quickest(first, serving, operator)


def _quickest(
    first: tuple[Engine, Basis], others: Iterable[tuple[Engine, Basis]], hamiltonian: Operator
) -> tuple[Engine, Basis]:
    """One of the others is taken only if its sectors have the same names.

    Asking them takes time. So they are asked only about a long run, in which most entries of a vector are not physical.
    """
    engine, basis = first
    seconds = engine.cost(basis, hamiltonian, SOLVER_VECTORS).seconds
    if seconds < (_WORTH_ASKING_SECONDS if _is_free.get() else _LONG_SECONDS):
        return first
    if basis.size < _MUCH_QUICKER * basis.dimension:
        return first
    for other, its_basis in others:
        gain = seconds / other.cost(its_basis, hamiltonian, SOLVER_VECTORS).seconds
        if gain < _MUCH_QUICKER:
            continue
        if _is_free.get() and _sector_names(its_basis, hamiltonian) == _sector_names(basis, hamiltonian):
            return other, its_basis
        if seconds >= _LONG_SECONDS:
            remark(f"--engine {other.name} would be about {gain:.0f} times as quick as the {engine.name} here")
    return first


def _sector_names(basis: Basis, hamiltonian: Operator) -> list[str]:
    return [sector.name for sector in basis.sectors(hamiltonian)]


def restore_basis(request: Request, key: Key) -> Basis:
    """The basis that a file records."""
    engine = engine_for(key)
    basis = engine.restore(request, key)
    engine.require_room(basis, None, 0)
    return basis
