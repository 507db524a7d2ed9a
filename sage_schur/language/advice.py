"""What a text was likelier meant to say: legal readings that nobody means, and the causes of unknown names.

A slip in plain text keeps its value, with a warning. In other forms it may be refused.
"""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from ..operators.names import greek_spelling
from .commands import LAGRANGIAN, POLYNOMIAL, TRANSCENDENTAL
from .grammar import TENSORS
from .indices import (
    LETTERS,
    family_range,
    family_sizes,
    is_indexed_letter,
    is_matrix,
    mentions,
    stems_by_index,
    upper_name,
    with_sums,
)
from .statements import EXAMPLES, KEYWORDS
from .syntax import Program, Statement, Tree
from .tokens import DERIVATIVE, as_typed, error_at, located

_WIDE_SPACE = re.compile(r"\\q?quad|\\hfill|\t| {3}")
_NEAR = 8  # factors, on each side of a line break
_LOOKS_LIKE_A_MATRIX = re.compile(r"(?:[B-MO-ZΠΦΨΘφψχθ]|P_.+|(?i:[xpa]|ad)(?=\d)|[xp])(?:bar)?(?:\d+|_.+)?")
_SPINORS = (
    "gamma matrices and spinor indices are not available: declare each component as a fermion and write the sum "
    "over them out, as `sage-schur models` shows for mini-bmn and super-bmn"
)


# Unknown names


def looks_like_a_matrix(name: str) -> bool:
    """Whether papers use such a name for a matrix, as they do Y, Φ_I and x2."""
    return bool(_LOOKS_LIKE_A_MATRIX.fullmatch(greek_spelling(name)))


def is_momentum_name(name: str) -> bool:
    """Whether it looks like P_Y, the momentum of a matrix with a name of its own."""
    return bool(re.fullmatch(r"P_(?:[XYZΦφ]|[pP]hi)\d*", name))


def matrix_advice(program: Program, name: str) -> str:
    """How to make a matrix of a name that is none."""
    stem = re.split(r"[\d_]", greek_spelling(name))[0]
    if stem in ("Π", "p"):
        return "the momenta are P, or P_1, P_2, …: write P in its place, or name them, as in: momenta Pi1, Pi2;"
    if stem in ("ψ", "χ", "Ψ", "θ", "Θ"):
        return f"fermions are declared first, one by one, as in: {EXAMPLES['fermions']}"
    if program.bosons.positions:
        return f"the matrices are {', '.join(program.bosons.positions)}; add any other to their declaration"
    named = dict.fromkeys(re.findall(r"P_\{?\\?([XYZΦφ]\d*|[pP]hi\d*)(?![A-Za-z_])", program.text))
    if len(named) > 1 or (named and is_momentum_name(name)):
        return f"to give the matrices these names, begin the text with: matrices {', '.join(named)};"
    return (
        "the matrices are X1, X2, … with momenta P1, P2, …, unless you first name them all, "
        "as in 'matrices X, Y;' or 'matrices X1..X3, Y1..Y6;'"
    )


def missing_sum(program: Program, name: str, D: int | None) -> str:
    """The message for an index that no sum runs over, with the text as it would work if that is beyond doubt."""
    families = family_sizes(program.names())
    stems = stems_by_index(program.walk())
    of_letters = [on for on in stems.values() if on & set(LETTERS)]
    for stem in sorted(set().union(*of_letters)):
        if looks_like_a_matrix(stem) and stem not in LETTERS and greek_spelling(stem) not in families:
            return f"{stem} has an index, but is no matrix: {matrix_advice(program, stem)}"

    message = f"no sum runs over the index of {name}, and a repeated index is not summed by itself. "
    rewritten = with_sums(program)
    if rewritten is None:
        return message + (
            "If it stands for one matrix, write its number, as in X_1 and P_1. "
            "If it is summed, put a sum with its range around each term, as in sum(I,J=1..3: tr([X_I,X_J]^2))"
        )
    summed = [on for on in stems.values() if on & {*LETTERS, *TENSORS}]
    needs_D = not (D or program.bosons.D) and any(family_range(on, families) is None for on in summed)
    return message + ("Give -D, and write " if needs_D else "Keep the other options, and write ") + rewritten


