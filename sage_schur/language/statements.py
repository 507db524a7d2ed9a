"""A whole text: declarations, definitions, and the result."""

import re
from functools import lru_cache
from itertools import accumulate

from ..errors import ExpressionError
from ..operators.names import BosonNames, greek_spelling, letter_spelling
from ..operators.terms import MAX_MATRICES
from .grammar import SYMBOL_KINDS, Grammar, Vocabulary
from .indices import occurs
from .latex import is_latex, latex_tokens
from .syntax import CLOSING, Program, Statement, depth_change
from .tokens import MAX_BYTES, Token, error_at, name_tokens, tokenize

KEYWORDS = dict.fromkeys(("matrices", "matrix", "bosons", "boson"), "matrices")
KEYWORDS |= dict.fromkeys(("momenta", "momentum"), "momenta")
KEYWORDS |= dict.fromkeys(("fermions", "fermion"), "fermions") | {"rotations": "rotations"}
EXAMPLES = {
    "matrices": "matrices X, Y;",
    "momenta": "momenta Pi1, Pi2;",
    "fermions": "fermions psi, chi;",
    "rotations": "rotations J12, J23, J31;",
}

Declarations = dict[str, list[Token]]  # the names after each keyword


@lru_cache(maxsize=64)
def read_program(text: str, vocabulary: Vocabulary, is_solved: bool = True) -> Program:
    """Check the syntax of `text`. Unless it `is_solved` or is extended, dag and the names of models are parameters."""
    if len(text) > MAX_BYTES or len(text.encode(errors="replace")) > MAX_BYTES:
        raise ExpressionError(f"the expression is longer than the limit of {MAX_BYTES // 1000} kB")
    latex = is_latex(text)
    tokens = latex_tokens(text, vocabulary.known) if latex else tokenize(text)
    is_extended = latex or _has_statements_or_sums(tokens)
    punctuation = (".", ";", ",") if latex else (".", ";")
    while tokens and tokens[-1].kind in punctuation:
        tokens.pop()
    if not tokens:
        raise ExpressionError("the expression is empty; write one such as tr(P^2)/2 + tr(X^4)")
    if not is_extended and not is_solved:
        vocabulary = vocabulary._replace(models=(), has_dag=False)

    statements, declared = _statements(Grammar(text, tokens, vocabulary), is_extended)
    trees = (tree for statement in statements for tree in statement.tree.walk())
    program = Program(
        text,
        tuple(statements),
        is_extended,
        latex,
        models=tuple(dict.fromkeys(tree.data for tree in trees if tree.kind == "model")),
        fermions=tuple(token.text for token in declared["fermions"]),
        bosons=_bosons(declared),
        rotations=tuple(token.text for token in declared["rotations"]),
    )
    _check_names(program, declared)
    return program


def _has_statements_or_sums(tokens: list[Token]) -> bool:
    depths = accumulate(depth_change(token.kind) for token in tokens)
    return any(token.kind in ("=", ":") or (token.kind == ";" and not depth) for token, depth in zip(tokens, depths))


def _statements(grammar: Grammar, may_declare: bool) -> tuple[list[Statement], Declarations]:
    statements: list[Statement] = []
    declared: Declarations = {keyword: [] for keyword in EXAMPLES}
    has_result = False
    while grammar.next.kind != "end":
        if grammar.take(";"):
            continue
        if statements and not statements[-1].name:
            message = "only the last statement is the result, so this one would be lost: move it to the end, or name it"
            raise grammar.error(statements[-1].tree, f"{message}, as in Z = X1 + i*X2; tr(Z†*Z)")
        has_result = not (may_declare and _begins_declaration(grammar))
        if has_result:
            statements.append(_statement(grammar))
        else:
            _declaration(grammar, declared)
    if not has_result:
        raise ExpressionError("a declaration is no result; add one, as in: fermions psi; tr(psi†*psi)")
    statements[-1] = statements[-1]._replace(arguments=())  # those of H(X, P) stand for themselves
    return statements, declared


def _is_line_break(grammar: Grammar) -> bool:
    gap = grammar.text[grammar.last.end : grammar.next.start]
    return bool(re.search(r"[\n\r]|\\\\|\\q?quad", gap))


# Declarations


def _begins_declaration(grammar: Grammar) -> bool:
    keyword = KEYWORDS.get(grammar.next.text.lower())
    if keyword == "fermions":
        return grammar.ahead(1).kind != "="
    # The other keywords may also be parameters, so a statement must follow the list.
    later = grammar.tokens[grammar.at + 2 :] if keyword and grammar.ahead(1).kind in SYMBOL_KINDS else []
    return any(token.kind in (";", "=") for token in later)


def _declaration(grammar: Grammar, declared: Declarations) -> None:
    keyword = KEYWORDS[grammar.next.text.lower()]
    grammar.at += 1
    names = _listed_names(grammar, EXAMPLES[keyword])
    if grammar.next.kind not in (";", "end") and not _is_line_break(grammar):
        raise grammar.unexpected(f"',' or ';', as in: {EXAMPLES[keyword]}")
    for name in names:
        declared[keyword].append(name)
        if not _is_usual_letter(name.text, keyword, len(declared[keyword])):
            _require_free(grammar, name)
    if keyword != "rotations":
        grammar.valued |= {name.text for name in names}
        grammar.matrices |= set(_bosons(declared).letters())


