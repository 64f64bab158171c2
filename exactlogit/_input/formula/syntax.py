"""Parsing a formula, and refusing what formulaic would accept with a meaning that the user did not intend.

formulaic expands the operators of Wilkinson and Rogers (1973, Applied Statistics 22, 392-399). It is shown each factor
only as a placeholder, f0, f1, ..., because its own handling of quotes and backticks can alter a factor's code.
"""

import ast
import keyword
import re
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

from exactlogit._messages import listing, show

_QUOTED = re.compile(r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|`([^`]*)`""")  # a string, or a name in backticks
_NAME = r"\s*([^\W\d]\w*)\s*"
_PLAIN = re.compile(rf"{_NAME}(?:\|{_NAME})?~({_NAME}(?:\+{_NAME})*)")  # a sum of names, which needs no parser

Token = tuple[str, str]  # its text, and formulaic's word for its kind


@dataclass(frozen=True)
class WrittenFactor:
    """A column's name, or Python code."""

    text: str
    is_code: bool = False

    @property
    def names(self) -> set[str]:
        """Everything in it that may be a column."""
        return Code(self.text).names() if self.is_code else {self.text}


@dataclass(frozen=True)
class ParsedFormula:
    outcome: WrittenFactor
    trials: WrittenFactor | None
    intercept: bool
    terms: tuple[tuple[WrittenFactor, ...], ...]
    offsets: tuple[WrittenFactor, ...] = ()
    mentioned: tuple[str, ...] = ()  # every bare name on the right, also those that a minus sign removes
    cautions: tuple[str, ...] = ()  # for the caller to warn of, since a formula is parsed only once

    @property
    def factors(self) -> list[WrittenFactor]:
        """Each use of a factor, on either side."""
        return [self.outcome, *filter(None, [self.trials]), *self.offsets, *(f for term in self.terms for f in term)]


class Code:
    """A factor's Python code as a tree, in which an identifier stands for each name in backticks."""

    def __init__(self, text: str) -> None:
        self.quoted: dict[str, str] = {}
        self.source = _QUOTED.sub(self._unquote, text).strip()
        try:
            self.tree = ast.parse(self.source, mode="eval").body
        except (SyntaxError, ValueError) as error:
            reason = getattr(error, "msg", error)
            raise ValueError(f"Cannot read {text!r} in the formula: {reason}. Code in a formula is Python.") from None

    def _unquote(self, match: re.Match[str]) -> str:
        if match[1] is not None:
            return match[1]
        self.quoted[alias := f"_quoted{len(self.quoted)}_"] = match[2]
        return f" {alias} "

    def text(self, node: ast.AST, mark: str = "`") -> str:
        """A part of the code in Python's standard spelling, with `mark` around the quoted names."""
        source = ast.unparse(node).replace("\n", " ")
        return re.sub(r"\b_quoted\d+_\b", lambda m: mark + self.quoted.get(m[0], m[0]) + mark, source)

    def column(self, node: ast.AST) -> str | None:
        """The name of the column that a node would stand for, if it has the form of one."""
        match node:
            case ast.Name(id=name):
                return self.quoted.get(name, name)
            case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str() as name)]):
                return name
            case ast.Attribute():
                return ast.unparse(node)
        return None

    def names(self) -> set[str]:
        """Everything in the code that may be a column."""
        return {name for node in ast.walk(self.tree) if (name := self.column(node)) is not None}


def advice_on_quoting(formula: str, columns: tuple[str, ...]) -> str:
    """Point at a column whose name needs backticks and has none."""
    for name in sorted(columns, key=len, reverse=True):
        plain = re.fullmatch(r"[^\W\d][\w.]*", name) and not keyword.iskeyword(name)
        if not plain and name.strip() and name in formula and f"`{name}`" not in formula:
            return f"Put a name like this one in backticks: `{name}`."
    return ""


