"""The commuting charges of a flavour group, spelled as the option `charge` takes them."""

import math
import re
import warnings
from collections.abc import Mapping
from fractions import Fraction
from itertools import combinations

import numpy as np

from ..errors import SchurError
from ..models.catalogue import MODELS
from ..models.context import Context
from ..operators.ordering import vacuum_expectation
from ..operators.scalars import ONE
from ..support.numbers import Array
from .finding import Plane, abelian_flavour
from .group import Flavour
from .oscillators import Oscillators
from .roots import NEGLIGIBLE, lies_in, projected, rotation

_DEFINED_NAME = re.compile(r"(?:^|;)\s*([^\W\d]\w*)\s*=", re.MULTILINE)
_LARGEST_DENOMINATOR = 1000


def centre_of(algebra: Array, flavour: Flavour) -> Array:
    """An orthonormal basis of the U(1) factors: the elements that are a number on each family."""
    projectors = np.array([f.frame @ f.frame.conj().T / np.sqrt(f.frame.shape[1]) for f in flavour.families])
    overlaps = np.tensordot(projectors, algebra.conj(), ((1, 2), (1, 2)))
    shares, vectors = np.linalg.eigh((overlaps @ overlaps.conj().T).real)
    return np.tensordot(vectors[:, shares > 0.5].T, projectors, 1)  # each share is 0 or 1


def spelled_charges(commuting: Array, oscillators: Oscillators, context: Context) -> dict[str, Array]:
    """Independent charges in the span of an orthonormal basis, as {text: matrix}. All are 0 on the basis vacuum.

    Each is a sum of the `context`'s names, of rotations and of numbers of quanta, with the names preferred. A charge
    that is no such sum is left out.
    """
    plain = _plain_charges(commuting, oscillators, context)
    outside: dict[str, Array] = {}  # independent charges, each less its part in the span
    spelled: dict[str, Array] = {}
    for text, matrix in plain.items():
        rest = matrix - projected(matrix, commuting)
        multiples = coefficients_in(-rest, outside)
        if multiples is None:
            outside[text] = rest
            continue
        exact = {name: Fraction(c).limit_denominator(_LARGEST_DENOMINATOR) for name, c in multiples.items()}
        whole = _least_whole_multiple(exact | {text: Fraction(1)})
        charge = np.sum([c * plain[name] for name, c in whole.items()], axis=0)
        if coefficients_in(charge, spelled) is None and lies_in(charge, commuting):
            spelled[_sum_text(whole)] = charge
    return spelled


def coefficients_in(matrix: Array, parts: Mapping[str, Array]) -> dict[str, float] | None:
    """The coefficients of a Hermitian matrix in others, if it is a sum of them."""
    columns = np.array(list(parts.values())).reshape(len(parts), matrix.size).T
    coefficients = np.linalg.lstsq(columns, matrix.ravel(), rcond=None)[0].real
    if np.linalg.norm(columns @ coefficients - matrix.ravel()) > NEGLIGIBLE:
        return None
    return dict(zip(parts, coefficients))


def _defined_charges(oscillators: Oscillators, context: Context) -> dict[str, Array]:
    """The definitions in the Hamiltonian's text, and in the models that it names, that are bilinear."""
    texts = [model.text for name, model in MODELS.items() if name in context.definitions]
    names = _DEFINED_NAME.findall("\n".join([context.definitions, *texts]))
    without_values = Context(context.D, context.fermions, {}, context.definitions)
    charges = {}
    for name in dict.fromkeys(names):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the user has not asked for this name
                operator = without_values.read(name)
        except SchurError:  # a matrix, or a formula in the parameters
            continue
        matrix = oscillators.matrix_of(operator)
        if matrix is not None and matrix.any() and not vacuum_expectation(operator, ONE):
            charges[name] = matrix
    return charges


def _plain_charges(commuting: Array, oscillators: Oscillators, context: Context) -> dict[str, Array]:
    """The named charges, rotations and numbers of quanta that are diagonal once the right planes are circular."""
    planes: list[Plane] = []
    for I, J in combinations(range(oscillators.D), 2):
        is_rotated = np.linalg.norm(commuting[:, I, J].imag) > NEGLIGIBLE
        if is_rotated and all({I, J}.isdisjoint(plane) for plane in planes):
            planes.append((I, J))
    charges = _defined_charges(oscillators, context)
    for I, J in planes:
        text = f"L{I + 1}{J + 1}" if J < 9 else f"tr(X{I + 1}*P{J + 1}-X{J + 1}*P{I + 1})"
        charges[text] = rotation(oscillators.count, I, J)
    numbers = [f"Ad{I + 1}*A{I + 1}" for I in range(oscillators.D)] + [f"{f}†*{f}" for f in context.fermions]
    for s in range(oscillators.count):
        together = next((plane for plane in planes if s in plane), (s,))
        counted = np.isin(range(oscillators.count), together)
        charges[f"tr({'+'.join(numbers[t] for t in together)})"] = np.diag(counted.astype(complex))
    circular = abelian_flavour(oscillators.D, oscillators.fermions, planes)
    return {text: matrix for text, matrix in charges.items() if circular.split(matrix)}


def _least_whole_multiple(coefficients: Mapping[str, Fraction]) -> dict[str, int]:
    """Without the zeros, and with the first coefficient positive. One of the coefficients is 1."""
    used = {name: c for name, c in coefficients.items() if c}
    scale = math.lcm(*(c.denominator for c in used.values()))
    if next(iter(used.values())) < 0:
        scale = -scale
    return {name: int(c * scale) for name, c in used.items()}


def _sum_text(coefficients: Mapping[str, int]) -> str:
    """
    >>> _sum_text({"L12": 2, "F": -1})
    '2*L12-F'
    """
    text = "".join(f"{c:+d}*{name}" for name, c in coefficients.items())
    return re.sub(r"(?<=[+-])1\*", "", text).removeprefix("+")
