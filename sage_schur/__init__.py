"""Spectra and dynamics of gauged matrix quantum mechanics, in bases of Schur polynomials and of multiplets.

>>> import sage_schur
>>> sage_schur.spectrum("tr(P^2)/2 + tr(X^2)/2", k=3, N=2, cutoff=4).energies.round(10).tolist()
[2.0, 3.0, 4.0]

The names in `__init__.pyi` are the whole public API; the modules behind them may change. Each is imported on
first use, so that the command line starts at once.
"""

import lazy_loader as _lazy_loader

__version__ = "0.3.0"

__getattr__, _, __all__ = _lazy_loader.attach_stub(__name__, __file__)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
