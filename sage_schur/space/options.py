"""The options that say which system is meant. Every solver takes them all, under the same names."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypedDict, TypeVar, cast

from ..operators.algebra import Operator
from ..support.types import Integer, Integers, Number, Numbers

Parameters = Mapping[Any, Number | Operator]  # a key is a name, or a Sage variable
Parities = Integers | Iterable[Integers]
Charges = str | Operator | Iterable[str | Operator] | Mapping[Any, Number | None]


class OptionsButN(TypedDict, total=False):
    """For a solver that has its own use for N."""

    cutoff: Integer | None
    parameters: Parameters | None
    frequency: Numbers | None
    group: str | None
    D: Integer | None
    engine: str | None
    parity: Parities | None
    degrees: Integers | None
    weights: Integers | None
    charge: Charges | None
    spin: Number | None
    c_parity: str | None
    irrep: str | None
    max_memory: Number | None


class ModelOptions(OptionsButN, total=False):
    """What a solver takes as `**options`, and passes down. `OPTIONS` explains them."""

    N: Integer | None


OPTIONS = {
    "N": "the size of the matrices",
    "cutoff": "the highest level of a state: its number of quanta, each counted with its weight",
    "parameters": "a dictionary of values for the names in the expressions",
    "frequency": 'ω of the basis, or one for each boson. "auto" is the common one that minimises the energy\n'
    'of the basis vacuum, and "each" does the same for each boson',
    "group": '"U" (the default) or "SU"',
    "D": "the number of bosonic matrices, if the expression does not fix it",
    "engine": '"auto" (the default), "lattice" or "cosets"',
    "parity": '"even" or "odd" for the number of all quanta, or a 0 or 1 for each species',
    "degrees": "the number of quanta of each species, in place of a cutoff, if the Hamiltonian conserves them",
    "weights": "what a quantum of each species counts towards the cutoff; by default 1, or the named model's",
    "charge": '"L12=2", a list of such, or {"L12": 2}. A charge with no value only labels the levels',
    "spin": "J, for the multiplets of that spin, each once",
    "c_parity": '"even" or "odd" under charge conjugation, Y → −Yᵀ',
    "irrep": 'of the gauge group: "singlet" (the default) or "adjoint"',
    "max_memory": 'such as "8GB"; by default, what the machine has',
}
# These say where the work is done, and change no result.
RUN_OPTIONS = {
    "workers": "start this many local Dask workers, and share the work among them",
    "scheduler": "the address of a running Dask cluster, in place of local workers",
    "checkpoint": "a file in which the work is saved as it goes, and from which a rerun goes on",
}

_SHARED = {
    "hamiltonian": "text, the name of a model, an `Operator` or a `pathlib.Path`. Most solvers also take a\n"
    "`SymbolicMatrix`, or a `System`, which has already fixed the options below",
    **RUN_OPTIONS,
    **OPTIONS,
}

Function = TypeVar("Function", bound=Callable[..., Any])


def given_options(
    *,
    N: Integer | None = None,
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
) -> ModelOptions:
    """The options that are not None. A solver starts with `options = given_options(**options)`.

    Python then refuses a misspelt name, and an editor completes the names by following that call.

    >>> given_options(N=2, cutoff=None)
    {'N': 2}
    """
    return model_options(locals())


def model_options(arguments: Mapping[str, Any]) -> ModelOptions:
    """The options that were given, among a command's flags.

    >>> model_options({"k": 3, "N": 2, "cutoff": None})
    {'N': 2}
    """
    return cast(ModelOptions, {name: arguments[name] for name in OPTIONS if arguments.get(name) is not None})


def explains_options(function: Function) -> Function:
    """Spell out `**options` in the signature that `help` shows, and add to the docstring what each option means."""
    signature = _spelled_out(inspect.signature(function))
    function.__signature__ = signature  # type: ignore[attr-defined]
    lines = [
        f"{name:<12}{text}".replace("\n", "\n" + " " * 12)
        for name, text in _SHARED.items()
        if name in signature.parameters
    ]
    before, prompt, example = inspect.cleandoc(function.__doc__ or "").partition("\n\n>>>")
    function.__doc__ = "\n".join([before, "", *lines]) + prompt + example
    return function


def _spelled_out(signature: inspect.Signature) -> inspect.Signature:
    own = {name: argument for name, argument in signature.parameters.items() if name != "options"}
    if len(own) == len(signature.parameters):
        return signature
    shared = [argument for name, argument in inspect.signature(given_options).parameters.items() if name not in own]
    return signature.replace(parameters=[*own.values(), *shared])