def _listed_names(grammar: Grammar, example: str) -> list[Token]:
    """A list such as "X, Y", in which "Y1..Y6" and "Y1, …, Y6" stand for six names."""
    names = [_name(grammar, example)]
    while grammar.take(",", ".."):
        is_range = grammar.last.kind == ".." or grammar.take("..")
        if is_range:
            grammar.take(",")
            names += _names_after(grammar, names[-1], _name(grammar, example))
        else:
            names.append(_name(grammar, example))
    return names


def _name(grammar: Grammar, example: str) -> Token:
    if grammar.next.kind not in SYMBOL_KINDS:
        raise grammar.unexpected(f"a name, as in: {example}")
    word, count = grammar.whole_word()
    grammar.at += count
    return word


def _names_after(grammar: Grammar, first: Token, last: Token) -> list[Token]:
    ends = re.fullmatch(r"(\D+)(\d{1,3}) \1(\d{1,3})", f"{first.text} {last.text}")
    if ends is None or not 0 < int(ends[3]) - int(ends[2]) < MAX_MATRICES:
        raise grammar.error(last, f"a range of up to {MAX_MATRICES} names is written as Y1..Y6")
    return [last._replace(text=f"{ends[1]}{index}") for index in range(int(ends[2]) + 1, int(ends[3]) + 1)]


def _is_usual_letter(name: str, keyword: str, index: int) -> bool:
    """Any matrix may be called X or A, and any momentum P. But X2 and P2 are always the second."""
    if keyword == "matrices":
        return name in ("X", "A", f"X{index}")
    return keyword == "momenta" and name in ("P", f"P{index}")


def _require_free(grammar: Grammar, name: Token) -> None:
    if name.text in ("N", "i") or [kind for kind, _ in name_tokens(name.text)] == ["letter"]:
        raise grammar.error(name, f"{name.text} has a meaning of its own; choose another name, such as Z or V")


def _bosons(declared: Declarations) -> BosonNames:
    positions = tuple(token.text for token in declared["matrices"])
    momenta = tuple(token.text for token in declared["momenta"])
    return BosonNames(positions, momenta)


# Definitions


def _statement(grammar: Grammar) -> Statement:
    start = grammar.next.start
    name, arguments = _left_side(grammar) if grammar.begins_definition() else ("", ())
    matrices = grammar.matrices
    if arguments:
        grammar.matrices = matrices | set(arguments)
        grammar.functions.add(greek_spelling(name))
    else:
        grammar.functions.discard(greek_spelling(name))
    tree = grammar.add(is_bracketed=False)
    grammar.matrices = matrices
    grammar.valued.add(name)
    _end_statement(grammar)
    return Statement(name, start, tree, arguments)


def _left_side(grammar: Grammar) -> tuple[str, tuple[str, ...]]:
    """Pass "V =" or "V(X, Y) =", and give the name and the arguments."""
    name = _name(grammar, "V = X^4;")
    _require_free(grammar, name)
    arguments: list[str] = []
    opening = grammar.take("(", "[")
    if opening:
        arguments = [token.text for token in _listed_names(grammar, "V(X, Y) = X*Y;")]
        grammar.expect(CLOSING[opening.kind])
    if len(set(arguments)) < len(arguments) or {"i", "N"} & set(arguments):
        raise grammar.error(name, f"the arguments of {name.text} need different names, other than i and N")
    grammar.expect("=")
    return name.text, tuple(arguments)


def _end_statement(grammar: Grammar) -> None:
    if grammar.next.kind in (";", "end") or (grammar.begins_definition() and _is_line_break(grammar)):
        return
    if grammar.next.kind in (",", ".") and grammar.begins_definition(1):
        grammar.at += 1
    elif grammar.next.kind == "=" or grammar.begins_definition():
        message = "a statement has one '=', with one name before it: keep one side, or separate statements by ';'"
        raise grammar.error(grammar.next, message)
    else:
        raise grammar.unexpected("an operator or the end")


def _check_names(program: Program, declared: Declarations) -> None:
    """No name has two meanings, no argument is idle, and H is not passed over."""
    text = program.text
    positions, momenta = program.bosons
    if positions and momenta and len(positions) != len(momenta):
        message = f"there are {len(positions)} matrices and {len(momenta)} momenta; name one momentum for each matrix"
        raise error_at(text, declared["momenta"][0].start, message)
    if program.bosons.D > MAX_MATRICES:
        raise ExpressionError(f"there are more than the limit of {MAX_MATRICES} matrices")

    places = [(token.start, token.text) for key in ("matrices", "momenta", "fermions") for token in declared[key]]
    places += [(statement.start, statement.name) for statement in program.statements]
    letters = {letter_spelling(name) for name in program.bosons.letters()}
    bosons = {*positions, *momenta}
    seen: set[str] = set()
    for start, name in sorted(places):
        is_letter = letter_spelling(name) in letters
        spelling = letter_spelling(name) if is_letter else name
        if spelling in seen or (is_letter and name not in bosons):
            raise error_at(text, start, f"{name} is defined twice; keep one, or rename the other")
        seen.add(spelling)

    for statement in program.statements[:-1]:
        for argument in statement.arguments:
            if not occurs(argument, statement.tree, statement.arguments):
                message = f"{statement.name} does not use {argument}: drop that argument here, and wherever it is given"
                raise error_at(text, statement.start, message)
        is_passed_over = statement.name == "H" and program.statements[-1].name
        if is_passed_over and not any(tree.data == "H" for tree in program.walk()):
            message = "the last statement is the result: put definitions first, and H last"
            raise error_at(text, statement.tree.start, message)
