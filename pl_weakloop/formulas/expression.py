"""Read Boolean expressions. The text is parsed, never evaluated."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from .. import checks, limits
from ..errors import LimitError, WeakLoopError
from .predicates import Formula, FormulaBuilder, Kind

_TOKEN = re.compile(r"(?P<name>[^\W\d]\w*(?:\[[0-9]+\])?)|&&|\|\||\w+|\S")
_SPELLINGS = {
    "not": ("~", "!", "not", "¬"),
    "and": ("&", "&&", "and", "∧"),
    "xor": ("^", "xor", "⊕"),
    "or": ("|", "||", "or", "∨"),
    "true": ("1", "true"),
    "false": ("0", "false"),
    "(": ("(",),
    ")": (")",),
}
_MEANINGS = {spelling: meaning for meaning, spellings in _SPELLINGS.items() for spelling in spellings}
_LOOSEST_FIRST: tuple[Kind, ...] = ("or", "xor", "and")

# Python and C bind the first of each pair more loosely than the second; logic binds it more tightly.
_CLASHES = {("and", "|"), ("and", "^"), ("&&", "|"), ("&&", "^")}


class _Token(NamedTuple):
    meaning: str
    text: str
    offset: int


def _natural_order(name: str) -> list[tuple[int, str]]:
    parts = re.split(r"([0-9]+)", name)
    return [(len(p.lstrip("0")), p.lstrip("0")) if i % 2 else (0, p) for i, p in enumerate(parts)] + [(-1, name)]


def parse_expression(text: str, variables: Sequence[str] | None = None) -> Formula:
    """The formula in `text`, written with `& | ^ ~`, `and or xor not` or `&& || !`.

    Negation binds most tightly, then and, xor, or. Variables are in natural order (x2 before x10), unless
    `variables` gives the order; it may add unused ones.

    >>> parse_expression("x10 & ~x2").variables
    ('x2', 'x10')
    """
    if not isinstance(text, str):
        raise WeakLoopError(f"the expression must be text such as 'a & ~b', got {checks.shown(text)}.")
    if len(text) > limits.MAX_FILE_BYTES:
        raise LimitError(f"the expression must have at most {limits.MAX_FILE_BYTES:,} characters, got {len(text):,}.")
    tokens = [
        _Token(_MEANINGS.get(match[0].lower(), "name" if match["name"] else "unknown"), match[0], match.start())
        for match in _TOKEN.finditer(text)
    ]
    used = {token.text for token in tokens if token.meaning == "name"}
    names = sorted(used, key=_natural_order) if variables is None else list(variables)
    if len(set(names)) < len(names) or not used <= set(names):
        raise WeakLoopError(
            f"variables must name each of {checks.shown(sorted(used))} exactly once, got {checks.shown(names)}."
        )
    if len(names) > limits.MAX_VARIABLES:
        raise LimitError(f"the expression must have at most {limits.MAX_VARIABLES:,} variables, got {len(names):,}.")
    parser = _Parser(text, tokens, names)
    output = parser.group("end", depth=0)
    if not names:
        raise WeakLoopError(f"the expression must have at least one variable, got {checks.shown(text)}.")
    return parser.builder.finish(output)


class _Parser:
    def __init__(self, text: str, tokens: list[_Token], names: list[str]) -> None:
        self.text, self.builder = text, FormulaBuilder(names)
        self.tokens = [_Token("end", "", len(text)), *reversed(tokens)]  # a stack, with the next token on top
        self.signals = {name: signal for signal, name in enumerate(names, 1)}

    def _error(self, token: _Token, problem: str) -> WeakLoopError:
        line = self.text.count("\n", 0, token.offset) + 1
        column = token.offset - self.text.rfind("\n", 0, token.offset)
        return WeakLoopError(f"the expression, line {line}, column {column}: {problem}.")

    def _unexpected(self, token: _Token, wanted: str) -> WeakLoopError:
        return self._error(token, f"expected {wanted}, got {checks.shown(token.text) if token.text else 'the end'}")

    def group(self, closer: str, depth: int) -> int:
        """Everything up to a closing bracket, or to the end."""
        if depth > limits.MAX_NESTING:
            raise LimitError(f"the expression must nest at most {limits.MAX_NESTING} brackets deep. Flatten it.")
        operators: dict[str, _Token] = {}
        result = self._chain(0, operators, depth)
        if (token := self.tokens.pop()).meaning != closer:
            raise self._unexpected(token, "an operator such as & or |" + (", or ')'" if depth else ""))
        for loose, tight in sorted(_CLASHES):
            if loose in operators and tight in operators:
                raise self._ambiguous(operators[tight], loose)
        return result

    def _ambiguous(self, token: _Token, other: str) -> WeakLoopError:
        return self._error(token, f"'{token.text}' beside '{other}' is ambiguous. Add brackets, or keep to one style")

    def _chain(self, level: int, operators: dict[str, _Token], depth: int) -> int:
        if level == len(_LOOSEST_FIRST):
            return self._operand(depth)
        inputs = [self._chain(level + 1, operators, depth)]
        while self.tokens[-1].meaning == _LOOSEST_FIRST[level]:
            token = self.tokens.pop()
            operators[token.text.lower()] = token
            inputs.append(self._chain(level + 1, operators, depth))
        return self.builder.join(_LOOSEST_FIRST[level], inputs)

    def _operand(self, depth: int) -> int:
        sign, worded = 1, False
        while (token := self.tokens.pop()).meaning == "not":
            sign, worded = -sign, worded or token.text.lower() == "not"
        if token.meaning == "name":
            literal = self.signals[token.text]
        elif token.meaning == "(":
            literal = self.group(")", depth + 1)
        elif token.meaning in ("true", "false"):
            literal = self.builder.join("and" if token.meaning == "true" else "or", [])
        else:
            raise self._unexpected(token, "a variable, '(' or a negation")
        if worded and self.tokens[-1].text in ("&", "|", "^"):  # Python would negate all of "a & b"
            raise self._ambiguous(self.tokens[-1], "not")
        return sign * literal