@lru_cache(maxsize=128)
def parse(formula: str, columns: tuple[str, ...], has_offsets: bool = True) -> ParsedFormula:
    """`columns` are what a dot stands for. `has_offsets` is false if the caller has a function called `offset`."""
    if plain := _PLAIN.fullmatch(formula):
        names = dict.fromkeys(name.strip() for name in plain[3].split("+"))
        trials = WrittenFactor(plain[2]) if plain[2] else None
        return ParsedFormula(WrittenFactor(plain[1]), trials, True, tuple((WrittenFactor(name),) for name in names))
    cautions: list[str] = []
    tokens = _tokenize(formula, columns, cautions)
    left, right = _sides(formula, tokens, columns)
    outcome, *others = _factors(left)
    written = _factors(right)
    offsets = [factor for factor in dict.fromkeys(written) if has_offsets and _is_offset(factor)]
    has_dot = (".", "value") in right
    taken = {name for factor in (outcome, *others, *offsets) for name in factor.names}
    dotted = [WrittenFactor(name) for name in columns if has_dot and name not in taken]
    intercept, terms = _expand(formula, tokens[len(left) :], dotted, columns)
    for offset in offsets:
        if [term for term in terms if offset in term] != [(offset,)]:
            raise ValueError(
                f"In the formula {formula!r}, {offset.text!r} must be added as a term of its own. "
                "Put any sign or product inside it, as in `offset(-z)`."
            )
    kept = {factor.text for term in terms for factor in term}
    times = Counter(factor.text for factor in written)
    if idle := [text for text in times if times[text] == 1 and text not in kept and not has_dot]:
        cautions.append(
            f"In a formula a minus sign removes a term, but {formula!r} has no {listing(idle)} to remove. "
            "For a difference, write `I(a - b)`."
        )
    return ParsedFormula(
        outcome=outcome,
        trials=others[0] if others else None,
        intercept=intercept,
        terms=tuple(term for term in terms if term[0] not in offsets),
        offsets=tuple(offsets),
        mentioned=tuple(factor.text for factor in written if not factor.is_code),
        cautions=tuple(cautions),
    )


def _tokenize(formula: str, columns: tuple[str, ...], cautions: list[str]) -> list[Token]:
    """The tokens, with code in its standard spelling. What is quoted is hidden from the tokenizer meanwhile."""
    from formulaic.parser.algos.tokenize import tokenize

    hidden: list[str] = []

    def hide(match: re.Match[str]) -> str:
        hidden.append(match[0][1:-1])
        return f"{match[0][0]}\0{len(hidden) - 1}\0{match[0][0]}"

    def restore(text: str) -> str:
        return re.sub(r"\0(\d+)\0", lambda match: hidden[int(match[1])], text)

    try:
        tokens = [(restore(token.token), token.kind.value) for token in tokenize(_QUOTED.sub(hide, formula))]
    except Exception as error:
        raise _unreadable(formula, columns, restore(str(error))) from None
    try:
        return [(_standard(text, cautions) if kind == "python" else text, kind) for text, kind in tokens]
    except ValueError as error:
        raise ValueError(f"{error} {advice_on_quoting(formula, columns)}".strip()) from None


def _standard(text: str, cautions: list[str]) -> str:
    """Code in Python's standard spelling, with the parentheses that its comparisons need."""
    code = Code(text)
    as_python = code.text(code.tree)
    if (meant := code.text(_ComparisonsFirst(code.source).visit(code.tree))) != as_python:
        cautions.append(
            f"{text!r} is read as {meant!r}, although Python would compute `&` and `|` before a comparison. "
            "Put each comparison in parentheses to say so."
        )
    return meant


class _ComparisonsFirst(ast.NodeTransformer):
    """Reads `age > 30 & smoke` as `(age > 30) & smoke`, as R and `DataFrame.query` do. Python computes `&` first."""

    def __init__(self, source: str) -> None:
        self.source = source

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        if not _lacks_parentheses(node):
            return self.generic_visit(node)
        depth = 0

        def enclose(match: re.Match[str]) -> str:
            nonlocal depth
            depth += (match[0] in "([{") - (match[0] in ")]}")
            return f") {match[0]} (" if match[0] in "&|" and not depth else match[0]

        written = ast.get_source_segment(self.source, node) or ""
        source = "(" + re.sub(rf"{_QUOTED.pattern}|[][(){{}}&|]", enclose, written) + ")"
        return _ComparisonsFirst(source).generic_visit(ast.parse(source, mode="eval").body)


