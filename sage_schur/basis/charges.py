"""Charges: quantities that are sums of degrees, once the right planes are circular."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import combinations
from typing import Any, NamedTuple

from ..errors import ParameterError, SectorError
from ..operators import terms
from ..operators.algebra import Operator, product_of_traces, summands
from ..operators.ordering import contracted, vacuum_expectation
from ..operators.properties import at_rank, significant
from ..operators.scalars import ZERO, Scalar
from ..support.numbers import rational
from .matrices import Matrices, Plane, plane_name

_SIMPLE_DENOMINATOR = 10_000
_FLOAT_ERROR = Fraction(1, 10**12)  # of a charge's value that was computed in floats
_FORM = "a sum of rational multiples of L12, L34, … in disjoint planes and of numbers of quanta, such as tr(psi†*psi)"


class ChargeRequest(NamedTuple):
    """A charge as it was typed. With no `value` it only labels the levels."""

    source: Any
    value: Fraction | None

    @property
    def text(self) -> str:
        """Its name in tables and messages."""
        return str(self.source).strip()


@dataclass(frozen=True)
class Charge:
    """constant + Σ coefficients[I] n_I, over the user's species."""

    coefficients: tuple[Fraction, ...]
    constant: Fraction
    value: Fraction | None
    text: str = field(compare=False)

    def change(self, shift: Iterable[int]) -> Fraction:
        """By how much it changes with the degrees."""
        return sum((c * int(n) for c, n in zip(self.coefficients, shift) if n), Fraction(0))

    def on(self, degrees: Iterable[int]) -> Fraction:
        """Its value on states of these degrees."""
        return self.constant + self.change(degrees)

    def __str__(self) -> str:
        return self.text if self.value is None else f"{self.text}={self.value}"

    def as_json(self) -> dict[str, Any]:
        return {
            "coefficients": list(map(str, self.coefficients)),
            "constant": str(self.constant),
            "value": None if self.value is None else str(self.value),
            "text": self.text,
        }

    @staticmethod
    def from_json(fields: Mapping[str, Any]) -> Charge:
        return Charge(
            tuple(rational(c, "a coefficient") for c in fields["coefficients"]),
            rational(fields["constant"], "a constant"),
            None if fields["value"] is None else rational(fields["value"], "a charge"),
            str(fields["text"]),
        )


def charge_requests(charge: Any) -> list[ChargeRequest]:
    """From "EXPR=VALUE", "EXPR", an operator, a list of those, or a dictionary {EXPR: VALUE or None}.

    >>> [(request.text, str(request.value)) for request in charge_requests(["L12 = -1/2", "F"])]
    [('L12', '-1/2'), ('F', 'None')]
    """
    requests: dict[str, ChargeRequest] = {}
    for source, value in _sources_and_values(charge):
        if not isinstance(source, str | Operator) or not str(source).strip():
            raise ParameterError(f"a charge is EXPR=VALUE or EXPR, as in L12=2, not {charge!r:.60}")
        if isinstance(source, str):
            source = source.strip()
        request = ChargeRequest(source, None if value is None else _value(value, source))
        earlier = requests.get(request.text)
        if earlier is None or earlier.value is None:
            requests[request.text] = request
        elif request.value not in (None, earlier.value):
            raise ParameterError(f"the charge {request.text[:40]} is given two values; keep one")
    return list(requests.values())


def _sources_and_values(charge: Any) -> list[tuple[Any, Any]]:
    if charge is None:
        return []
    if isinstance(charge, Mapping):
        return list(charge.items())
    if isinstance(charge, list | tuple | set):
        return [_source_and_value(item) for item in charge]
    return [_source_and_value(charge)]


def _source_and_value(item: Any) -> tuple[Any, Any]:
    if not isinstance(item, str) or "=" not in item:
        return item, None
    source, _, value = item.rpartition("=")
    return source, value


def _value(given: Any, source: Any) -> Fraction:
    """A float such as 1/3 stands for the simple fraction that rounds to it."""
    name = f"the value of {source!s:.40}"
    if isinstance(given, str) and "," in given:
        raise ParameterError(f"{name} must be one number, such as 2 or 1/2, not {given[:40]!r}; run each by itself")
    value = rational(given, name)
    simple = value.limit_denominator(_SIMPLE_DENOMINATOR)
    return simple if abs(simple - value) <= _FLOAT_ERROR * (1 + abs(value)) else value


def planes_of(generators: Mapping[str, Operator], N: int, spin_planes: Iterable[Plane] = ()) -> tuple[Plane, ...]:
    """The planes of a spin, and those that the charges rotate. No two may share a matrix."""
    origins = dict.fromkeys(spin_planes, "the spin")
    for text, generator in generators.items():
        for term, _ in summands(significant(at_rank(contracted(generator, "symmetric"), N))):
            species = sorted({s for _, s in terms.letters(term)})
            if len(species) == terms.length(term) == 2 and species[1] < terms.FIRST_FERMION:
                origins.setdefault((species[0], species[1]), text)

    def described(plane: Plane) -> str:
        name = plane_name(plane)
        return name if origins[plane] == name else f"{name} (in {origins[plane][:40]})"

    for first, second in combinations(origins, 2):
        if set(first) & set(second):
            raise SectorError(
                f"{described(first)} and {described(second)} do not commute; charges must lie in disjoint planes"
            )
    return tuple(sorted(origins))


def hopping(operator: Operator, matrices: Matrices) -> dict[tuple[int, int], Scalar] | None:
    """The c of constant + Σ c[s, t] tr(a†_s a_t) in the basis oscillators, by letters. None if it is no such sum."""
    found = {}
    for term, coefficient in summands(matrices.in_oscillators(operator)):
        if not term:
            continue
        letters = sorted(terms.letters(term), reverse=True)
        if len(term) > 1 or [kind for kind, _ in letters] != ["Ad", "A"]:
            return None
        (_, created), (_, annihilated) = letters
        ((_, sign),) = summands(product_of_traces([tuple(letters)]))
        found[created, annihilated] = coefficient * sign
    return found


def as_charge(operator: Operator, matrices: Matrices, text: str, value: Fraction | None) -> Charge:
    """The operator as a sum of numbers of quanta of the basis oscillators. One that is no such sum is refused."""
    refusal = SectorError(f"{text[:60]} is no charge that picks a sector: that must be {_FORM}")
    hops = hopping(operator, matrices)
    if not hops or any(s != t for s, t in hops):
        raise refusal
    letters = [species.letter for species in matrices.bosons + matrices.fermions]
    coefficients = [hops.get((s, s), ZERO).as_fraction() for s in letters]
    in_vacuum = vacuum_expectation(matrices.in_oscillators(matrices.in_group(operator))).as_fraction()
    if in_vacuum is None or None in coefficients:
        raise refusal
    return Charge(tuple(c or Fraction(0) for c in coefficients), in_vacuum, value, text)
