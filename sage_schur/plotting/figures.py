"""Which plot a result gets."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from ..errors import ParameterError
from ..free_fermions.energies import FermionSpectrum
from ..physics.dynamics.correlator import Correlator, SpectralFunction
from ..physics.dynamics.evolution import Evolution
from ..physics.dynamics.lanczos_coefficients import LanczosCoefficients
from ..physics.dynamics.thermal import Thermodynamics
from ..physics.error_bars.convergence import Convergence
from ..physics.large_n.extrapolation import Extrapolation
from ..physics.levels.bps import BPSCounts
from ..physics.levels.spectrum import Spectrum
from ..physics.levels.statistics import Statistics
from ..space.state import State
from ..space.truncated import TruncatedOperator
from ..support.files import PathLike
from ..sweeps.result import Sweep
from . import chaos, curves, error_bars, level_diagrams, sweeps
from .style import draw
from .typeset import Drawn, plain, set_title, width

_PLOTS: dict[type, Callable[[Any], Drawn]] = {
    Spectrum: level_diagrams.spectrum,
    FermionSpectrum: level_diagrams.free_fermions,
    Convergence: error_bars.convergence,
    Extrapolation: error_bars.extrapolation,
    Evolution: curves.evolution,
    Thermodynamics: curves.thermodynamics,
    Correlator: curves.correlator,
    SpectralFunction: curves.spectral_function,
    LanczosCoefficients: curves.lanczos,
    BPSCounts: level_diagrams.bps,
    Statistics: chaos.statistics,
    Sweep: sweeps.sweep,
    TruncatedOperator: curves.sparsity,
    State: curves.level_weights,
}


def plot(result: object, path: PathLike | None = None, *, title: str | None = None, show: str | None = None) -> Figure:
    """A Matplotlib figure of a result.

    result  what a solver returns; a list of spectra, drawn side by side; a `TruncatedOperator`, which gives its
            sparsity pattern; or a `State`, which gives its weight at each level
    path    a .pdf, .png or .svg file to write as well
    title   in place of the lines that state the model, the group and the cutoff; "" for none
    show    for a sweep: "energies", the default; "gaps" above the lowest level; or "E/N^2"

    >>> import sage_schur
    >>> plot(sage_schur.spectrum("quartic", N=2, cutoff=8)).axes[0].get_ylabel()
    '$E$'
    """
    drawing = next((drawing for kind, drawing in _PLOTS.items() if isinstance(result, kind)), None)
    if isinstance(result, list | tuple) and result and all(isinstance(item, Spectrum) for item in result):
        drawing = level_diagrams.spectra
    if drawing is None:
        raise ParameterError(f"there is no plot for a {type(result).__name__}; give a solver's result")
    if show is not None:
        if not isinstance(result, Sweep):
            raise ParameterError(f"show is for a sweep, not for a {type(result).__name__}")
        drawing = partial(sweeps.sweep, show=show)

    def make() -> Figure:
        figure, paragraphs = drawing(result)
        if any(getattr(part, "blind_spots", None) for part in _parts(result)):
            paragraphs.append(["Warning: the basis may miss or split levels."])
        if title is not None:
            lines = [line if width(line) < float("inf") else plain(line) for line in title.splitlines() if line.strip()]
            paragraphs = [[line] if "$" in line else line.split() for line in lines]
        set_title(figure, paragraphs)
        return figure

    return draw(make, path)


def _parts(result: object) -> Sequence[object]:
    if isinstance(result, Sweep):
        return result.points
    return result if isinstance(result, list | tuple) else [result]