def true_cause(program: Program, tree: Tree, name: str, is_used_as_matrix: bool, D: int | None) -> str | None:
    """Why the name at `tree` has no value, if it was surely not meant as a parameter."""
    families = family_sizes(program.names())
    stem = re.split(r"[\d_]", name)[0]
    is_called = _is_called(program, tree)
    if is_indexed_letter(name) or (greek_spelling(stem) in families and "_" in name):
        return missing_sum(program, name, D)
    if greek_spelling(stem) in families and tree.data != name and is_used_as_matrix:
        size = families[greek_spelling(stem)]
        return f"{stem} is numbered from 1 to {size}, so give its sum that range, as in sum(a=1..{size}: …)"
    if is_called and name.lower() in TRANSCENDENTAL:
        return f"{name}( ) {POLYNOMIAL}"
    if is_called and name.lower() == "trace":
        return "the trace is written tr( )"
    if is_called and name in ("Re", "Im", "conj", "abs", "Abs"):
        return f"{name} is no function; write it with the adjoint †, or with |Z|^2"
    if name.lower().startswith("sum") or stem == "Σ" and name != stem:
        return "a sum is written sum(I,J: …)"
    if name.lower() in KEYWORDS:
        return f"a declaration ends with a semicolon, as in: {EXAMPLES[KEYWORDS[name.lower()]]}"
    if name in ("hc", "HC", "Hc"):
        return "the Hermitian conjugate is written h.c."
    if name in ("D_t", "D0", "Xdot", "dt"):
        return f"a derivative in time {LAGRANGIAN}"
    if re.fullmatch(r"d[XVW]\d*", name):
        return f"{name} {DERIVATIVE}"
    if greek_spelling(stem) in ("γ", "Γ") and name != stem and _has_spinors(program):
        return _SPINORS
    is_momentum = is_momentum_name(name) or (greek_spelling(stem) == "Π" and name != stem)
    if is_momentum or (is_used_as_matrix and looks_like_a_matrix(name)):
        return f"{name} is no matrix: {matrix_advice(program, name)}"
    return None


def possible_cause(program: Program, tree: Tree, name: str) -> str | None:
    """What else than a parameter the name at `tree` may have been meant for."""
    if _is_called(program, tree) and (len(name) > 2 or name[0].isupper()):
        return f"if {name} is a function, define it first, as in {name}(X) = X^4;"
    if re.fullmatch(r"(?i:[xpa]|ad)\d+|[xpYZW]|[ΠΦψ].*", greek_spelling(name)):
        return f"if it is a matrix: {matrix_advice(program, name)}"
    product = re.fullmatch(r"([a-z]+)((?:Ad|[XPA])\d*)", name)
    if product:
        return f"if it is a product, write {product[1]}*{product[2]}"
    if name[0].isupper():
        return "the letters are X, P, A and Ad, and the imaginary unit is i"
    return None


def _is_called(program: Program, tree: Tree) -> bool:
    return bool(re.match(r"\s*(?:\\left|\\[bB]igg?l?)?[(\[]", program.text[tree.end : tree.end + 20]))


def _has_spinors(program: Program) -> bool:
    names = (greek_spelling(tree.data) for tree in program.walk() if tree.kind == "name")
    return bool(program.fermions) or any(name[0] in "ψΨθΘ" for name in names)


# Slips


class _Slip(NamedTuple):
    kind: str
    position: int
    message: str
    is_refused: bool = False


def slips(program: Program, known: Collection[str]) -> list[str]:
    """A warning for each kind of slip in the text, at the first place where it occurs.

    The names that are `known` have a value or a definition from elsewhere.
    """
    known = {*known, *program.names()}
    found: dict[str, str] = {}
    for statement in program.statements:
        for slip in _in_statement(program, statement, known):
            if slip.is_refused:
                raise error_at(program.text, slip.position, slip.message)
            if slip.kind not in found:
                found[slip.kind] = located(program.text, slip.position, slip.message)
    return list(found.values())


def _in_statement(program: Program, statement: Statement, known: set[str]) -> Iterator[_Slip]:
    trees = list(statement.tree.walk())
    bare = [tree for tree in trees if _is_bare(tree)]
    bound = {index.name for tree in trees if tree.kind == "sum" for index in tree.data.indices}
    for tree in trees:
        if tree.kind == "power":
            yield from _in_gamma_matrix(program, tree, known)
            yield from _in_power(program, tree, len(bare))
        elif tree.kind == "product":
            yield from _in_product(program, tree, bool(statement.name), bound)
        elif tree.kind == "sum":
            yield from _in_sum(tree, bound)
        elif tree.kind == "bracket" and all(map(_is_bare_power, tree.parts)):
            if tree.parts[0].parts[0].data == tree.parts[1].parts[0].data:
                yield _upper_index(program, tree.parts[0])
        elif tree.kind == "letter" and re.fullmatch(r"[XP]_\{?[XP]\}?", program.text[tree.start : tree.end]):
            message = f"{program.text[tree.start : tree.end]} is read as a product; {matrix_advice(program, 'P_X')}"
            yield _Slip("momentum", tree.start, message)
        elif tree.kind == "name" and tree.data.lower() in TRANSCENDENTAL and tree.data not in known:
            if _is_called(program, tree):
                message = f"{tree.data} is read as a parameter, since the function {POLYNOMIAL}"
                yield _Slip("function", tree.start, message)
        elif tree.kind == "conjugated" and tree.parts[0].kind == "add" and tree.parts[0].parts[0].kind == "conjugated":
            message = "this h.c. is of all before it in its bracket, an earlier h.c. too; or give each its own bracket"
            yield _Slip("conjugate", tree.end - 1, message)


