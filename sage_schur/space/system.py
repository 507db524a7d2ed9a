"""A Hamiltonian with its space: what every solver starts from."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import accumulate, takewhile
from typing import Any, Unpack

import numpy as np
import scipy.sparse as sp

from ..basis.charges import charge_requests
from ..basis.conservation import conserved, lies_within
from ..basis.protocols import Cost, Engine
from ..basis.request import Request
from ..basis.selection import Selection
from ..cosets.matrix import SymbolicMatrix
from ..errors import NotHermitianError, ParameterError, SchurWarning, SectorError, UnboundedWarning, UnsupportedError
from ..models.catalogue import model_name
from ..models.context import Context, Problem, read_problem
from ..models.reading import bosons_among, text_of
from ..operators.algebra import Operator, grading
from ..operators.classical import plainly_unbounded
from ..operators.matrices import Matrix, tr
from ..operators.properties import at_rank, mixes_letters, require_hermitian
from ..operators.scalars import Scalar
from ..support.numbers import listed
from .engines import SOLVER_VECTORS, choose_basis, engines_named, engines_with
from .options import ModelOptions, explains_options, given_options, request_for, tuning
from .space import Space, why_empty
from .truncated import Expression, Sector, TruncatedOperator


@partial(explains_options, engine="auto")
class System:
    """A Hamiltonian, checked and truncated. Solvers take one, or take these arguments and make one.

    >>> system = System("yang-mills", N=2, cutoff=6, frequency=1.25)
    >>> system.space.dimension, system.hamiltonian.sparse().shape
    (119, (119, 119))
    """

    hamiltonian: TruncatedOperator
    frequency_is_free: bool  # whether the user left it open, so that a solver may tune it
    model: str | None  # the name of the model, or else the text as typed

    def __init__(self, hamiltonian: Expression | SymbolicMatrix, **options: Unpack[ModelOptions]) -> None:
        prepared = prepare(hamiltonian, given_options(**options))
        self.hamiltonian = prepared.hamiltonian
        self.frequency_is_free = prepared.frequency_is_free
        self.model = prepared.model

    @classmethod
    def of(cls, hamiltonian: TruncatedOperator, frequency_is_free: bool, model: str | None) -> System:
        """From a Hamiltonian that is already checked. The constructor is the user's, and checks."""
        system = cls.__new__(cls)
        system.hamiltonian = hamiltonian
        system.frequency_is_free = frequency_is_free
        system.model = model
        return system

    def __reduce__(self) -> tuple[Any, ...]:
        return System.of, (self.hamiltonian, self.frequency_is_free, self.model)

    @property
    def space(self) -> Space:
        """The states on which the Hamiltonian is truncated."""
        return self.hamiltonian.space

    @cached_property
    def sectors(self) -> list[Sector]:
        """The parts of the space that the Hamiltonian keeps apart. An empty space is refused."""
        if not self.space.dimension:
            raise SectorError(why_empty(self.space))
        return [Sector(self.hamiltonian, part) for part in self.space.basis.sectors(self.hamiltonian.operator)]

    @cached_property
    def rises(self) -> list[int]:
        """The amounts by which the Hamiltonian can raise the level, ascending. Empty if it conserves the level."""
        shifts = np.array(self.hamiltonian.symmetries.shifts, np.int64).reshape(-1, len(self.space.matrices.species))
        return sorted(set(abs(self.space.matrices.levels(shifts)).tolist()) - {0})

    def cutoff_within(self, size: float, most: int) -> int:
        """The highest cutoff, up to `most`, at which a vector has fewer than `size` entries. It may be −1."""
        totals = accumulate(self.space.basis.sizes_by_level(most))
        return len(list(takewhile(lambda total: total < size, totals))) - 1

    @property
    def lowest_cutoff(self) -> int:
        """The lowest level at which the numbers of quanta fit the sector. Its lowest state may lie higher still."""
        level = self.space.request.lowest_level
        if level is None:
            raise SectorError(why_empty(self.space))
        return level

    def require_vectors(self, count: int, max_memory: Any) -> None:
        """Refuse the space unless the engine and this many real vectors fit."""
        basis = self.space.basis
        if max_memory != self.space.max_memory:
            basis = basis.derived(replace(self.space.request, max_memory=max_memory))
        self.hamiltonian.builder.require_room(basis, self.hamiltonian.operator, count)

    def with_values(self, source: Any) -> Operator:
        """Another expression, read with the Hamiltonian's definitions and values."""
        self.require_frequency([source])
        return self.space.context.read(source)

    def require_frequency(self, sources: Sequence[Any]) -> None:
        """Refuse expressions whose meaning depends on the frequency, if the user left that open."""
        if self.frequency_is_free:
            _require_frequency(self.hamiltonian.operator, self.space.context, sources)

    def truncate(self, operator: Observable) -> TruncatedOperator:
        """Another operator on the same space, with the same parameters and engine."""
        if isinstance(operator, TruncatedOperator):
            self.space.require_same(operator.space)
            return operator
        return TruncatedOperator.of(self.with_values(operator), self.space, self.hamiltonian.builder)

    def matrix(self, operator: Observable | None = None) -> sp.csr_array:
        """H, or another operator, on the physical states alone. All of a system's matrices share one orthonormal basis.

        An operator that leads out of the sector, or above the cutoff, is projected back.

        >>> system = System("tr(P^2 + X^2)/2", N=2, group="SU", cutoff=2)
        >>> system.matrix().diagonal().round(9).tolist(), system.matrix("tr(X^2)").shape
        ([1.5, 3.5], (2, 2))
        """
        if not self.space.dimension:
            raise SectorError(why_empty(self.space))
        O = self.hamiltonian if operator is None else self.truncate(operator)
        if operator is not None and self.leaves_sector(O):
            quoted = self.space.context.quoted(O.operator)
            message = f"{quoted:.60} leads out of the sector, so its matrix holds only its part within it"
            warnings.warn(SchurWarning(message), stacklevel=2)
        matrix = O.sparse(physical=True)
        return sp.csr_array((matrix + matrix.conj().T) / 2) if O.is_hermitian else matrix  # to the last bit

    def on(self, request: Request) -> System:
        """The same Hamiltonian and engine, on the basis that is derived from ours for another request."""
        operator = self.hamiltonian.operator
        engine = self.hamiltonian.builder
        basis = self.space.basis.derived(_kept_by(operator, request, self.space.context))
        engine.require_room(basis, operator, SOLVER_VECTORS)
        hamiltonian = TruncatedOperator.of(operator, Space.of(basis, self.space.context), engine)
        return System.of(hamiltonian, self.frequency_is_free, self.model)

    def changed(self, cutoff: int | None = None, frequency: Any = None) -> System:
        """The same Hamiltonian at another cutoff or frequency."""
        request = self.space.request
        if cutoff is not None:
            request = replace(request, cutoff=int(cutoff))
        if frequency is not None:
            request = replace(request, matrices=request.matrices.at_frequency(frequency))
        if request.selection.spin is not None:
            request.matrices.require_alike(range(request.selection.spin.n), "the spin")
        return self.on(request)

    def planned_for(self, cutoff: int) -> System:
        """The same, in a basis that suits a job which goes on up to this cutoff."""
        space = Space.of(self.space.basis.planned_for(cutoff), self.space.context)
        hamiltonian = TruncatedOperator.of(self.hamiltonian.operator, space, self.hamiltonian.builder)
        return System.of(hamiltonian, self.frequency_is_free, self.model)

    def leaves_sector(self, operator: TruncatedOperator) -> bool:
        """Whether an operator leads out of the sector that was asked for."""
        here = self.space.selection
        matrices = self.space.matrices
        if here == Selection():
            return False
        landings = self.space.basis.landings(operator.operator, matrices)
        return not all(lies_within(there, here, matrices) for there, _ in landings)

    def labels_changed_by(self, operator: TruncatedOperator) -> list[str]:
        """The charges that only label the levels, and that an operator does not conserve.

        >>> system = System("yang-mills", N=2, cutoff=2, charge="L12")
        >>> [system.labels_changed_by(system.truncate(O)) for O in ("tr(X1^2)", "tr(X1^2 + X2^2)")]
        [['L12'], []]
        """
        labelling = [charge for charge in self.space.selection.named if charge.value is None]
        if not labelling:
            return []
        shifts = [self.space.matrices.without_probe(np.array(shift)) for shift in operator.symmetries.shifts]
        return [charge.text for charge in labelling if any(map(charge.change, shifts))]

    def method(self, **more: Any) -> dict[str, Any]:
        """How a result was computed, as JSON values."""
        from .. import __version__

        space = self.space
        facts = {"hamiltonian": repr(self.hamiltonian.operator), **space.arguments()}
        omega = space.frequency
        facts["frequency"] = list(map(float, omega)) if isinstance(omega, tuple) else float(omega)
        if space.fermions:
            facts["fermions"] = list(space.fermions)
        rank = {"N": Scalar.of(space.N)}
        values = {name: complex(value.substitute(rank)).real for name, value in space.context.values.items()}
        facts |= {"model": self.model, "parameters": values, "engine": self.hamiltonian.engine}
        return facts | more | {"version": __version__}

    def __repr__(self) -> str:
        return f"System: {self.hamiltonian}"


