"""What a Hamiltonian conserves, the flags that fix it, and what a selection leaves open."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from ..basis.flavours import oscillators_of
from ..basis.gauge import is_self_conjugate
from ..basis.matrices import Matrices
from ..basis.selection import Selection
from ..basis.spin import Spin
from ..errors import ParameterError
from ..flavour import Flavour, Oscillators, abelian_flavour, flavour_of, irrep_text
from ..flavour.charges import centre_of, coefficients_in, spelled_charges
from ..flavour.discrete import Reflection, conjugation, independent, reflections, traces_decouple
from ..flavour.group import coroot
from ..flavour.invariance import symmetry_algebra
from ..flavour.roots import NEGLIGIBLE, generated, lies_in, orthonormalised
from ..models.context import Context, read_problem
from ..operators.algebra import Operator
from ..operators.ordering import form_of
from ..operators.properties import at_rank, mixes_letters
from ..space.options import Parameters, explains_options, tuning
from ..space.truncated import Expression
from ..support.display import Tabulated
from ..support.numbers import Array, Integer, Integers, Numbers

_FLAGS = {"parity": "--parity even", "conjugation": "--c-parity even"}


@dataclass(frozen=True)
class SymmetryReport(Tabulated):
    """The symmetries of a Hamiltonian that hold for all N and all values of its parameters.

    factors         the simple factors of the flavour group, such as ["A1", "A3"]
    families        the irreps into which the creators fall, each with its `species` and its `irrep`
    charges         the U(1) factors, as the option `charge` takes them
    other_charges   how many more U(1) factors there are, which that option cannot spell
    cartan_charges  further charges that commute with those, and tell the members of a multiplet apart
    discrete        the discrete symmetries, each with its `name`, its `action` and its `flag`
    accidental      how many more generators keep H at the N and the values given, or at a model's defaults
    rows            each of all these, as its `symmetry`, `what` it is, and a `flag` that fixes it or None
    """

    factors: list[str]
    families: list[dict[str, Any]]
    charges: list[str]
    other_charges: int
    cartan_charges: list[str]
    discrete: list[dict[str, Any]]
    accidental: int
    rows: list[dict[str, Any]]

    @property
    def flags(self) -> list[str]:
        """For each symmetry that has one, the flag of the sector that holds the basis vacuum."""
        return list(dict.fromkeys(row["flag"] for row in self.rows if row["flag"]))

    def caption(self) -> str:
        """The simple factors of the flavour group."""
        return f"flavour group {' x '.join(self.factors)}" if self.factors else "the flavour group has no simple factor"

    def table(self) -> dict[str, list[Any]]:
        """The `rows`, as columns."""
        return {name: [row[name] or "" for row in self.rows] for name in ("symmetry", "what", "flag")}


@explains_options
def symmetries(
    hamiltonian: Expression,
    *,
    N: Integer | None = None,
    parameters: Parameters | None = None,
    frequency: Numbers | str | None = None,
    group: str = "U",
    D: Integer | None = None,
    weights: Integers | None = None,
) -> SymmetryReport:
    """The flavour group, the charges and the discrete symmetries of a Hamiltonian, and the flags that fix them.

    They are decided exactly. They hold for all N and all values of the parameters, which serve only to count the
    `accidental` ones. Unless numbers are given for the frequency, they also hold at every common frequency.

    >>> found = symmetries("mini-bmn")
    >>> found.factors, found.charges, found.cartan_charges
    (['A1'], ['F'], ['J12'])
    """
    written, at_values, context = read_problem(hamiltonian, D, parameters, complete=False)
    H = written.operator
    is_free = frequency is None or tuning(frequency) is not None
    if is_free and mixes_letters([H]):
        raise ParameterError(
            "the Hamiltonian mixes A or Ad with X or P, so its meaning depends on the frequency; give it (--frequency)"
        )
    matrices = Matrices.of(
        2 if N is None else N,
        context.D,
        len(context.fermions),
        group,
        1 if is_free else frequency,
        written.weights if weights is None else weights,
    )
    oscillators = oscillators_of(matrices, is_free)
    algebra = symmetry_algebra(H, oscillators)
    flavour = flavour_of(H, oscillators)
    names = _species_names(context)

    families = [
        {"species": [names[s] for s in family.species], "irrep": irrep_text(family.irrep)}
        for family in flavour.families
    ]
    rows = []
    if flavour.factors:
        rows.append(_row("flavour", " x ".join(flavour.factors), "--flavour singlet"))
        rows += [_row("family", f"{', '.join(family['species'])} in {family['irrep']}") for family in families]
    if context.D >= 2:
        spin = Spin.of(0, context, written.rotations)
        if all(x is not None and lies_in(x, algebra) for x in _spin_matrices(spin, oscillators)):
            rows.append(_row("spin", f"SO({spin.n})", "--spin 0"))

    centre = centre_of(algebra, flavour)
    charges = spelled_charges(centre, oscillators, context)
    cartan_charges = _cartan_charges(flavour, centre, charges, oscillators, context)
    for symmetry, texts in ("charge", charges), ("cartan charge", cartan_charges):
        rows += [_row(symmetry, text, _charge_flag(text, H, context, is_free)) for text in texts]
    other_charges = len(centre) - len(charges)
    if other_charges:
        rows.append(_row("charge", f"{other_charges} more, which --charge cannot spell"))

    discrete = _discrete(H, oscillators, algebra, names)
    rows += [_row(entry["name"], entry["action"], entry["flag"]) for entry in discrete]
    if matrices.group == "U" and traces_decouple(H):
        rows.append(_row("traces", "the tr Y move by themselves", "--group SU"))

    special = at_values if N is None else at_rank(at_values, matrices.N)
    accidental = 0 if special == H else len(symmetry_algebra(special, oscillators)) - len(algebra)
    if accidental:
        rows.append(_row("accidental", f"{accidental} more generators, at these values only"))
    return SymmetryReport(
        list(flavour.factors), families, list(charges), other_charges, cartan_charges, discrete, accidental, rows
    )


def unresolved_symmetries(
    hamiltonian: Operator, matrices: Matrices, selection: Selection, context: Context
) -> list[str]:
    """The symmetries that split the selected states further, each by its name, such as "flavour A1" or "parity".

    The `hamiltonian` has values for its parameters, and is judged at them, at this N and at these frequencies.
    A charge with no value fixes nothing, nor does a list of several flavour irreps. In doubt a symmetry is listed.
    """
    H = at_rank(hamiltonian, matrices.N)
    oscillators = oscillators_of(matrices, frequency_is_free=False)
    algebra = symmetry_algebra(H, oscillators)
    whole = flavour_of(H, oscillators)
    fixed = _fixed_charges(matrices, selection, oscillators)
    generators = [matrix for matrix, _ in fixed]
    if selection.spin is not None:
        generators += [x for x in _spin_matrices(selection.spin, oscillators) if x is not None]
    if selection.flavour is not None and len(selection.flavour.members or ()) == 1:
        generators += [e for factor in selection.flavour.group.raising for e in factor]
    resolved = generated(generators, oscillators.count)

    found = []
    for name, raising in zip(whole.factors, whole.raising):
        if not all(lies_in(e, resolved) for e in raising):
            found.append(f"flavour {name}")
    centre = centre_of(algebra, whole)
    for text, charge in spelled_charges(centre, oscillators, context).items():
        if not lies_in(charge, resolved):
            found.append(f"charge {text}")
            resolved = orthonormalised([*resolved, charge], charge.shape)
    if not all(lies_in(charge, resolved) for charge in centre):
        found.append("a charge that --charge cannot spell")

    names = _species_names(context)
    for reflection in _open_reflections(H, matrices, selection, algebra, fixed):
        is_named = reflection.name in _FLAGS
        found.append(reflection.name if is_named else reflection.text(names))
    if matrices.group == "U" and matrices.N > 1 and traces_decouple(H):
        found.append("traces")
    if matrices.group == "SO" and matrices.N % 2 == 0:  # no trace sees it, but it changes the sign of a Pfaffian
        found.append(f"the reflection in O({matrices.N})")
    return found


def _row(symmetry: str, what: str, flag: str | None = None) -> dict[str, Any]:
    return {"symmetry": symmetry, "what": what, "flag": flag}


def _species_names(context: Context) -> list[str]:
    return [f"X{I + 1}" for I in range(context.D)] + list(context.fermions)


def _spin_matrices(spin: Spin, oscillators: Oscillators) -> list[Array | None]:
    """Those of J12, J23, …, which generate all. One is None if it rotates bosons of different frequencies."""
    return [oscillators.matrix_of(spin.generator(I, I + 1)) for I in range(spin.n - 1)]


def _cartan_charges(
    flavour: Flavour, centre: Array, charges: dict[str, Array], oscillators: Oscillators, context: Context
) -> list[str]:
    """The charges that make those of the centre a largest commuting set, as far as they can be spelled."""
    if not flavour.factors:
        return []
    coroots = [coroot(e) for factor in flavour.raising for e in factor]
    cartan = orthonormalised([*centre, *coroots], coroots[0].shape)
    chosen = dict(charges)
    for text, charge in spelled_charges(cartan, oscillators, context).items():
        if coefficients_in(charge, chosen) is None:
            chosen[text] = charge
    return [text for text in chosen if text not in charges]


def _charge_flag(text: str, hamiltonian: Operator, context: Context, is_free: bool) -> str:
    flag = f"--charge {shlex.quote(f'{text}=0')}"
    if is_free and not context.is_named(text) and mixes_letters([hamiltonian, context.read(text)]):
        flag += " --frequency 1"
    return flag


def _discrete(hamiltonian: Operator, oscillators: Oscillators, algebra: Array, names: Sequence[str]) -> list[dict]:
    """The parity and conjugation, and those others that do not follow from them and the continuous symmetries."""
    kept = reflections(hamiltonian, oscillators)
    named = [reflection for reflection in kept if reflection.name in _FLAGS]
    others = independent(kept[len(named) :], named, algebra)
    if form_of(oscillators.group):  # there the conjugation changes no matrix
        named = [reflection for reflection in named if reflection.name != "conjugation"]
    flags = _FLAGS | {"signs": f"--parity {','.join('0' * oscillators.count)}"}
    return [{"name": r.name, "action": r.text(names), "flag": flags.get(r.name)} for r in named + others]


def _fixed_charges(matrices: Matrices, selection: Selection, oscillators: Oscillators) -> list[tuple[Array, float]]:
    """Each matrix q for which the selection fixes Σ q[s, t] tr(A†_s A_t), with that value."""
    circular = abelian_flavour(oscillators.D, oscillators.fermions, matrices.planes)
    fixed = [
        (circular.charge_matrix(charge.coefficients), float(charge.value - charge.constant))
        for charge in selection.without_spin(matrices).named
        if charge.value is not None
    ]
    numbers = np.eye(oscillators.count, dtype=int)
    return fixed + [(circular.charge_matrix(row), float(n)) for row, n in zip(numbers, selection.degrees or ())]


def _open_reflections(
    hamiltonian: Operator,
    matrices: Matrices,
    selection: Selection,
    algebra: Array,
    fixed: Sequence[tuple[Array, float]],
) -> list[Reflection]:
    """Independent reflections that keep the selected states, and are not a number on them."""
    oscillators = oscillators_of(matrices, frequency_is_free=False)
    kept = reflections(hamiltonian, oscillators)
    known = []
    if selection.parity is not None:
        known += [r for r in kept if r.name == "parity"]
    if isinstance(selection.parity, tuple):
        known += [r for r in kept if r.name == "signs"]
    if selection.c_parity is not None or not matrices.is_unitary or (matrices.group, matrices.N) == ("SU", 2):
        known.append(conjugation(oscillators))
    if matrices.N == 1 or (oscillators.count == matrices.D == 1 and matrices.irrep == "singlet"):
        known.append(Reflection("transposition", np.eye(oscillators.count), transposes=True))

    generators = independent(kept, known, algebra)
    has_multiplets = selection.flavour is not None or (selection.spin is not None and selection.spin.n > 2)
    if has_multiplets:  # a continuous symmetry brings the highest member back
        centre = centre_of(algebra, flavour_of(hamiltonian, oscillators))
        fixed = [(charge, value) for charge, value in fixed if lies_in(charge, centre)]
    candidates = generators + [first.after(second) for first, second in combinations(generators, 2)]
    staying = [r for r in candidates if _keeps_values(r, fixed) and _keeps_patterns(r, selection)]
    if not is_self_conjugate(matrices.irrep, matrices.group, matrices.N):  # a transposition leads to the dual
        staying = [r for r in staying if not r.transposes]
    return independent(staying, known, algebra)


def _keeps_values(reflection: Reflection, fixed: Sequence[tuple[Array, float]]) -> bool:
    """False if it turns a fixed charge into a sum of fixed charges that has another value."""
    charges = {str(place): charge for place, (charge, _) in enumerate(fixed)}
    values = [value for _, value in fixed]
    for charge, value in fixed:
        multiples = coefficients_in(reflection.matrix @ charge @ reflection.matrix.T, charges)
        if multiples is not None and abs(np.dot(list(multiples.values()), values) - value) > NEGLIGIBLE:
            return False
    return True


def _keeps_patterns(reflection: Reflection, selection: Selection) -> bool:
    if not isinstance(selection.parity, tuple):
        return True
    images = np.array(selection.parity) @ abs(reflection.matrix).T.astype(int)
    return not set(map(tuple, images.tolist())).isdisjoint(selection.parity)
