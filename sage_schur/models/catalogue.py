"""The named models and observables (docs/models.md).

In the supersymmetric models each charge is a sum of rotations L_IJ and numbers of fermions. The phases make every
Hamiltonian and supercharge real in the circular oscillators (A_I ± iA_J)/√2 of the planes 12, 45, 67 and 89.
tr({psi,psi†}) is the dimension of the gauge group, so that one text serves U(N) and SU(N).
"""

import re
from collections.abc import Mapping
from itertools import combinations
from typing import Any, NamedTuple

from ..errors import ParameterError
from ..language.parser import parse, read
from ..operators.algebra import Operator, as_operator, as_scalar, substituted, summands, total
from ..operators.names import BosonNames
from ..operators.printing import Latex, Plain
from ..operators.scalars import Scalar
from ..operators.terms import MAX_MATRICES
from ..support.numbers import Integer, Number, integer, integers
from .parameters import as_values, assigned, formula

# How many bosons rotate, and for each plane (I, J), counted from 1 with I < J, the text of its generator.
Rotations = tuple[int, Mapping[tuple[int, int], str]]


class Remark(NamedTuple):
    """A warning that is due when the model is solved with `parameter` at `value`."""

    parameter: str
    value: int
    message: str


class Model(NamedTuple):
    """A named model.

    text       its statements in the expression language, the last being the Hamiltonian. Other expressions
               see the operators and matrices that it defines, but not its numbers or functions
    remark     one line for the listing
    defaults   a value for each parameter
    D          the default number of bosons, which may range from `least_D` to `most_D`
    weights    one for each species, if they are not all 1
    frequency  the default of that option: "auto" or "each"
    remarks    the warnings that it has
    converges_evenly  whether its levels converge much sooner with every weight 1
    """

    text: str
    remark: str
    defaults: Mapping[str, int]
    D: int
    least_D: int = 1
    most_D: int = MAX_MATRICES
    weights: tuple[int, ...] | None = None
    frequency: str = "auto"
    remarks: tuple[Remark, ...] = ()
    converges_evenly: bool = False


_MINIMAL_BMN = """\
fermions psi;
g = sqrt(lam/N);
Z = X1 + i*X2;
F = tr(psi†*psi);
M = -L12 - F/2;
Q = tr(psi†*(P1 - i*P2 - i*m*Z†)) + g*tr(psi*[X1,X2]);
H = yang-mills - g*tr(psi*[Z,psi] + psi†*[Z†,psi†])/2 + 3*m*F/2 - m*tr({psi,psi†})"""

# The bosonic energy is Σ tr B_k† B_k/2 and a constant. A psi has spin up, and a chi spin down.
_SO3 = """\
g = sqrt(lam/N);
Z = X1 + i*X2;
B1 = i*P1 + mu*X1/3 + i*g*[X2,X3];
B2 = i*P2 + mu*X2/3 + i*g*[X3,X1];
B3 = i*P3 + mu*X3/3 + i*g*[X1,X2];"""

_MINI_BMN = f"""\
fermions psi, chi;
{_SO3}
F = tr(psi†*psi + chi†*chi);
J12 = L12 + tr(psi†*psi - chi†*chi)/2;
J23 = L23 + tr(psi†*chi + chi†*psi)/2;
J31 = L31 + i*tr(chi†*psi - psi†*chi)/2;
rotations J12, J23, J31;
Q1 = tr(psi†*B3 + chi†*(B1 + i*B2));
Q2 = tr(psi†*(B1 - i*B2) - chi†*B3);
Q = Q1;
H = bmn + g*tr(psi†*([X3,psi] + [Z†,chi]) + chi†*([Z,psi] - [X3,chi])) + mu*(F - tr({{psi,psi†}}))/2"""