def _in_gamma_matrix(program: Program, power: Tree, known: set[str]) -> Iterator[_Slip]:
    """γ^I with two indices below, or beside fermions."""
    base = power.parts[0]
    if base.kind != "name" or not upper_name(power):
        return
    stem, _, subscript = greek_spelling(base.data).partition("_")
    is_gamma = stem in ("γ", "Γ", "σ") and (len(subscript) > 1 or _has_spinors(program))
    if is_gamma and not any(greek_spelling(name).startswith(stem) for name in known):
        is_entry = len(subscript) > 1
        yield _Slip("gamma", base.start, _SPINORS, is_refused=is_entry or (program.is_latex and stem != "σ"))


def _is_bare(tree: Tree) -> bool:
    return tree.kind == "letter" and tree.data.isalpha() and not tree.parts


def _is_bare_power(tree: Tree) -> bool:
    return tree.kind == "power" and _is_bare(tree.parts[0]) and tree.parts[1].kind == "number"


def _upper_index(program: Program, power: Tree) -> _Slip:
    letter, index = (part.data for part in power.parts)
    message = f"{letter}^{index} is read as a power; if it is an upper index, write it below: {letter}_{index}"
    return _Slip("upper", power.start, message, is_refused=program.is_latex)


def _in_power(program: Program, tree: Tree, bare_letters: int) -> Iterator[_Slip]:
    base, exponent = tree.parts
    inner = base.ungrouped()
    if _is_bare_power(tree) and exponent.data == "1" and bare_letters > 1:
        yield _upper_index(program, tree)
    if _is_bare_power(inner) and inner.parts[1].data == "1":
        yield _upper_index(program, inner)
    if base.kind != "trace" or not base.data:
        return
    content = base.parts[0]
    message = "tr(M)^n is read as a power of the trace; write tr((M)^n) for the trace of a power, or else (tr(M))^n"
    if not program.is_latex:
        if content.kind == "bracket" and content.data < 0:
            yield _Slip("trace", base.start, message)
    elif any(part.kind in ("add", "conjugated", "bracket") or upper_name(part) for part in content.walk()):
        message = message.replace("is read as a power of the trace", "is ambiguous")
        yield _Slip("trace", base.start, message, is_refused=True)
    elif content.kind != "power" and not program.text.startswith(r"\operatorname{tr}\left(", base.start):
        yield _Slip("trace", base.start, message)


def _holds(tree: Tree, *kinds: str) -> bool:
    """X_I counts as a letter."""
    return any(part.kind in kinds or ("letter" in kinds and is_matrix(part)) for part in tree.walk())


def _in_product(program: Program, tree: Tree, is_definition: bool, bound: set[str]) -> Iterator[_Slip]:
    text = program.text
    for j in range(1, len(tree.parts)):
        before, factor = tree.parts[j - 1 : j + 1]
        joint = tree.data[j]
        if joint.symbol == "/" and factor.kind == "number":
            yield from _in_root(before, factor.data)
        if joint.symbol:
            continue
        group = factor.parts[0] if factor.kind == "power" else factor
        if group.kind == "group" and not group.ungrouped().parts and is_in_round_or_square(program, group):
            yield from _in_brackets(program, tree, j, bound)
        yield from _set_apart(program, tree, j)
        is_after_bracket = text[before.end - 1] in (")]" if program.is_latex else ")]}") and before.kind != "power"
        if re.search(r"[\n\r]|\\\\", text[joint.start : joint.end]):
            yield from _in_line_break(program, tree, j, is_definition)
        elif factor.kind == "number" and (before.kind == "name" or is_after_bracket):
            message = "the {0} is read as a factor; write ^{0} for a power, or else *{0}"
            yield _Slip("number", factor.start, message.format(factor.data))


