"""From a Hamiltonian to its ground energy, gaps and observables at N = ∞."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any

import numpy as np

from ...basis.matrices import IRREPS
from ...errors import ConvergenceWarning, ParameterError, UnsupportedError
from ...space.options import Charges, Parameters, Parities, explains_options, model_options
from ...space.system import Observables, System, named_observables
from ...space.truncated import Expression
from ...support.display import Columns
from ...support.numbers import choice, grid, integer, integers, real
from ...support.progress import progress
from ...support.types import Integer, Integers, Number, Numbers
from ..error_bars.convergence import DEFAULT_LABELS, climb, starting_system
from .extrapolation import Extrapolation
from .fits import Series
from .planar import Expansion, complete_levels

_QUICK_LABELS = 200_000  # at each N, unless a tolerance or a cutoff is given
_SECTOR_OPTIONS = ("parity", "degrees", "charge", "spin", "c_parity", "irrep")


@dataclass(eq=False, repr=False)
class LargeN(Extrapolation):
    """Several quantities at N = ∞. As an `Extrapolation` it is that of the first.

    quantities  their names: "E0/N^2", the gaps "E1 - E0", …, and the observables
    fits        the `Extrapolation` of each, with its data; `result[name]` picks one
    cutoffs     the cutoff reached at each N
    method      how all this was computed
    """

    quantities: list[str] = field(default_factory=list)
    fits: list[Extrapolation] = field(default_factory=list)
    cutoffs: list[int] = field(default_factory=list)
    method: dict[str, Any] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Extrapolation:
        return dict(zip(self.quantities, self.fits))[name]

    def table(self) -> Columns:
        values, errors = [one.value for one in self.fits], [one.error for one in self.fits]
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
    cutoff: Integer | None = None,
    parameters: Parameters | None = None,
    frequency: Numbers | None = None,
    group: str | None = None,
    D: Integer | None = None,
    engine: str | None = None,
    parity: Parities | None = None,
    degrees: Integers | None = None,
    weights: Integers | None = None,
    charge: Charges | None = None,
    spin: Number | None = None,
    c_parity: str | None = None,
    irrep: str | None = None,
    max_memory: Number | None = None,
) -> LargeN:
    """E₀/N², the gaps of the k lowest levels, and observables in the lowest, at N = ∞ (docs/convergence.md).

    `converge` runs at each of at least two sizes `N`, with this `tolerance` (1e-6) and up to this `cutoff`. If neither
    is given, it stops at 200,000 labels. `observe` is an operator or a list of them, each taken as written, so divide
    by N² yourself. In the adjoint sector the first quantity is the gap above the lowest singlet.

    >>> result = large_n("quartic", N=[2, 3, 4], parameters={"m": 1, "lam": 0.1}, observe="tr(X^2)/N^2")
    >>> result.quantities, [round(fit.value, 3) for fit in result.fits]
    (['E0/N^2', 'tr(X^2)/N^2'], [0.542, 0.432])
    """
    options = model_options(locals())
    if isinstance(hamiltonian, System):
        raise ParameterError("a System has one N; give its Hamiltonian")
    k, sources = integer(k, "k, the number of levels,", 1), named_observables(observe)
    is_traceless = choice(group or "U", "the group", ("U", "SU")) == "SU"
    sizes = np.array(sorted(set(integers(grid(options.pop("N", []), "N"), "N", 1 + is_traceless))))
    if len(sizes) < 2:
        raise ParameterError("extrapolation needs at least two different N, as in -N 2,3,4")
    labels = _QUICK_LABELS if tolerance is None else DEFAULT_LABELS
    tolerance = real(1e-6 if tolerance is None else tolerance, "the tolerance", positive=True)
    is_adjoint = choice(irrep or "singlet", "the irrep", IRREPS) == "adjoint"
    singlets = {name: value for name, value in options.items() if name not in _SECTOR_OPTIONS}

    def at(size: int, sector: Mapping[str, Any] = options) -> dict[str, Any]:
        return {**sector, "N": int(size)}

    system = starting_system(hamiltonian, at(sizes[-1]), sources)
    observables = {name: system.truncate(source) for name, source in sources.items()}
    if odd := [name for name, O in observables.items() if not O.is_hermitian]:
        raise UnsupportedError(f"{odd[0]:.60} is not Hermitian; extrapolate its Hermitian parts")
    expansion = Expansion(system, sizes)
    runs, grounds = [], []
    with progress("raising N") as report:
        for size in sizes:
            runs.append(climb(hamiltonian, at(size), k, sources, tolerance, labels, neighbours=True))
            if is_adjoint:
                grounds.append(climb(hamiltonian, at(size, singlets), 1, sources, tolerance, labels, measure=False))
            report(len(runs) / len(sizes))

    counted = options | {"weights": [max(1, weight) for weight in system.space.weights]}  # so that every quantum counts
    system_at = cache(lambda size: starting_system(hamiltonian, at(size, counted), sources))
    complete = [complete_levels(system_at, size, runs[-1]) for size in sizes]
    data = Series(sizes, runs, np.array(complete), expansion)
    fits = {"E0 - E0(singlet)": data.gap(0, grounds)} if is_adjoint else {"E0/N^2": data.ground_energy()}
    fits |= zip((f"E{j} - E0" for j in range(1, k)), data.gaps(k))
    fits |= {name: data.observable(name, O.operator) for name, O in observables.items()}

    method = {name: value for name, value in runs[-1].method.items() if name not in ("solver", "iterations")}
    method |= {"N": sizes.tolist(), "cutoff": None, "frequency": None}
    first, cutoffs = next(iter(fits.values())), [run.cutoff for run in runs]
    result = LargeN(*(getattr(first, f.name) for f in fields(first)), list(fits), list(fits.values()), cutoffs, method)  # type: ignore[call-arg]
    for message in result.explanations():
        warnings.warn(ConvergenceWarning(message), stacklevel=2)
    return result