def _supercharges() -> str:
    """Q1 to Q8 of super-bmn.

    Q1 and Q2 have the charges of the fourth doublet λ4. For cyclic a, b, c, the half turn of SO(6) that takes Z_b and
    Z_c to their adjoints takes (λ4, λa, λb, λc) to (λa, −λ4, λc, −λb). It keeps H, and gives the other three pairs.
    """
    turns = [((4, 1, 2, 3), "+++"), ((1, -4, 3, -2), "+--"), ((2, -3, -4, 1), "-+-"), ((3, 2, -1, -4), "--+")]
    lines = []
    for pair, ((own, *others), signs) in enumerate(turns):
        Z = [f"Z{a}" if sign == "+" else f"Z{a}†" for a, sign in enumerate(signs, 1)]
        squares = " ".join(f"{sign} [Z{a},Z{a}†]" for a, sign in enumerate(signs, 1)).removeprefix("+ ")
        up = f"Q{2 * pair + 1} = tr(psi{own}†*(B3 + g*({squares})/2) + chi{own}†*(B1 + i*B2))"
        down = f"Q{2 * pair + 2} = tr(psi{own}†*(B1 - i*B2) - chi{own}†*(B3 - g*({squares})/2))"
        for a, doublet in enumerate(others):
            sign = "+" if doublet > 0 else "-"
            momentum = f"P{2 * a + 4} {signs[a]} i*P{2 * a + 5}"
            arguments = f"psi{abs(doublet)}, chi{abs(doublet)}, {momentum}, {Z[a]}, {Z[(a + 1) % 3]}, {Z[(a + 2) % 3]}"
            up += f"\n    {sign} up({arguments})"
            down += f"\n    {sign} down({arguments})"
        lines += [f"{up};", f"{down};"]
    return "\n".join(lines)


# The sixteen Hermitian Θ are four doublets of SO(3), in the 4 of SO(6). The fourth is the doublet of mini-bmn.
_SUPER_BMN = f"""\
fermions psi1, psi2, psi3, psi4, chi1, chi2, chi3, chi4;
{_SO3}
Z1 = X4 + i*X5; Z2 = X6 + i*X7; Z3 = X8 + i*X9;
F1 = tr(psi1†*psi1 + chi1†*chi1); F2 = tr(psi2†*psi2 + chi2†*chi2);
F3 = tr(psi3†*psi3 + chi3†*chi3); F4 = tr(psi4†*psi4 + chi4†*chi4);
F = F1 + F2 + F3 + F4;
J12 = L12 + sum(k=1..4: tr(psi_k†*psi_k)) - F/2;
S = sum(k=1..4: tr(psi_k†*chi_k));
J23 = L23 + (S + S†)/2;
J31 = L31 + i*(S† - S)/2;
rotations J12, J23, J31;
J45 = L45 + F/2 - F1 - F4; J67 = L67 + F/2 - F2 - F4; J89 = L89 + F/2 - F3 - F4;
Y = tr(Z1*({{psi2,chi3}} - {{psi3,chi2}}) + Z1†*({{psi1,chi4}} - {{psi4,chi1}}))
    + tr(Z2*({{psi3,chi1}} - {{psi1,chi3}}) + Z2†*({{psi2,chi4}} - {{psi4,chi2}}))
    + tr(Z3*({{psi1,chi2}} - {{psi2,chi1}}) + Z3†*({{psi3,chi4}} - {{psi4,chi3}}));
up(u, d, K, U, V, W) = tr(g*u†*[V†,W†] + g*u*[Z,U†] + d*(i*K† - mu*U†/6 - g*[X3,U†]));
down(u, d, K, U, V, W) = tr(g*d†*[V†,W†] - g*d*[Z†,U†] - u*(i*K† - mu*U†/6 + g*[X3,U†]));
{_supercharges()}
Q = Q1;
H = bmn + mu*F/4 - mu*tr({{psi1,psi1†}}) + g*(Y + Y†)
    + g*sum(k=1..4: tr(psi_k†*([X3,psi_k] + [Z†,chi_k]) + chi_k†*([Z,psi_k] - [X3,chi_k])))"""