def is_in_round_or_square(program: Program, group: Tree) -> bool:
    """Whether a factor ends with such a bracket, be that inside braces."""
    return program.text[group.start : group.end].rstrip("} ").endswith((")", "]"))


def _in_root(before: Tree, denominator: str) -> Iterator[_Slip]:
    """a^1/3. Nobody writes a first power, but m^2/2 and N^3/2 are common."""
    if before.kind == "power" and before.parts[1].data == "1":
        sign = "-" if before.data < 0 else ""
        message = (
            f"a^{sign}1/{denominator} is read as (a^{sign}1)/{denominator}; for a root write a^({sign}1/{denominator})"
        )
        yield _Slip("root", before.start, message)


def _in_line_break(program: Program, product: Tree, j: int, is_definition: bool) -> Iterator[_Slip]:
    """A line ends before factor j. LaTeX's source breaks anywhere, so there only two whole terms are suspect."""
    traces = ("trace", "tr_sigma", "model")
    left = product._replace(parts=product.parts[max(0, j - _NEAR) : j])
    right = product._replace(parts=product.parts[j : j + _NEAR])
    is_printed = "\\\\" in program.text[product.data[j].start : product.data[j].end]
    if program.is_latex and not (_holds(left, "letter", *traces) and (is_printed or _holds(right, *traces))):
        return
    message = "two lines with nothing between them are read as a product; put + or * between them"
    if is_definition:
        message += ", or end a statement with ;"
    yield _Slip("lines", product.parts[j].start, message, is_refused=is_definition and not program.is_latex)


def _set_apart(program: Program, product: Tree, j: int) -> Iterator[_Slip]:
    """A number at either end, with a wide space before factor j that sets it apart, likely numbers the equation."""
    gap = program.text[product.data[j].start : product.data[j].end]
    if not _WIDE_SPACE.search(gap):
        return
    first = product.parts[0]
    labels = [first] if j == 1 and is_in_round_or_square(program, first) else []
    labels += [product.parts[j]] if j == len(product.parts) - 1 else []
    for label in labels:
        typed = as_typed(program.text, label.start, label.end)
        if re.fullmatch(r"[\s\d.(){}\[\]-]{1,20}", re.sub(r"\\(?:left|right|text[a-z]*|mathrm|rm)", "", typed)):
            message = f"{typed} is read as a factor; join it with *, or remove an equation's number"
            yield _Slip("label", label.start, message, is_refused="\\" in gap)


def _in_brackets(program: Program, product: Tree, j: int, bound: set[str]) -> Iterator[_Slip]:
    """Factor j is one symbol in brackets, with no * before it: an index as in X(1), or the number of an equation."""
    before, factor = product.parts[j - 1 : j + 1]
    group = factor.parts[0] if factor.kind == "power" else factor
    content = group.ungrouped()
    typed = f"({content.data}) is read as a factor"
    if _is_bare(before) and (content.kind == "number" or content.data in bound):
        message = f"{typed}; write an index as {before.data}_{content.data}"
        yield _Slip("call", group.start, message, is_refused=program.is_extended)
    elif content.kind == "number" and group is product.parts[-1]:
        message = f"{typed}; write * before it, or remove an equation's number"
        is_after_divisor = product.data[j - 1].symbol == "/"
        yield _Slip("label", group.start, message, is_refused=program.is_extended or is_after_divisor)


def _in_sum(tree: Tree, bound: set[str]) -> Iterator[_Slip]:
    body = list(tree.parts[0].walk())
    has_symbols = any(part.kind != "number" for part in body if not part.parts)
    for index in tree.data.indices:
        if has_symbols and not mentions(tree.parts[0], index.name, bound):
            message = f"a term in this sum has no index {index.name}, so it is counted once for each {index.name}"
            yield _Slip("repeated", tree.start, f"{message}; to count it once, move it out of this sum")
    has_eps = any(part.kind == "eps" or (part.kind == "name" and part.data.startswith(("ε", "eps"))) for part in body)
    if not has_eps and any(index.name == "i" for index in tree.data.indices) and any(map(_is_factor_i, body)):
        message = "i as a factor is read as the imaginary unit; to use the index as a number, rename it"
        yield _Slip("i", tree.start, message)


def _is_factor_i(tree: Tree) -> bool:
    if tree.kind not in ("product", "add", "power"):
        return False
    factors = tree.parts[:1] if tree.kind == "power" else tree.parts
    return any(factor.kind == "name" and factor.data == "i" for factor in factors)
