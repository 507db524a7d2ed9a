"""The options that say which system is meant, and the states that they ask for. Every solver takes them all."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, TypedDict, TypeVar, cast, get_type_hints

import numpy as np

from ..basis.charges import Charge, as_charge, charge_requests, planes_of
from ..basis.flavours import Multiplets, degree_charges, flavour_group, require_agreement
from ..basis.matrices import Matrices
from ..basis.request import Request
from ..basis.selection import Selection
from ..basis.spin import Spin
from ..errors import ParameterError, SchurWarning, SectorError
from ..models.context import Context, Problem
from ..operators.algebra import Operator
from ..operators.frequencies import best_frequencies
from ..support.numbers import Integer, Integers, Number, Numbers, integer

Parameters = Mapping[Any, Number | Operator]  # a key is a name, or a Sage variable
Parities = Integers | Iterable[Integers]
Charges = str | Operator | Iterable[str | Operator] | Mapping[Any, Number | None]
Flavours = str | Integers | Iterable[str | Integers]

TUNED = ("auto", "each")  # the frequencies that are ours to choose


class OptionsButN(TypedDict, total=False):
    """For a solver that has its own use for N. A new option goes here and into the signature of `given_options`."""

    cutoff: Annotated[Integer | None, "the highest level of a state: its quanta, each counted with its weight"]
    parameters: Annotated[Parameters | None, "a dictionary of values for the names in the expressions"]
    frequency: Annotated[
        Numbers | None,
        'ω of the basis, or one for each boson. "auto" is the common one that minimises the energy\n'
        'of the basis vacuum, and "each" does the same for each boson',
    ]
    group: Annotated[str | None, '"U" (the default), "SU", "SO" or "USp"; N is the size of the matrices']
    D: Annotated[Integer | None, "the number of bosonic matrices, if the expression does not fix it"]
    engine: Annotated[str | None, 'the name of an engine, such as "lattice" or "cosets"; by default "auto"']
    parity: Annotated[Parities | None, '"even" or "odd" for the number of all quanta, or a 0 or 1 for each species']
    degrees: Annotated[Integers | None, "the quanta of each species, in place of a cutoff, if H conserves them"]
    weights: Annotated[Integers | None, "what a quantum of each species counts towards the cutoff: 1, or the model's"]
    charge: Annotated[Charges | None, '"L12=2", a list of such, or {"L12": 2}. With no value it labels the levels']
    spin: Annotated[Number | None, "J, for the multiplets of that spin, each once"]
    flavour: Annotated[Flavours | None, 'an irrep of the flavour group, as "0x0,2,0" or "singlet"; a list; or "all"']
    c_parity: Annotated[str | None, '"even" or "odd" under charge conjugation, Y → −Yᵀ']
    irrep: Annotated[Integers | None, 'of the gauge group: "singlet" (the default), "adjoint", or Dynkin labels']
    max_memory: Annotated[Number | None, 'such as "8GB"; by default, what the machine has']


class ModelOptions(OptionsButN, total=False):
    """What a solver takes as `**options`, and passes down."""

    N: Annotated[Integer | None, "the size of the matrices"]


def _explanations() -> dict[str, str]:
    texts = {name: hint.__metadata__[0] for name, hint in get_type_hints(ModelOptions, include_extras=True).items()}
    return {"N": texts["N"]} | texts


OPTIONS = _explanations()
# These say where the work is done, and change no result.
RUN_OPTIONS = {
    "workers": "start this many local Dask workers, and share the work among them",
    "scheduler": "the address of a running Dask cluster, in place of local workers",
    "checkpoint": "a file in which the work is saved as it goes, and from which a rerun goes on",
}

_SHARED = {
    "hamiltonian": "text, the name of a model, an `Operator` or a `pathlib.Path`. Most solvers also take a\n"
    "`SymbolicMatrix`, or a `System`, which has already fixed the options below",
    "dry_run": "solve nothing, and return a `Forecast` of the time and the memory",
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
    flavour: Flavours | None = None,
    c_parity: str | None = None,
    irrep: Integers | None = None,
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


def explains_options(function: Function, **defaults: Any) -> Function:
    """Spell out `**options` in the signature that `help` shows, and add to the docstring what each option means.

    The signature shows None as the default of each, or what `defaults` says that None stands for.
    """
    signature = _spelled_out(inspect.signature(function), defaults)
    function.__signature__ = signature  # type: ignore[attr-defined]
    lines = [
        f"{name:<12}{text}".replace("\n", "\n" + " " * 12)
        for name, text in _SHARED.items()
        if name in signature.parameters
    ]
    before, prompt, example = inspect.cleandoc(function.__doc__ or "").partition("\n\n>>>")
    function.__doc__ = "\n".join([before, "", *lines]) + prompt + example
    return function


def _spelled_out(signature: inspect.Signature, defaults: Mapping[str, Any]) -> inspect.Signature:
    """The function's own arguments, then the model options, then those that say where the work is done."""
    if "options" not in signature.parameters:
        return signature
    arguments = dict(inspect.signature(given_options).parameters) | dict(signature.parameters)
    del arguments["options"]
    for name, default in defaults.items():
        arguments[name] = arguments[name].replace(default=default)
    shared = [name for name in (*OPTIONS, *RUN_OPTIONS) if name in arguments]
    shared = [name for name in shared if arguments[name].kind is inspect.Parameter.KEYWORD_ONLY]
    own = [name for name in arguments if name not in shared]
    return signature.replace(parameters=[arguments[name] for name in own + shared])