Observable = Expression | TruncatedOperator
Observables = Observable | Sequence[Observable] | Mapping[str, Observable]
Hamiltonian = Expression | SymbolicMatrix | System


def prepare(hamiltonian: Any, options: Mapping[str, Any], companions: Sequence[Any] = ()) -> System:
    """A solver's system: read the Hamiltonian, choose the space that the options ask for, and check that they fit.

    The `companions` are the solver's other expressions, which share the parameters and the frequency.
    """
    options = {name: value for name, value in options.items() if value is not None}
    if isinstance(hamiltonian, System):
        if options:
            raise ParameterError(f"a System already fixes {', '.join(options)}; make a new one to change that")
        return hamiltonian
    if "N" not in options:
        raise ParameterError("give N, the size of the matrices (-N)")

    expressions = [source for source in companions if not isinstance(source, TruncatedOperator)]
    expressions += [charge.source for charge in charge_requests(options.get("charge"))]
    problem = _read(hamiltonian, options, expressions)
    written, operator, context = problem
    options = _defaults(hamiltonian, problem, options) | options
    frequency_is_free = bool(tuning(options["frequency"]))
    if frequency_is_free:
        _require_frequency(written.operator, context, expressions)

    request = request_for(options, context, problem)
    _require_hermitian(problem, request)
    engines = _engines(hamiltonian, options, request, problem)
    request = _kept_by(operator, request, context)
    engine, basis = choose_basis(engines, request, problem, partial(_as_operators, expressions, context))
    space = Space.of(basis, context)

    if plainly_unbounded(at_rank(operator, space.N), space.D, space.N, space.group):
        message = "the Hamiltonian is unbounded below, so its levels will fall without limit as the cutoff grows"
        warnings.warn(UnboundedWarning(message), stacklevel=3)
    return System.of(TruncatedOperator.of(operator, space, engine), frequency_is_free, _name(hamiltonian, problem))


