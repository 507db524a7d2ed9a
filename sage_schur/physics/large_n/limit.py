"""From a Hamiltonian to its ground energy, gaps and observables at N = ∞."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np

from ...errors import ConvergenceWarning, ParameterError, TruncationWarning, UnsupportedError
from ...operators.properties import as_unitary_group
from ...space.options import OptionsButN, explains_options, given_options
from ...space.system import Observables, System
from ...space.truncated import Expression
from ...support.display import Columns
from ...support.numbers import Array, Integer, Integers, Number, grid, integer, integers, real
from ...support.progress import progress
from ..error_bars.convergence import (
    AT_MOST,
    DEFAULT_SIZE,
    Convergence,
    bare_operators,
    climb,
    cutoff_limit,
    plan_for_climb,
    starting_system,
)
from ..forecast import forecast
from .extrapolation import Extrapolation
from .fits import Series
from .planar import complete_levels, expansion_of

_QUICK_SIZE = 200_000  # at each N, unless a tolerance or a cutoff is given
_SECTOR_OPTIONS = ("parity", "degrees", "charge", "spin", "c_parity", "irrep", "flavour")


@dataclass(eq=False, repr=False)
class LargeN(Extrapolation):
    """Several quantities at N = ∞. As an `Extrapolation` it is that of the first.

    quantities  their names: "E0/N^2", the gaps "E1 - E0", …, and the observables
    fits        the `Extrapolation` of each, with its data; `result[name]` picks one
    cutoffs     the cutoff reached at each N
    method      how all this was computed
    blind_spots  in words, what the cutoff still hides at some N; empty if nothing was found
    """

    quantities: list[str] = field(default_factory=list)
    fits: list[Extrapolation] = field(default_factory=list)
    cutoffs: list[int] = field(default_factory=list)
    method: dict[str, Any] = field(default_factory=dict)
    blind_spots: list[str] = field(default_factory=list)

    def __getitem__(self, name: str) -> Extrapolation:
        return dict(zip(self.quantities, self.fits))[name]

    def table(self) -> Columns:
        values = [one.value for one in self.fits]
        errors = [one.error for one in self.fits]
        return {"quantity": self.quantities, "value": values, "error": errors}

    def caption(self) -> str:
        return f"N = infinity, from {self.method['group']}(N) at N = {', '.join(map(str, self.N))}"

    def explanations(self) -> list[str]:
        """A sentence for each reason why an error is unknown."""
        names: dict[str, list[str]] = {}
        for name, one in zip(self.quantities, self.fits):
            names.setdefault(one.reason, []).append(name)
        return [f"the error of {', '.join(group)} is unknown: {reason}" for reason, group in names.items() if reason]

    def __repr__(self) -> str:
        return "\n".join([self.caption(), *(f"{name}: {one}" for name, one in zip(self.quantities, self.fits))])


@explains_options
def large_n(
    hamiltonian: Expression,
    k: Integer = 1,
    *,
    N: Integers,
    observe: Observables = (),
    tolerance: Number | None = None,
    dry_run: bool = False,
    **options: Unpack[OptionsButN],
) -> LargeN:
    """E₀/N², the gaps of the k lowest levels, and observables in the lowest, at N = ∞ (docs/convergence.md).

    `converge` runs at each of at least two sizes `N`, with this `tolerance` (1e-6) and up to this `cutoff`. If neither
    is given, it stops at 200,000 labels. `observe` is an operator or a list of them, each taken as written, so divide
    by N² yourself. In the adjoint sector the first quantity is the gap above the lowest singlet.

    >>> result = large_n("quartic", N=[2, 3, 4], parameters={"m": 1, "lam": 0.1}, observe="tr(X^2)/N^2")
    >>> result.quantities, [round(fit.value, 3) for fit in result.fits]
    (['E0/N^2', 'tr(X^2)/N^2'], [0.542, 0.432])
    """
    given: dict[str, Any] = dict(given_options(**options))
    if isinstance(hamiltonian, System):
        raise ParameterError("a System has one N; give its Hamiltonian")
    k = integer(k, "k, the number of levels,", 1)
    sizes = _sizes(N, given.get("group"))
    size_limit = _QUICK_SIZE if tolerance is None else DEFAULT_SIZE
    tolerance = real(1e-6 if tolerance is None else tolerance, "the tolerance", positive=True)
    operators = bare_operators(observe)
    limit = cutoff_limit(hamiltonian, given)

    def system_at(size: int, sector: Mapping[str, Any] = given) -> System:
        return starting_system(hamiltonian, {**sector, "N": int(size)}, operators)

    largest = system_at(sizes[-1])
    observables = {name: largest.truncate(source) for name, source in operators.items()}
    for name, O in observables.items():
        if not O.is_hermitian:
            raise UnsupportedError(f"{name:.60} is not Hermitian; extrapolate its Hermitian parts")

    singlets = {name: value for name, value in given.items() if name not in _SECTOR_OPTIONS}
    if dry_run:
        sectors = [given] if largest.space.irrep == "singlet" else [given, singlets]
        plans = (plan_for_climb(system_at(size, sector), k, limit, size_limit) for size in sizes for sector in sectors)
        return forecast(plans, AT_MOST)
    runs = []
    grounds = []  # the lowest singlets, from which the levels of another irrep are measured
    with progress("raising N") as report:
        for size in sizes:
            runs.append(climb(system_at(size), k, operators, tolerance, limit, size_limit, neighbours=True))
            if largest.space.irrep != "singlet":
                grounds.append(climb(system_at(size, singlets), 1, {}, tolerance, limit, size_limit))
            report(len(runs) / len(sizes), f"N = {size} is done")

    counted = given | {"weights": [max(1, weight) for weight in largest.space.weights]}  # so that every quantum counts
    complete = [complete_levels(system_at(n, counted), system_at(n + 1, counted), runs[-1]) for n in sizes]
    data = Series(sizes, runs, np.array(complete), expansion_of(largest, sizes, runs + grounds))
    fits = {"E0 - E0(singlet)": data.gap(0, grounds)} if grounds else {"E0/N^2": data.ground_energy()}
    fits |= zip((f"E{j} - E0" for j in range(1, k)), data.gaps(k))
    fits |= {name: data.observable(name, O.operator) for name, O in observables.items()}

    result = _result(fits, sizes, runs, grounds)
    explanations = result.explanations()
    for message in explanations:
        warnings.warn(ConvergenceWarning(message), stacklevel=2)
    if result.blind_spots and not explanations:
        warnings.warn(TruncationWarning(result.blind_spots[-1]), stacklevel=2)
    return result


def _sizes(N: Integers, group: str | None) -> Array:
    refusal = "the fits are series in 1/N², and {} has odd powers of 1/N too; sweep over N, or extrapolate SU(N)"
    least = 2 if as_unitary_group(group or "U", refusal) == "SU" else 1
    sizes = np.array(sorted(set(integers(grid([] if N is None else N, "N"), "N", least))))
    if len(sizes) < 2:
        raise ParameterError("extrapolation needs at least two different N, as in -N 2,3,4")
    return sizes


def _result(
    fits: dict[str, Extrapolation], sizes: Array, runs: list[Convergence], grounds: list[Convergence]
) -> LargeN:
    method = {name: value for name, value in runs[-1].method.items() if name not in ("solver", "iterations")}
    method |= {"N": sizes.tolist(), "cutoff": None, "frequency": None}
    spots = [f"at N = {run.method['N']}, {text}" for run in grounds + runs for text in run.blind_spots]
    return LargeN(
        **vars(next(iter(fits.values()))),
        quantities=list(fits),
        fits=list(fits.values()),
        cutoffs=[run.cutoff for run in runs],
        method=method,
        blind_spots=list(dict.fromkeys(spots)),
    )