def tuning(frequency: Any) -> str | None:
    """The word of `TUNED` that a frequency is, if it is one."""
    word = frequency.strip().lower() if isinstance(frequency, str) else None
    return word if word in TUNED else None


def request_for(options: Mapping[str, Any], context: Context, hamiltonian: Problem | None = None) -> Request:
    """The states that the options ask for. The `hamiltonian` serves to tune the frequency, and has the rotations."""
    N = integer(options["N"], "N", 1)
    typed_charges = charge_requests(options.get("charge"))
    generators = {charge.text: context.read(charge.source) for charge in typed_charges}
    spin = None
    if options.get("spin") is not None:
        spin = Spin.of(options["spin"], context, hamiltonian.written.rotations if hamiltonian else None)

    matrices = Matrices.of(
        N,
        context.D,
        len(context.fermions),
        group=options.get("group", "U"),
        weights=options.get("weights"),
        planes=planes_of(generators, N, spin.planes if spin else ()),
        irrep=options.get("irrep", "singlet"),
    )

    def charges_of(matrices: Matrices) -> list[Charge]:
        return [as_charge(generators[charge.text], matrices, charge.text, charge.value) for charge in typed_charges]

    frequency = options.get("frequency", 1)
    is_tuned = hamiltonian is not None and tuning(frequency) is not None
    if not is_tuned:
        matrices = _at_frequency(matrices, frequency)
    flavour = None
    if hamiltonian is not None and options.get("flavour") is not None:
        group = flavour_group(hamiltonian.written.operator, matrices, is_tuned, charges_of(matrices), spin)
        flavour = Multiplets.of(options["flavour"], group)
    if hamiltonian is not None and is_tuned and matrices.D:
        alike = [list(range(matrices.D))] if tuning(frequency) == "auto" else _rotated_together(matrices, spin, flavour)
        best = best_frequencies(matrices.in_group(hamiltonian.operator), N, alike, matrices.group)
        matrices = matrices.at_frequency(best)

    charges = charges_of(matrices)
    selection = Selection.of(
        matrices, options.get("parity"), options.get("degrees"), charges, spin, options.get("c_parity"), flavour
    )
    if flavour is not None:
        require_agreement(flavour, [*charges, *degree_charges(selection.degrees or ())], spin, matrices)
    cutoff = _cutoff(options.get("cutoff"), matrices, selection)
    return Request(matrices, selection, cutoff, options.get("max_memory"))


def _at_frequency(matrices: Matrices, frequency: Any) -> Matrices:
    if matrices.D:
        return matrices.at_frequency(frequency)
    if frequency != 1:
        warnings.warn(SchurWarning("there is no bosonic matrix, so the frequency is not used"), stacklevel=5)
    return matrices


def _rotated_together(matrices: Matrices, spin: Spin | None, flavour: Multiplets | None) -> list[list[int]]:
    """The bosons, in sets that a spin, a charge or the flavour group mixes."""
    mixed = [set(plane) for plane in matrices.planes]
    if spin is not None:
        mixed.append(set(range(spin.n)))
    if flavour is not None and flavour.group.factors:
        mixed += [set(family.species) for family in flavour.group.families if not family.fermionic]
    sets = [{I} for I in range(matrices.D)]
    for bosons in mixed:
        joined = bosons.union(*(members for members in sets if members & bosons))
        sets = [joined, *(members for members in sets if not members & bosons)]
    return sorted(map(sorted, sets))


def _cutoff(given: Any, matrices: Matrices, selection: Selection) -> int:
    """Given degrees it is their level, and a finite sector needs none."""
    cutoff = None if given is None else integer(given, "the cutoff")
    if selection.degrees is not None:
        level = int(matrices.levels(np.array(matrices.with_probe_entry(selection.degrees, 1))))
        if cutoff is not None and cutoff < level:
            raise SectorError(f"the degrees {selection.degrees} lie above the cutoff {cutoff}; leave the cutoff out")
        return level
    if cutoff is not None:
        return cutoff
    highest = selection.rule(matrices).highest_level()
    if highest is None:
        cause = "; these charges leave infinitely many states" if selection.charges else ""
        raise ParameterError(f"give the cutoff, the most quanta in a state (--cutoff), or a sector's degrees{cause}")
    return max(highest, 0)
