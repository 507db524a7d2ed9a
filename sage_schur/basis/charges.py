"""Charges: quantities that are sums of degrees, once the right planes are circular."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from ..errors import ParameterError, SectorError
from ..operators import terms
from ..operators.algebra import Operator, product_of_traces, summands
from ..operators.ordering import contracted, vacuum_expectation
from ..operators.properties import at_rank, significant
from ..operators.scalars import ZERO, Scalar
from ..support.numbers import rational
from .matrices import Matrices, Plane

_FORM = "a sum of rational multiples of L12, L34, … in disjoint planes and of numbers of quanta, such as tr(psi†*psi)"


class ChargeRequest(NamedTuple):
    """A charge as it was typed. With no `value` it only labels the levels."""

    source: Any
    value: Fraction | None

    @property
    def text(self) -> str:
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
    if isinstance(charge, Mapping):
        pairs: list[Any] = list(charge.items())
    else:
        items = [] if charge is None else list(charge) if isinstance(charge, list | tuple | set) else [charge]
        pairs = [
            tuple(item.rsplit("=", 1)) if isinstance(item, str) and "=" in item else (item, None) for item in items
        ]
    requests: dict[str, ChargeRequest] = {}
    for source, value in pairs:
        if not isinstance(source, str | Operator) or not str(source).strip():
            raise ParameterError(f"a charge is EXPR=VALUE or EXPR, as in L12=2, not {charge!r:.60}")
        source = source.strip() if isinstance(source, str) else source
        request = ChargeRequest(source, None if value is None else rational(value, f"the value of {source!s:.40}"))
        earlier = requests.setdefault(request.text, request)
        if None not in (earlier.value, request.value) and earlier.value != request.value:
            raise ParameterError(f"the charge {request.text[:40]} is given two values; keep one")
        requests[request.text] = earlier if request.value is None else request
    return list(requests.values())


def planes_of(operators: Mapping[str, Operator], N: int, planes: Iterable[Plane] = ()) -> tuple[Plane, ...]:
    """These `planes`, and those that the charges rotate. No two may share a matrix."""
    found = dict.fromkeys(planes, "the spin")
    for text, operator in operators.items():
        for term, _ in summands(significant(at_rank(contracted(operator, "symmetric"), N))):
            species = sorted({s for _, s in terms.letters(term)})
            if len(species) == terms.length(term) == 2 and species[1] < terms.FIRST_FERMION:
                found.setdefault((species[0], species[1]), text)
    owners: dict[int, Plane] = {}
    for plane in found:
        for I in plane:
            if (other := owners.setdefault(I, plane)) != plane:
                a, b = (f"L{p[0] + 1}{p[1] + 1}" for p in (other, plane))
                a, b = (L if found[p] == L else f"{L} (in {found[p][:40]})" for L, p in ((a, other), (b, plane)))
                raise SectorError(f"{a} and {b} do not commute; charges must lie in disjoint planes")
    return tuple(sorted(found))


def hopping(operator: Operator, matrices: Matrices) -> dict[tuple[int, int], Scalar] | None:
    """The c of constant + Σ c[s, t] tr(a†_s a_t) in the basis oscillators, by letters. None if it is no such sum."""
    found = {}
    for term, coefficient in summands(matrices.in_oscillators(operator)):
        letters = sorted(terms.letters(term), reverse=True)
        if term and (len(term) > 1 or [kind for kind, _ in letters] != ["Ad", "A"]):
            return None
        if term:
            ((_, sign),) = summands(product_of_traces([tuple(letters)]))
            found[letters[0][1], letters[1][1]] = coefficient * sign
    return found


def as_charge(operator: Operator, matrices: Matrices, text: str, value: Fraction | None) -> Charge:
    hops = hopping(operator, matrices)
    if hops is not None and all(s == t for s, t in hops):
        letters = [species.letter for species in matrices.bosons + matrices.fermions]
        coefficients = [hops.get((s, s), ZERO).as_fraction() for s in letters]
        in_vacuum = vacuum_expectation(matrices.in_oscillators(matrices.in_group(operator))).as_fraction()
        if in_vacuum is not None and None not in coefficients and hops:
            return Charge(tuple(c or Fraction(0) for c in coefficients), in_vacuum, value, text)
    raise SectorError(f"{text[:60]} is no charge that picks a sector: that must be {_FORM}")