def usual_cost(system: System) -> Cost:
    """What its engine expects of a usual solve."""
    return system.hamiltonian.builder.cost(system.space.basis, system.hamiltonian.operator, SOLVER_VECTORS)


def named_observables(observe: Any) -> dict[str, Any]:
    """{name: operator} from one operator, a list of them (each named by its text), or such a dictionary."""
    if isinstance(observe, Mapping):
        return {str(name): source for name, source in observe.items()}
    sources = observe if isinstance(observe, list | tuple) else [observe]
    return {str(getattr(source, "operator", source)): source for source in sources}


def _read(source: Any, options: Mapping[str, Any], companions: Sequence[Any]) -> Problem:
    D = options.get("D")
    if isinstance(source, SymbolicMatrix):
        source = source.written
        D = None
    elif D is None and "degrees" in options:  # they may be of more matrices than the expression shows
        D = bosons_among(source, len(listed(options["degrees"])), options.get("parameters"))
    problem = read_problem(source, D, options.get("parameters"), companions)
    _, odd = grading(problem.operator)
    if odd:
        term = problem.context.quoted(odd.terms()[0])
        raise NotHermitianError(
            f"a Hamiltonian must be even in the fermions, and the term {term} is odd; "
            "for a supercharge Q, write Q*Q† + Q†*Q"
        )
    return problem


def _as_operators(sources: Sequence[Any], context: Context) -> list[Operator]:
    """The solver reads them again, and gives their warnings then. A matrix counts by its trace."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        read = [context.read_any(source) for source in sources]
    return [tr(O) if isinstance(O, Matrix) else O for O in read]


def _defaults(source: Any, problem: Problem, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that a named model or a symbolic matrix brings along."""
    defaults: dict[str, Any] = {"frequency": problem.written.frequency, "weights": problem.written.weights}
    if isinstance(source, SymbolicMatrix):
        defaults["group"] = source.group
        if "degrees" not in options:
            defaults["cutoff"] = source.cutoff
    return defaults


def _require_hermitian(problem: Problem, request: Request) -> None:
    matrices = request.matrices
    as_typed = at_rank(problem.operator, matrices.N)
    in_group = matrices.in_group(problem.operator)
    require_hermitian(as_typed, in_group, matrices.N, matrices.frequency, problem.context.fermions, matrices.group)


def _engines(source: Any, options: Mapping[str, Any], request: Request, problem: Problem) -> list[Engine]:
    """Those to ask, in order."""
    name = options.get("engine", "auto")
    if not isinstance(source, SymbolicMatrix):
        return engines_named(name)
    if request.cutoff > source.cutoff or options.get("D") not in (None, source.D):
        raise UnsupportedError(f"the symbolic matrix is for D = {source.D} and stops at cutoff {source.cutoff}")
    return engines_with(source, problem, name)


def _name(source: Any, problem: Problem) -> str | None:
    """That of the model, or else the text as typed."""
    name = model_name(problem.written.definitions)
    text = text_of(source)
    if name or text is None:
        return name
    return model_name(text) or text.strip()


def _kept_by(hamiltonian: Operator, request: Request, context: Context) -> Request:
    """The request, once the Hamiltonian is seen to conserve its selection. Patterns of parities may have widened."""
    selection = conserved(request.selection, hamiltonian, request.matrices, request.cutoff, context)
    return replace(request, selection=selection)


def _require_frequency(hamiltonian: Operator, context: Context, sources: Sequence[Any]) -> None:
    """Refuse expressions whose meaning would change with a frequency that is yet to be tuned."""
    others = [context.read_any(source) for source in sources if not context.is_named(source)]
    if mixes_letters([hamiltonian, *(tr(O) if isinstance(O, Matrix) else O for O in others)]):
        raise ParameterError(
            "the expressions mix A or Ad with X or P, so their meaning depends on the frequency; give it (--frequency)"
        )
