"""What can be asked of an operator without a basis: its antinormal form, and whether it is Hermitian."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from ..errors import NotHermitianError, UnsupportedError
from ..support.numbers import Numbers, choice, listed
from . import terms
from .algebra import Operator, as_operator, as_scalar, kinds, quoted, substituted, summands
from .frequencies import exact_frequency
from .ordering import Frequency, contracted, form_of, ordered, reversible, traceless
from .scalars import FREQUENCY, RANK, Scalar

Frequencies = Numbers | Operator | Iterable[Operator]

GROUPS = ("U", "SU", "SO", "USp")


def as_group(group: Any) -> str:
    """The one of `GROUPS` that a user means."""
    return choice(group, "the group", GROUPS)


def as_unitary_group(group: Any, refusal: str) -> str:
    """The same, for what serves only "U" and "SU". In the `refusal` of the others, {} stands for the group."""
    name = as_group(group)
    if form_of(name):
        raise UnsupportedError(refusal.format(f"{name}(N)"))
    return name


def for_group(operator: Operator, group: str) -> Operator:
    """The operator as reordering takes it: in U(N) letters for "U" and "SU", and else with `reversible` traces."""
    group = as_group(group)
    if form_of(group):
        return reversible(operator)
    return traceless(operator) if group == "SU" else operator


def at_rank(operator: Operator, N: int | Scalar) -> Operator:
    """The operator with this value for N in its coefficients."""
    return substituted(operator, {"N": Scalar.of(N)})


def as_frequency(value: Frequencies) -> Frequency:
    """A number or a formula in parameters, or a list of them with one for each boson, as scalars."""
    omegas = tuple(map(_one_frequency, listed(value)))
    return omegas[0] if len(omegas) == 1 else omegas


def _one_frequency(value: Any) -> Scalar:
    return as_scalar(value) if isinstance(value, (Operator, Scalar)) else Scalar.of(exact_frequency(value))


def mixes_letters(operators: Iterable[Operator]) -> bool:
    """Whether X or P occurs beside a bosonic A or A†, so that the meaning depends on the frequency."""
    used = set().union(*map(kinds, operators))
    return bool(used & {"X", "P"}) and bool(used & {"A", "Ad"})


def antinormal_order(operator: Operator, frequency: Frequencies = Fraction(1, 2), group: str = "U") -> Operator:
    """The same operator in A and A†, with every A to the left of every A†, and every ψ of every ψ†.

    operator   an `Operator`
    frequency  a number or a parameter, or a list with one for each boson; at the default X = A + A†, as in the paper
    group      "U", "SU", "SO" or "USp", in whose algebra the letters lie

    >>> from sage_schur import operator
    >>> len(antinormal_order(operator("tr(X^4)")).terms())
    13
    >>> antinormal_order(operator("tr(Ad*A)"), group="SU")
    -N^2 + 1 + tr(A*Ad)
    """
    group = as_group(group)
    result = ordered(for_group(as_operator(operator), group), "antinormal", as_frequency(frequency), group)
    if group == "U":
        return result
    return Operator(pair for pair in summands(result) if all(len(trace) > 1 for trace in pair[0]))


def significant(operator: Operator) -> Operator:
    """The operator without the terms whose coefficients are 0 in disguise, as nested roots can be."""
    return Operator(pair for pair in summands(operator) if not pair[1].vanishes())


def _anti_hermitian_part(operator: Operator, N: Scalar, frequency: Frequency, group: str) -> Operator:
    """O − O† in symmetric order, which needs no frequency unless the letters are mixed."""
    difference = operator - operator.adjoint()
    if mixes_letters([difference]):
        return significant(at_rank(ordered(difference, "symmetric", frequency, group), N))
    return significant(at_rank(contracted(difference, "symmetric", group), N))


def hermitian_at(operator: Operator, N: int, frequency: Fraction | tuple[Fraction, ...], group: str = "U") -> bool:
    """Whether an operator from `for_group` is Hermitian at this N and these frequencies."""
    return not _anti_hermitian_part(operator, Scalar.of(N), as_frequency(frequency), group)


def is_hermitian(operator: Operator, frequency: Frequencies | None = None, group: str = "U") -> bool:
    """Whether O† = O for all N and all real parameters.

    operator   an `Operator`
    frequency  a number, or a list with one for each boson; by default, every common frequency
    group      "U", "SU", "SO" or "USp", in whose algebra the letters lie

    >>> from sage_schur import operator
    >>> is_hermitian(operator("tr(X*P)")), is_hermitian(operator("tr(X*P) - i*N^2/2"))
    (False, True)
    """
    omega = FREQUENCY if frequency is None else as_frequency(frequency)
    return not _anti_hermitian_part(for_group(as_operator(operator), group), RANK, omega, as_group(group))


def _likeliest_cause(written: Operator, defect: Operator) -> Operator:
    """The written term that has no adjoint beside it, and is most like the longest term of the defect."""
    longest = max((term for term, _ in summands(defect)), key=terms.length)
    _, its_adjoint = terms.signed_adjoint(longest)
    suspect_letters = [sorted(terms.letters(longest)), sorted(terms.letters(its_adjoint))]
    unpaired = dict(summands(written - written.adjoint()))

    def likeness(summand: tuple[terms.Term, Scalar]) -> tuple[bool, bool, int]:
        term, _ = summand
        letters = sorted(terms.letters(term))
        return term in unpaired, letters in suspect_letters, -abs(len(letters) - terms.length(longest))

    return Operator([max(summands(written), key=likeness)])


def require_hermitian(
    written: Operator,
    in_group: Operator,
    N: int,
    frequency: Fraction | tuple[Fraction, ...],
    fermions: tuple[str, ...] = (),
    group: str = "U",
) -> None:
    """Raise an error that names a term of `written` unless `in_group`, its form from `for_group`, is Hermitian."""
    defect = _anti_hermitian_part(in_group, Scalar.of(N), as_frequency(frequency), group)
    if not defect:
        return
    offender = _likeliest_cause(written, defect)
    term = quoted(offender, written.D, fermions)
    adjoint = quoted(offender.adjoint(), written.D, fermions)
    raise NotHermitianError(
        f"the Hamiltonian is not Hermitian: the term {term} is not matched by its adjoint, "
        f"{adjoint}; add that, or correct the coefficient"
    )