def _lacks_parentheses(comparison: ast.Compare) -> bool:
    """Whether `&` or `|` joins an operand of the comparison without parentheses."""

    def joins(node: ast.expr) -> bool:
        return isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.BitOr)

    first, last = comparison.left, comparison.comparators[-1]
    harmless = ast.unparse(comparison).endswith((" == 1", " == True"))  # `a & b == 1` means the same either way
    bare_first = joins(first) and first.col_offset == comparison.col_offset and not harmless
    bare_last = joins(last) and last.end_col_offset == comparison.end_col_offset
    return bare_first or bare_last or any(map(joins, comparison.comparators[:-1]))


def _factors(tokens: list[Token]) -> list[WrittenFactor]:
    return [WrittenFactor(text, kind == "python") for text, kind in tokens if kind in ("name", "python")]


def _is_offset(factor: WrittenFactor) -> bool:
    match Code(factor.text).tree if factor.is_code else None:
        case ast.Call(func=ast.Name(id="offset")):
            return True
    return False


def _expand(
    formula: str, right: list[Token], dotted: list[WrittenFactor], columns: tuple[str, ...]
) -> tuple[bool, list[tuple[WrittenFactor, ...]]]:
    """Whether there is an intercept, and the other terms, from the tokens that begin at the tilde."""
    from formulaic import Formula

    factors = list({factor.text: factor for factor in (*dotted, *_factors(right))}.values())
    placeholder = {factor.text: f"f{i}" for i, factor in enumerate(factors)}
    pieces = [
        placeholder[text] if kind in ("name", "python") else f"%{text}%" if text.isalpha() else text
        for text, kind in right
    ]
    available = {"__formulaic_variables_available__": [placeholder[factor.text] for factor in dotted]}
    try:
        expanded = Formula(" ".join(["outcome", *pieces]), _context=available).rhs
        terms = [term.factors for term in expanded if str(term) != "1"]
        has_constant = any(factor.eval_method.value == "literal" for term in terms for factor in term)
    except Exception as error:  # formulaic lets errors of several built-in types through
        texts = {own: text for text, own in placeholder.items()}
        reason = re.sub(r"\bf\d+\b", lambda match: texts.get(match[0], match[0]), str(error))
        raise _unreadable(formula, columns, reason) from None
    if has_constant:
        raise ValueError(f"The formula {formula!r} has a constant in a term. Put arithmetic inside `I(...)`.")
    return len(terms) < len(expanded), [tuple(factors[int(factor.expr[1:])] for factor in term) for term in terms]


def _unreadable(formula: str, columns: tuple[str, ...], reason: str) -> ValueError:
    reason = reason.partition("\n")[0].rstrip(".")
    return ValueError(
        f"Cannot read the formula {show(formula)}: {reason}. {advice_on_quoting(formula, columns)}".strip()
    )


def _sides(formula: str, tokens: list[Token], columns: tuple[str, ...]) -> tuple[list[Token], list[Token]]:
    """The tokens on each side of the tilde, checked."""
    tildes = [i for i, (token, kind) in enumerate(tokens) if kind == "operator" for _ in range(token.count("~"))]
    if len(tildes) != 1 or tildes[0] == 0:
        raise ValueError(f"The formula {show(formula)} must have the form 'outcome ~ terms'.")
    left, right = tokens[: tildes[0]], tokens[tildes[0] + 1 :]
    shape = "".join("x" if kind in ("name", "python") else token for token, kind in left if kind != "context")
    if shape not in ("x", "x|x") or not tokens[tildes[0]][0].startswith("~"):
        advice = advice_on_quoting(formula.partition("~")[0], columns)
        if shape == "x/x" and not advice:
            events, trials = (token for token, kind in left if kind in ("name", "python"))
            advice = (
                f"In a formula '/' is not division: write '{events} | {trials} ~ ...', or give `trials={trials!r}`."
            )
        raise ValueError(
            f"The left side of {formula!r} must be one outcome, or 'events | trials'. "
            + (advice or "Put arithmetic inside `I(...)`, as in 'yes | I(yes + no) ~ x'.")
        )
    for (before, before_kind), (token, kind) in zip([("", ""), *right], right, strict=False):
        if kind == "operator" and "|" in token:
            raise ValueError(f"The right side of {formula!r} cannot have '|'. Give matched sets as `strata=`.")
        if kind == "operator" and token in ("^", "**") and before_kind in ("name", "python"):
            raise ValueError(
                f"In the formula {formula!r}, '{token}' crosses terms and leaves {before!r} as it is. "
                f"For a power, write `I({before}**2)`."
            )
    return left, right
