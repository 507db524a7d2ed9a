"""Indices: how a subscript splits into them, how often each occurs, and which sums a text lacks."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from itertools import combinations

from ..operators.names import greek_spelling
from .grammar import TENSORS
from .syntax import Program, Tree
from .tokens import as_typed

LETTERS = ("X", "P", "A", "Ad")

_INDEXED_LETTERS = re.compile(r"(?:(?:Ad|[XPA])_[^\W\d_XYZ])+")  # P_X and P_Y are meant as momenta
_LONGEST_SPELLING = 800
_COMPONENTS = set("xyz")  # X_x and X_y are two matrices, and no sums
_ALPHABETS = ("abcdef", "ijklmn", "pqrs", "ABCDEF", "IJKL", "MN", "αβγδ", "μνρσκλ")  # indices of one kind, by custom


def split_subscript(name: str, bound: Collection[str]) -> tuple[str, list[str]] | None:
    """The stem and the indices or digits of a name whose subscript holds `bound` indices.

    >>> split_subscript("g_I3", ["I"]), split_subscript("g_s", ["I"])
    (('g', ['I', '3']), None)
    """
    stem, _, subscript = name.partition("_")
    if not subscript or not bound:
        return None
    pieces = re.findall("|".join([*sorted(bound, key=len, reverse=True), r"\d"]), subscript)
    return (stem, pieces) if "".join(pieces) == subscript.replace("_", "") else None


def is_indexed_letter(name: str) -> bool:
    """Whether the name looks like X_I."""
    return bool(_INDEXED_LETTERS.fullmatch(name))


def indexed_base(power: Tree) -> Tree:
    """What carries the upper index, if the exponent is one: X in X†^I."""
    base = power.parts[0]
    return base.parts[0] if base.kind == "adjoint" else base


def upper_name(tree: Tree) -> str | None:
    """The exponent of a power, if it is one name, which may be an index."""
    exponent = tree.parts[1].ungrouped() if tree.kind == "power" else None
    return exponent.data if exponent and exponent.kind == "name" else None


def indexed_symbols(tree: Tree) -> list[tuple[str, str]]:
    """The stem and the index of whatever looks indexed at the top of this tree: X_I, psi_a, Y^I, eps(I,J)."""
    if tree.kind == "name" and is_indexed_letter(tree.data):
        return re.findall(r"(Ad|[XPA])_(.)", tree.data)
    if tree.kind == "name":
        stem, _, subscript = tree.data.partition("_")
        return [(stem, index) for index in subscript if index.isalpha()]
    if tree.kind in ("delta", "eps"):
        return [(tree.kind, part.data) for part in tree.parts if part.kind == "name"]
    index = upper_name(tree)
    if index and indexed_base(tree).kind in ("letter", "name"):
        return [(indexed_base(tree).data, index)]
    return []


def _own_indices(tree: Tree, families: Collection[str] = ()) -> list[str]:
    """Those that this very letter, member of a family, delta or eps carries, above or below."""
    symbols = indexed_symbols(tree)
    is_tensor = len(symbols) > 1 or tree.kind in ("delta", "eps")  # ε_k and δ_k are couplings
    return [
        index
        for stem, index in symbols
        if stem in LETTERS or greek_spelling(stem) in families or (stem in TENSORS and is_tensor)
    ]


def _occurrences(tree: Tree, inner: list[Counter[str]], families: Collection[str] = ()) -> Counter[str]:
    """The most times that each index occurs in one term, from the same for the parts."""
    counts = Counter(_own_indices(tree, families))
    for part in inner:
        counts = counts | part if tree.kind == "add" else counts + part
    exponent = tree.parts[1].ungrouped() if tree.kind == "power" else None
    if exponent and exponent.kind == "number":
        copies = 2 if exponent.data == "2" else 3  # more than two is all that matters
        return Counter({index: copies * n for index, n in counts.items()})
    if tree.kind == "sum":
        for index in tree.data.indices:
            del counts[index.name]
    return counts


def is_contracted(body: Tree, index: str) -> bool:
    """Whether the index occurs twice in a term, as in X^I X^I. In tr X^k, alone in its trace, it is a power."""

    def counts(tree: Tree) -> Counter[str]:
        is_lone = tree.kind == "trace" and tree.parts[0].kind == "power" and tree.parts[0].parts[0].kind == "letter"
        return Counter() if is_lone else _occurrences(tree, [counts(part) for part in tree.parts])

    return counts(body)[index] > 1


def _limits(total: Tree) -> list[Tree]:
    """The formulas in the head of a sum."""
    limits = [limit for index in total.data.indices for limit in (index.low, index.high, *index.listed) if limit]
    return limits + [side for left, _, right in total.data.conditions for side in (left, right)]


def occurs(name: str, tree: Tree, others: Collection[str]) -> bool:
    """Whether the argument of a function stands anywhere in its body, be it as an index beside `others`."""
    if tree.kind in ("name", "letter", "parameter"):
        split = split_subscript(tree.data, others)
        if greek_spelling(tree.data) == greek_spelling(name) or (split and name in split[1]):
            return True
    if tree.kind != "sum":
        return any(occurs(name, part, others) for part in tree.parts)
    others = [*others, *(index.name for index in tree.data.indices)]
    return any(occurs(name, part, others) for part in (*tree.parts, *_limits(tree)))


def mentions(tree: Tree, index: str, bound: Collection[str]) -> bool:
    """Whether every term of `tree` has the index."""
    if tree.kind == "name":
        split = split_subscript(tree.data, bound)
        if tree.data == index or (split and index in split[1]):
            return True
    limits: list[Tree] = []
    if tree.kind == "sum":
        bound = [*bound, *(i.name for i in tree.data.indices)]
        limits = _limits(tree)
    terms = [part for part in tree.parts if any(map(is_matrix, part.walk()))] if tree.kind == "add" else []
    if terms:
        return all(mentions(part, index, bound) for part in terms)
    return any(mentions(part, index, bound) for part in (*tree.parts, *limits))


def is_matrix(tree: Tree) -> bool:
    """Whether this is a letter, or looks like X_I."""
    return tree.kind == "letter" or (tree.kind == "name" and is_indexed_letter(tree.data))


def family_sizes(names: Collection[str]) -> dict[str, int]:
    """How far each stem is numbered among these names, by its Greek spelling.

    >>> family_sizes(["psi1", "psi2", "Z", "Q2"])
    {'ψ': 2}
    """
    spellings = set(map(greek_spelling, names))
    sizes = {name[:-1]: 1 for name in spellings if re.fullmatch(r"\D+1", name)}
    for stem in sizes:
        while f"{stem}{sizes[stem] + 1}" in spellings:
            sizes[stem] += 1
    return sizes


def family_range(stems: Collection[str], families: dict[str, int]) -> int | None:
    """The last value of an index on these stems, if it numbers a family such as psi1, psi2, and not X1 to X_D."""
    sizes = {families[stem] for stem in map(greek_spelling, stems) if stem in families}
    has_letters = any(stem in LETTERS and stem not in families for stem in stems)
    return sizes.pop() if len(sizes) == 1 and not has_letters else None


def stems_by_index(trees: Iterable[Tree]) -> dict[str, set[str]]:
    """For each name that looks like an index, the stems that carry it."""
    stems: dict[str, set[str]] = {}
    for tree in trees:
        for stem, index in indexed_symbols(tree):
            stems.setdefault(index, set()).add(stem)
    return stems


def with_sums(program: Program) -> str | None:
    """The text with a sum around each term that repeats an index, if it can mean nothing else."""
    families = family_sizes(program.names())
    stems = stems_by_index(program.walk())
    ranges = {index: family_range(on, families) for index, on in stems.items()}
    insertions: list[tuple[int, int, str]] = []  # the position, an order among those at one position, and the text
    closed: list[dict[str, int]] = []  # for each new sum, how often its indices occur

    def close(tree: Tree, is_term: bool, bound: frozenset[str]) -> Counter[str]:
        """Put in the sums of this tree, and count the indices that stay open."""
        if tree.kind == "sum":
            bound |= {index.name for index in tree.data.indices}
        holds_terms = tree.kind in ("add", "group", "sum", "call") or (tree.kind == "trace" and tree.data)
        counts = _occurrences(tree, [close(part, holds_terms, bound) for part in tree.parts], families)
        repeated = sorted(index for index, n in counts.items() if n > 1 and index not in bound)
        if is_term and repeated:
            start = tree.parts[0].start if tree.kind == "product" else tree.start
            space = " " if program.text[start - 1 : start].isalpha() else ""
            # A range serves all the indices before it, so those that run to D come last.
            heads = [f"{index}=1..{ranges[index]}" for index in repeated if ranges[index]]
            heads += [index for index in repeated if not ranges[index]]
            insertions.append((start, -len(insertions), f"{space}sum({','.join(heads)}: "))
            insertions.append((tree.end, 0, ")"))
            closed.append({index: counts.pop(index) for index in repeated})
        return counts

    left_open = [close(statement.tree, True, frozenset(statement.arguments)) for statement in program.statements]
    if any(left_open) or not closed or not _has_one_reading(closed, stems, families):
        return None
    text = program.text
    for position, _, piece in sorted(insertions, reverse=True):
        text = text[:position] + piece + text[position:]
    if any(statement.name for statement in program.statements[:-1]) and ";" not in text:
        return None  # its statements end with their lines, and a message has only one
    text = as_typed(text)
    return text if len(text) <= _LONGEST_SPELLING else None


def _has_one_reading(sums: list[dict[str, int]], stems: dict[str, set[str]], families: dict[str, int]) -> bool:
    """Whether these are sums over pairs of indices, and all that number the bosons are of one kind."""
    indices = {index for counts in sums for index in counts}
    if indices & _COMPONENTS or any(n != 2 for counts in sums for n in counts.values()):
        return False
    for stem in {stem for index in indices for stem in stems[index]}:
        if stem not in LETTERS and stem not in TENSORS and greek_spelling(stem) not in families:
            return False  # as in m_I^2*tr(X_I^2), where the sum may or may not take in m_I
    of_bosons = {index for index in indices if not family_range(stems[index], families)}
    lone = {index for counts in sums if len(counts) == 1 for index in counts} & of_bosons
    if any(stems[a] & stems[b] for a, b in combinations(lone, 2)):
        return False  # P_i^2 + P_j^2 would be one sum twice
    return len(of_bosons) < 2 or any(of_bosons <= set(alphabet) for alphabet in _ALPHABETS)