_BMN_ONE_LOOP = """\
fermions psi1, psi2, psi3;
F = tr(psi1†*psi1 + psi2†*psi2 + psi3†*psi3);
R1 = tr(Ad1*A1 + Ad4*A4 - psi1†*psi1) + F;
R2 = tr(Ad2*A2 + Ad4*A4 - psi2†*psi2) + F;
R3 = tr(Ad3*A3 + Ad4*A4 - psi3†*psi3) + F;
length = tr(Ad1*A1 + Ad2*A2 + Ad3*A3 + Ad4*A4) + F;
Q = tr([Ad2,Ad3]*psi1 + [Ad3,Ad1]*psi2 + [Ad1,Ad2]*psi3)
    + tr(([Ad1,psi1†] + [Ad2,psi2†] + [Ad3,psi3†])*A4)/sqrt(2);
H = {Q,Q†}/N"""


def _massless(name: str, mass: str) -> tuple[Remark]:
    message = (
        f"at {mass} = 0 the spectrum of {name} is continuous from 0: the levels found belong to the cutoff, "
        "and fall as it grows"
    )
    return (Remark(mass, 0, message),)


_COMMUTATORS = "lam/(4*N)*sum(I,J: tr([X_I,X_J]^2))"

MODELS = {
    "quartic": Model(
        "tr(P^2 + m^2*X^2)/2 + lam*tr(X^4)/N",
        "one matrix; the defaults give the figure of the paper",
        {"m": 2, "lam": 4},
        D=1,
    ),
    "yang-mills": Model(
        f"sum(I: tr(P_I^2 + m^2*X_I^2))/2 - {_COMMUTATORS}",
        "lam = g^2 N, with g^2/4 before the commutators; the paper's g^2/2 there is lam/(4N)",
        {"m": 1, "lam": 1},
        D=2,
    ),
    "bmn": Model(
        "rotations L12, L13, L23;\n"
        "sum(I=1..3: tr(P_I^2 + (mu/3)^2*X_I^2))/2 + sum(I=4..D: tr(P_I^2 + (mu/6)^2*X_I^2))/2\n"
        f"    - {_COMMUTATORS}\n"
        "    + i*(mu/3)*sqrt(lam/N)*sum(I,J,K=1..3: eps(I,J,K)*tr(X_I*X_J*X_K))",
        "the bosonic part of the BMN model; D = 9 has all of its matrices",
        {"mu": 3, "lam": 1},
        D=3,
        least_D=3,
    ),
    "dilatation": Model(
        "tr([Ad1,Ad2]*[A2,A1])/N",
        "one loop, su(2) sector of N = 4 super Yang-Mills, in units of lambda/(8 pi^2); Konishi is 6",
        {},
        D=2,
        least_D=2,
    ),
    "minimal-bmn": Model(
        _MINIMAL_BMN,
        "two bosons and a fermion; {Q,Q†} = 2 (H - m M) on singlets",
        {"m": 1, "lam": 1},
        D=2,
        least_D=2,
        most_D=2,
        weights=(1, 1, 0),
        frequency="each",
        remarks=_massless("minimal-bmn", "m"),
    ),
    "mini-bmn": Model(
        _MINI_BMN,
        "three bosons and a doublet of fermions; {Q,Q†} = 2 (H - mu J12/3) on singlets",
        {"mu": 3, "lam": 1},
        D=3,
        least_D=3,
        most_D=3,
        weights=(1, 1, 1, 0, 0),
        frequency="each",
        remarks=_massless("mini-bmn", "mu"),
    ),
    "super-bmn": Model(
        _SUPER_BMN,
        "the whole BMN model; {Q,Q†} = 2 (H - mu J12/3 - mu (J45 + J67 + J89)/6) on singlets",
        {"mu": 3, "lam": 1},
        D=9,
        least_D=9,
        most_D=9,
        weights=(4,) * 3 + (2,) * 6 + (3,) * 8,
        frequency="each",
        remarks=_massless("super-bmn", "mu"),
        converges_evenly=True,
    ),
    "bmn-one-loop": Model(
        _BMN_ONE_LOOP,
        "one loop, BMN sector of N = 4 super Yang-Mills, in the units of dilatation",
        {},
        D=4,
        least_D=4,
        most_D=4,
        weights=(1, 1, 1, 3, 2, 2, 2),
        frequency="each",
    ),
}


