"""The Hamiltonian and observables as matrices on the physical states, for other programs."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Unpack

import scipy.io
import scipy.sparse as sp

from ..errors import ParameterError
from ..space.options import ModelOptions, explains_options, given_options
from ..space.system import Hamiltonian, Observables, named_observables, prepare
from ..support.display import Columns, Tabulated
from ..support.files import PathLike, atomic_write, check_writable
from .forecast import Plan, for_matrix, forecast
from .tables import heading


@dataclass(eq=False)
class PhysicalMatrices(Tabulated):
    """SciPy matrices in one orthonormal basis of the physical states.

    hamiltonian  H
    observables  {name: matrix}
    files        those written: that of H, and then one for each observable
    method       how they were computed
    """

    hamiltonian: sp.csr_array
    observables: dict[str, sp.csr_array]
    files: list[str]
    method: dict[str, Any]

    @property
    def dimension(self) -> int:
        return self.hamiltonian.shape[0]

    @property
    def operators(self) -> list[str]:
        """What each of the files holds."""
        return ["H", *self.observables]

    def table(self) -> Columns:
        entries = [one.nnz for one in (self.hamiltonian, *self.observables.values())]
        return {"operator": self.operators, "entries": entries} | ({"file": self.files} if self.files else {})

    def caption(self) -> str:
        return f"{heading(self.method)}, {self.dimension:,} states"


@explains_options
def matrix(
    hamiltonian: Hamiltonian,
    out: PathLike | None = None,
    *,
    observe: Observables = (),
    dry_run: bool = False,
    **options: Unpack[ModelOptions],
) -> PhysicalMatrices:
    """H, and each operator in `observe`, on the physical states alone and in one orthonormal basis.

    If `out` is H.npz, for `scipy.sparse.load_npz`, the observables go to H-observable1.npz and so on. A name that
    ends in .mtx gives Matrix Market.

    >>> matrix("tr(P^2 + X^2)/2", N=2, group="SU", cutoff=2).hamiltonian.diagonal().round(9).tolist()
    [1.5, 3.5]
    """
    sources = named_observables(observe)
    files = [] if out is None else _file_names(out, len(sources))
    for name in files:
        check_writable(name)
    system = prepare(hamiltonian, given_options(**options), list(sources.values()))
    operators = {name: system.truncate(source) for name, source in sources.items()}
    if dry_run:
        plan = Plan(system, {sector: for_matrix(sector) for sector in system.sectors}, 1 + len(operators))
        return forecast([plan], "the matrices themselves take 12 more bytes for each entry that is not 0")

    observables = {name: system.matrix(O) for name, O in operators.items()}
    result = PhysicalMatrices(system.matrix(), observables, files, system.method())
    for name, operator, one in zip(files, result.operators, [result.hamiltonian, *observables.values()]):
        _write(name, one, f"{operator}: {result.caption()}")
    return result


def _file_names(out: PathLike, observables: int) -> list[str]:
    stem, suffix = os.path.splitext(out)
    if suffix.lower() not in (".npz", ".mtx"):
        raise ParameterError(f"a matrix goes to a .npz file for SciPy, or to .mtx for Matrix Market, not to {out}")
    return [os.fspath(out), *(f"{stem}-observable{j + 1}{suffix}" for j in range(observables))]


def _write(name: str, one: sp.csr_array, comment: str) -> None:
    with atomic_write(name) as file:
        if Path(name).suffix.lower() == ".npz":
            sp.save_npz(file, one)
        else:
            line = " ".join(comment.split()).encode("ascii", "backslashreplace").decode()
            scipy.io.mmwrite(file, one, comment=line, precision=17, symmetry="general")
