"""From what a user gives to a checked Hamiltonian on its space."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ..basis.charges import charge_requests
from ..basis.conservation import conserved
from ..basis.protocols import Engine
from ..basis.request import Request
from ..cosets.matrix import SymbolicMatrix
from ..errors import NotHermitianError, ParameterError, UnboundedWarning, UnsupportedError
from ..labels.blocks import StoredMatrix
from ..labels.engines import CosetsEngine
from ..models.catalogue import model_name
from ..models.context import Context, Problem, read_problem
from ..models.reading import bosons_among, text_of
from ..operators.algebra import Operator, grading, quoted
from ..operators.boundedness import plainly_unbounded
from ..operators.matrices import Matrix, tr
from ..operators.properties import at_rank, mixes_letters, require_hermitian
from ..support.numbers import listed
from .engines import choose_basis, engines_named, is_automatic
from .options import request_for, tuning
from .space import Space
from .truncated import TruncatedOperator


class Assembly(NamedTuple):
    hamiltonian: TruncatedOperator
    frequency_is_free: bool  # whether the user left it open, so that a solver may tune it
    model: str | None  # the name of the model, or else the text as typed


def assemble(source: Any, options: Mapping[str, Any], companions: Sequence[Any]) -> Assembly:
    """Read the Hamiltonian, choose the space that the options ask for, and check that the two fit."""
    if "N" not in options:
        raise ParameterError("give N, the size of the matrices (-N)")
    companions = [*companions, *(request.source for request in charge_requests(options.get("charge")))]
    problem = _read(source, options, companions)
    written, operator, context = problem
    options = _defaults(source, problem, options) | dict(options)

    frequency_is_free = bool(tuning(options["frequency"]))
    if frequency_is_free:
        require_frequency(written.operator, context, companions)
    request = request_for(options, context, problem)
    _require_hermitian(problem, request)

    engines = _engines(source, options, request, problem)
    request = kept_by(operator, request, context)
    engine, basis = choose_basis(engines, request, problem)
    space = Space.of(basis, context)
    if plainly_unbounded(at_rank(operator, space.N), space.D, space.N, space.group):
        message = "the Hamiltonian is unbounded below, so its levels will fall without limit as the cutoff grows"
        warnings.warn(UnboundedWarning(message), stacklevel=3)
    return Assembly(TruncatedOperator.of(operator, space, engine), frequency_is_free, _name(source, problem))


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
        term = quoted(odd.terms()[0], problem.context.D, problem.context.fermions)
        raise NotHermitianError(
            f"a Hamiltonian must be even in the fermions, and the term {term} is odd; "
            "for a supercharge Q, write Q*Q† + Q†*Q"
        )
    return problem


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
    require_hermitian(as_typed, in_group, matrices.N, matrices.frequency, problem.context.fermions)


def _engines(source: Any, options: Mapping[str, Any], request: Request, problem: Problem) -> list[Engine]:
    """Those to ask, in order. A symbolic matrix serves as it is, unless another engine is named."""
    name = options.get("engine", "auto")
    engines = engines_named(name)
    if not isinstance(source, SymbolicMatrix):
        return engines
    if request.cutoff > source.cutoff or options.get("D") not in (None, source.D):
        raise UnsupportedError(f"the symbolic matrix is for D = {source.D} and stops at cutoff {source.cutoff}")
    if is_automatic(name) or isinstance(engines[0], CosetsEngine):
        return [CosetsEngine(StoredMatrix(source, problem.context.values, problem.operator))]
    return engines


def _name(source: Any, problem: Problem) -> str | None:
    text = text_of(source)
    return model_name(problem.written.definitions) or (text and (model_name(text) or text.strip()))


def kept_by(hamiltonian: Operator, request: Request, context: Context) -> Request:
    """The request, once the Hamiltonian is seen to conserve its selection. Patterns of parities may have widened."""
    selection = conserved(request.selection, hamiltonian, request.matrices, request.cutoff, context.fermions)
    return replace(request, selection=selection)


def require_frequency(hamiltonian: Operator, context: Context, sources: Sequence[Any]) -> None:
    """Refuse expressions whose meaning would change with a frequency that is yet to be tuned."""
    others = [context.read_any(source) for source in sources if not context.is_named(source)]
    if mixes_letters([hamiltonian, *(tr(O) if isinstance(O, Matrix) else O for O in others)]):
        raise ParameterError(
            "the expressions mix A or Ad with X or P, so their meaning depends on the frequency; give it (--frequency)"
        )