class Origin(NamedTuple):
    """The text that an operator was read from, and the `values` that it was given. Solvers read that text anew."""

    text: str
    D: int | None
    values: Mapping[str, Scalar]
    is_final: bool  # false if a parameter of the operator, such as dag, means something else when it has no value
    fermions: tuple[str, ...] = ()
    bosons: BosonNames = BosonNames()


class _WithNames(Operator):
    """An operator that prints its bosons by the names that its text gave them."""

    def __repr__(self) -> str:
        return Plain(self.D > 1, self.origin.bosons).operator(dict(summands(self)))

    def _latex_(self) -> str:
        return Latex(self.D > 1, self.origin.bosons).operator(dict(summands(self)))


def with_origin(operator: Operator, origin: Origin) -> Operator:
    """An equal operator that knows its origin. Whatever is computed from it does not."""
    copy = _WithNames(summands(operator)) if origin.bosons.D else Operator(summands(operator))
    copy.origin = origin
    return copy


def model_name(text: str) -> str | None:
    """The model that a text names, if it holds nothing else but comments."""
    bare = " ".join(line.partition("#")[0] for line in text.splitlines())
    name = re.sub(r"[_\s–−]", "-", bare.strip().lower())
    return name if name in MODELS else None


def model_bosons(name: str, D: Integer | None) -> int:
    """The number of bosons of a named model: its default, or D if it allows that."""
    named = MODELS[name]
    return named.D if D is None else integer(D, f"D of the {name} model", named.least_D, named.most_D)


def _formula_or_number(value: Any, name: str) -> Scalar:
    return formula(value) if isinstance(value, str) else as_scalar(value)


def model(name: str, D: Integer | None = None, **values: Number | Operator) -> Operator:
    """The Hamiltonian of a named model. A solver can still set or vary its parameters.

    name    one of those that `sage-schur models` lists, such as "quartic", "yang-mills" or "minimal-bmn"
    D       the number of bosonic matrices, if not the model's default
    values  of its parameters, as numbers or formulas; the rest have their defaults

    >>> model("quartic", lam=1)
    tr(P^2)/2 + 2*tr(X^2) + tr(X^4)/N
    """
    found = model_name(str(name))
    if found is None:
        raise ParameterError(f"there is no model {name!r:.40}; the models are {', '.join(MODELS)}")
    defaults = MODELS[found].defaults
    count = model_bosons(found, D)
    unknown = f"the {found} model has no parameter {{}}"
    given = assigned(values, defaults, (), _formula_or_number, unknown)
    scalars = as_values(defaults) | given
    operator = as_operator(read(found, MODELS, count, frozenset()).value)
    return with_origin(substituted(operator, scalars), Origin(found, count, scalars, True))


def angular_momentum(I: Integer, J: Integer) -> Operator:
    """L_IJ = tr(X_I P_J − X_J P_I), which rotates the matrices I and J and has integer eigenvalues.

    >>> angular_momentum(1, 2)
    -tr(P1*X2) + tr(P2*X1)
    """
    I, J = integers([I, J], "the index of a matrix", 1, MAX_MATRICES)
    return parse(f"tr(X{I}*P{J} - X{J}*P{I})")


def casimir(D: Integer) -> Operator:
    """The Casimir Σ_{I<J} L_IJ² of O(D). On symmetric traceless tensors of rank l it is l(l + D − 2).

    >>> casimir(2) == angular_momentum(1, 2) ** 2
    True
    """
    indices = range(1, integer(D, "D", 1, MAX_MATRICES) + 1)
    return total(angular_momentum(I, J) ** 2 for I, J in combinations(indices, 2))
