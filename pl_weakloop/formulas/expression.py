"""Read Boolean and arithmetic expressions. The text is parsed, never evaluated."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from .. import checks, limits
from ..errors import LimitError, WeakLoopError
from .formula import Formula
from .logic import Builder, Comparison, Kind, Term, comparison
from .polynomial_cost import PolynomialCost
from .polynomials import Polynomial, decimal
from .tokens import Token, natural_order, tokenise

_Value: TypeAlias = int | Polynomial
"""A truth value, as its literal, or a number."""

_CONNECTIVES: tuple[Kind, ...] = ("or", "xor", "and")
_COMPARE, _ADD, _MULTIPLY = 3, 4, 5
# The whole numbers that left − right may be, where None is no bound. For != they are those that it may not be.
_RELATIONS = {"==": (0, 0), "!=": (0, 0), "<": (None, -1), "<=": (None, 0), ">": (1, None), ">=": (0, None)}
_LEVELS = {"or": 0, "xor": 1, "and": 2, "+": _ADD, "-": _ADD, "*": _MULTIPLY, "/": _MULTIPLY}
_LEVELS |= dict.fromkeys(_RELATIONS, _COMPARE)

# Python and C bind the first of each pair more loosely than the second; logic binds it more tightly.
_CLASHES = [("&&", "^"), ("&&", "|"), ("and", "^"), ("and", "|")]
# They also bind these more tightly than a comparison, which logic does not.
_BITWISE = ("&", "|", "^")

# For each function: how many arguments it takes, if that is fixed, and its literal.
_FUNCTIONS: dict[str, tuple[int | None, Callable[[Builder, list[int]], int]]] = {
    "and": (None, lambda b, x: b.join("and", x)),
    "or": (None, lambda b, x: b.join("or", x)),
    "xor": (None, lambda b, x: b.join("xor", x)),
    "nand": (None, lambda b, x: -b.join("and", x)),
    "nor": (None, lambda b, x: -b.join("or", x)),
    "xnor": (None, lambda b, x: -b.join("xor", x)),
    "not": (1, lambda b, x: -x[0]),
    "implies": (2, lambda b, x: b.join("or", [-x[0], x[1]])),
    "equivalent": (None, lambda b, x: b.join("and", [-b.join("xor", pair) for pair in pairwise(x)])),
    "ite": (3, lambda b, x: b.join("or", [b.join("and", x[:2]), b.join("and", [-x[0], x[2]])])),
}


def parse_expression(text: str, variables: Sequence[str] | None = None) -> Formula:
    """The formula in an expression over variables that are 0 or 1.

    From the tightest to the loosest, the operators are `**`; `~` and the signs; `* /`; `+ -`; `== != < <= > >=`, which
    chain as in Python; and `&`, `^`, `|`. Connectives may also be written `not and xor or`, `! && ||`, or as calls of
    `And Or Not Xor Nand Nor Xnor Implies Equivalent ITE`. Arithmetic is exact, and counts a truth value as 0 or 1.
    A comment runs from `#` to the end of its line.

    Args:
        text: the expression.
        variables: the order of the bits, which may add unused ones (default: natural order, x2 before x10).

    Raises:
        WeakLoopError: with the line and column, if the text is no condition, or if Python and logic would group it
            differently, as they would `a | b and c`, `not a & b` and `a + b == 1 & c`.
        LimitError: if it is too long or too deep, or multiplies out to too many terms.

    >>> parse_expression("x10 & ~x2").variables
    ('x2', 'x10')
    >>> parse_expression("3*a - 2*b >= 1 and not (a == b)").table()
    array([False, False,  True, False])
    """
    parser = _Parser(text, variables)
    output = parser.truth(parser.whole(), Token("end", "", len(text)))
    return Formula(parser.names, tuple(parser.builder.gates), output)


def parse_cost(text: str, variables: Sequence[str] | None = None) -> PolynomialCost:
    """The cost in an arithmetic expression over variables that are 0 or 1, with decimals kept exact.

    The language and the arguments are those of `parse_expression`. A condition in it counts as 0 or 1.

    >>> parse_cost("0.1*a + 0.2*b - (a ^ b)").table()
    array([ 0. , -0.8, -0.9,  0.3])
    """
    parser = _Parser(text, variables)
    terms, denominator = _number(parser.whole()).whole()
    return PolynomialCost(len(parser.names), terms, denominator, tuple(parser.builder.gates), parser.names)


def _number(value: _Value) -> Polynomial:
    return value if isinstance(value, Polynomial) else Polynomial.of(1, value)


def _is_call(token: Token, following: Token) -> bool:
    """Whether a function starts here. `not (…)` is the operator, as in Python, and only `Not(…)` the function."""
    is_operator = token.meaning == "not" and token.text != "Not"
    return following.meaning == "(" and token.text.lower() in _FUNCTIONS and not is_operator


class _Chain(NamedTuple):
    """Operands of one level of precedence, each with the operator after it."""

    level: int
    operands: list[_Value]
    operators: list[Token]


class _Parser:
    def __init__(self, text: str, variables: Sequence[str] | None) -> None:
        if not isinstance(text, str):
            raise WeakLoopError(f"the expression must be text such as 'a & ~b', got {checks.shown(text)}.")
        if len(text) > limits.MAX_FILE_BYTES:
            raise LimitError(
                f"the expression must have at most {limits.MAX_FILE_BYTES:,} characters, got {len(text):,}."
            )
        tokens = tokenise(text)
        used = {token.text for token, after in pairwise(tokens) if token.meaning == "name" and after.meaning != "("}
        names = sorted(used, key=natural_order) if variables is None else list(variables)
        if len(set(names)) < len(names) or not used <= set(names):
            raise WeakLoopError(
                f"variables must name each of {checks.shown(sorted(used))} exactly once, got {checks.shown(names)}."
            )
        if len(names) > limits.MAX_VARIABLES:
            raise LimitError(
                f"the expression must have at most {limits.MAX_VARIABLES:,} variables, got {len(names):,}."
            )
        self.text, self.names, self.builder = text, tuple(names), Builder(len(names))
        self.tokens = tokens[::-1]  # a stack, with the next token on top
        self.signals = {name: signal for signal, name in enumerate(names, 1)}

    def whole(self) -> _Value:
        """The value of all the text."""
        value = self._group(depth=0)
        self._expect("end", "an operator such as & or |")
        if not self.names:
            raise WeakLoopError(f"the expression must have at least one variable, got {checks.shown(self.text)}.")
        return value

    def truth(self, value: _Value, near: Token) -> int:
        """The literal of a value that must be a condition."""
        if isinstance(value, int):
            return value
        if value.constant not in (0, 1):
            advice = "A power is written **" if near.text == "^" else "Compare it, as in (a + b >= 1)"
            place = f"beside {checks.shown(near.text)}" if near.text else "as the whole"
            raise self._error(near, f"expected a condition {place}, got a number. {advice}")
        return self.builder.join("and" if value.constant else "or", [])

    def _error(self, token: Token, problem: str) -> WeakLoopError:
        line = self.text.count("\n", 0, token.offset) + 1
        column = token.offset - self.text.rfind("\n", 0, token.offset)
        return WeakLoopError(f"the expression, line {line}, column {column}: {problem}.")

    def _unexpected(self, token: Token, wanted: str) -> WeakLoopError:
        got = checks.shown(token.text) if token.text else "the end"
        advice = ". A product is written 2*a" if token.meaning == "unknown" and token.text[0].isdigit() else ""
        return self._error(token, f"expected {wanted}, got {got}{advice}")

    def _ambiguous(self, token: Token, other: str) -> WeakLoopError:
        return self._error(token, f"'{token.text}' beside '{other}' is ambiguous. Add brackets, or keep to one style")

    def _expect(self, meaning: str, wanted: str) -> None:
        if (token := self.tokens.pop()).meaning != meaning:
            raise self._unexpected(token, wanted)

    def _takes(self, meaning: str) -> bool:
        """Pass over the next token, if it means this."""
        return self.tokens[-1].meaning == meaning and bool(self.tokens.pop())

    def _group(self, depth: int) -> _Value:
        """Operands and the operators between them, as far as they go."""
        chains: list[_Chain] = []  # those still open, each tighter than the one before
        seen: dict[str, Token] = {}
        previous: Token | None = None  # the last connective or comparison
        while True:
            value = self._operand(depth)
            token = self.tokens[-1]
            level = _LEVELS.get(token.meaning, -1)
            if level >= 0:
                seen[token.text.lower()] = self.tokens.pop()
            if 0 <= level <= _COMPARE:
                self._check_neighbours(previous or token, token)
                previous = token
            while chains and chains[-1].level > level:
                value = self._close(chains.pop(), value)
            if level < 0:
                break
            if not chains or chains[-1].level < level:
                chains.append(_Chain(level, [], []))
            chains[-1].operands.append(self.truth(value, token) if level < _COMPARE else value)
            chains[-1].operators.append(token)
        for loose, tight in _CLASHES:
            if loose in seen and tight in seen:
                raise self._ambiguous(seen[tight], loose)
        return value

    def _check_neighbours(self, first: Token, second: Token) -> None:
        for connective, relation in ((first, second), (second, first)):
            if connective.text in _BITWISE and relation.meaning in _RELATIONS:
                raise self._ambiguous(connective, relation.text)

    def _close(self, chain: _Chain, last: _Value) -> _Value:
        if chain.level < _COMPARE:
            literals = [self.truth(value, chain.operators[-1]) for value in (*chain.operands, last)]
            return self.builder.join(_CONNECTIVES[chain.level], literals)
        first, *others = map(_number, (*chain.operands, last))
        rest = list(zip(chain.operators, others, strict=True))
        if chain.level == _COMPARE:
            return self._compare(first, rest)
        if chain.level == _ADD:
            return Polynomial.sum([first, *(-part if sign.meaning == "-" else part for sign, part in rest)])
        for operator, factor in rest:
            if operator.meaning == "/":
                if not factor.constant:
                    raise self._error(operator, "a divisor must be a constant other than 0")
                factor = Polynomial.of(1 / factor.constant)
            first *= factor
        return first

    def _compare(self, left: Polynomial, rest: list[tuple[Token, Polynomial]]) -> int:
        """A chain of comparisons. Bounds on the same sum, as in 2 <= a + b + c <= 3, become one gate."""
        ranges: dict[tuple[Term, ...], Comparison] = {}
        unequal = []
        for relation, right in rest:
            gate = comparison(Polynomial.sum([left, -right]).whole()[0], *_RELATIONS[relation.meaning])
            if relation.meaning == "!=":
                unequal.append(-self.builder.compare(gate))
            else:
                earlier = ranges.get(gate.terms, gate)
                ranges[gate.terms] = Comparison(gate.terms, max(gate.low, earlier.low), min(gate.high, earlier.high))
            left = right
        return self.builder.join("and", [*unequal, *map(self.builder.compare, ranges.values())])

    def _operand(self, depth: int) -> _Value:
        """A variable, a number, a call or a bracket, with its signs and its power."""
        if depth > limits.MAX_NESTING:
            raise LimitError(f"the expression must nest at most {limits.MAX_NESTING} brackets deep. Flatten it.")
        prefixes = []
        while self.tokens[-1].meaning in ("not", "+", "-") and not _is_call(self.tokens[-1], self.tokens[-2]):
            prefixes.append(self.tokens.pop())
        value = self._atom(depth)
        following = self.tokens[-1]
        if self._takes("**"):
            exponent = _number(self._operand(depth + 1)).constant
            if exponent is None or exponent < 0 or exponent.denominator != 1:
                raise self._error(following, "an exponent must be a whole number, at least 0")
            value = _number(value) ** int(exponent)
            following = self.tokens[-1]
        binds_tighter = following.text in _BITWISE or _LEVELS.get(following.meaning, -1) >= _COMPARE
        for prefix in reversed(prefixes):
            if prefix.meaning != "not":
                value = -_number(value) if prefix.meaning == "-" else _number(value)
            elif prefix.text.lower() == "not" and binds_tighter:  # Python would negate all of "a & b" or "a == b"
                raise self._ambiguous(following, "not")
            else:
                value = -self.truth(value, prefix)
        return value

    def _atom(self, depth: int) -> _Value:
        token = self.tokens.pop()
        if self.tokens and _is_call(token, self.tokens[-1]):
            return self._call(token, depth + 1)
        if token.meaning == "name":
            if self.tokens[-1].meaning == "(":
                raise self._unexpected(self.tokens[-1], f"an operator, as {checks.shown(token.text)} is no function")
            return self.signals[token.text]
        if token.meaning == "(":
            value = self._group(depth + 1)
            self._expect(")", "an operator such as & or |, or ')'")
            return value
        if token.meaning == "number":
            return Polynomial.of(decimal(token.text))
        if token.meaning in ("true", "false"):
            return Polynomial.of(Fraction(token.meaning == "true"))
        raise self._unexpected(token, "a variable, a number, '(' or a negation")

    def _call(self, name: Token, depth: int) -> int:
        self.tokens.pop()
        closer = "]" if self._takes("[") else ")"
        arguments = []
        while not self._takes(closer):
            arguments.append(self.truth(self._group(depth), name))
            if self.tokens[-1].meaning != closer:
                self._expect(",", f"an operator, ',' or '{closer}'")
        if closer == "]":
            self._expect(")", "')'")
        arity, literal = _FUNCTIONS[name.text.lower()]
        if arity not in (None, len(arguments)):
            raise self._error(name, f"{name.text} takes {arity} argument{'s' * (arity != 1)}, got {len(arguments)}")
        return literal(self.builder, arguments)
