"""Read DIMACS CNF, and the weighted CNF of MaxSAT."""

import re
from abc import ABC, abstractmethod
from fractions import Fraction

from .. import checks, limits
from ..errors import LimitError, WeakLoopError
from ..files import PathLike, read_text, source_name
from .formula import Formula
from .logic import Builder, Kind
from .polynomial_cost import PolynomialCost
from .polynomials import Polynomial, decimal
from .tokens import NUMBER

_LITERAL = re.compile(r"0|[+-]?0*[1-9][0-9]{0,17}")
_COUNT = re.compile(r"[0-9]{1,18}")
_WEIGHT = re.compile(rf"\+?(?>{NUMBER})")
_AS_MAXSAT = "Read it as a cost, with read_wcnf or `weakloop minimize`"
_DIALECTS = {
    "w": "a weight, which is not supported. Use plain CNF",
    "h": f"a hard clause of weighted CNF. {_AS_MAXSAT}",
    "a": "a quantifier, which is not supported. Use plain CNF",
    "e": "a quantifier, which is not supported. Use plain CNF",
}


def read_dimacs(path: PathLike, *, encoding: str | None = None) -> Formula:
    """The formula in a DIMACS CNF file, as `parse_dimacs` reads it. The path "-" is standard input.

    The file may be compressed. Its `encoding` is detected unless it is given.
    """
    return parse_dimacs(read_text(path, encoding), source_name(path))


def parse_dimacs(text: str, source: str = "the DIMACS text") -> Formula:
    """The and of the clauses in DIMACS CNF text, over the variables x1, x2, …

    The header `p cnf VARIABLES CLAUSES` comes first. A clause ends at its 0, wherever the lines break. One that begins
    with `x` is an exclusive or. The projection of a model-counting file is passed over: a solution assigns every
    variable.

    Raises:
        WeakLoopError: with `source` and the line, if the text is malformed or disagrees with its header.
        LimitError: if there are too many variables.

    >>> parse_dimacs("p cnf 2 2\\n1 0\\nx 1 2 0").table()
    array([False, False,  True, False])
    """
    reader = _PlainReader()
    reader.read(text, source)
    return _all_of(reader.hard, reader.width)


def read_wcnf(path: PathLike, *, encoding: str | None = None) -> PolynomialCost:
    """The cost in a weighted MaxSAT file, as `parse_wcnf` reads it. The arguments are those of `read_dimacs`."""
    return parse_wcnf(read_text(path, encoding), source_name(path))


def parse_wcnf(text: str, source: str = "the WCNF text") -> PolynomialCost:
    """The cost in weighted CNF text: the total weight of the soft clauses that fail.

    Each clause begins with its weight. Under the header `p wcnf VARIABLES CLAUSES [TOP]`, a weight of TOP or more marks
    a hard clause. With no header, `h` does, and each clause has a line of its own. Under `p cnf`, clauses carry no
    weights, and each counts 1.

    The variables are x1, x2, …, and the hard clauses are the cost's `constraint`. Errors are as for `parse_dimacs`.

    >>> cost = parse_wcnf("h 1 2 0\\n3 -1 0\\n5 -2 0")
    >>> cost.table(), cost.below(4).table()
    (array([0, 5, 3, 8]), array([False, False,  True, False]))
    """
    reader = _WeightedReader()
    reader.read(text, source)
    builder = Builder(reader.width)
    failures = Polynomial(
        (weight, [-literal for literal in literals] if kind == "or" else [-builder.join(kind, literals)])
        for weight, (kind, literals) in reader.soft
    )
    hard = _all_of(reader.hard, reader.width) if reader.hard else None
    return PolynomialCost(reader.width, *failures.whole(), tuple(builder.gates), _names(reader.width), hard)


def _names(width: int) -> tuple[str, ...]:
    return tuple(f"x{v}" for v in range(1, width + 1))


def _all_of(clauses: list[tuple[Kind, list[int]]], width: int) -> Formula:
    builder = Builder(width)
    output = builder.join("and", [builder.join(kind, literals) for kind, literals in clauses])
    return Formula(_names(width), tuple(builder.gates), output)


def _check_width(width: int) -> None:
    if width > limits.MAX_VARIABLES:
        raise LimitError(f"a formula must have at most {limits.MAX_VARIABLES:,} variables, got {width:,}.")


class _Reader(ABC):
    """What the formats share: comments, the header's counts, literals, and the end mark."""

    def __init__(self) -> None:
        self.width = self.promised = self.projected = self.header_line = 0
        self.hard: list[tuple[Kind, list[int]]] = []
        self.soft: list[tuple[Fraction, tuple[Kind, list[int]]]] = []
        self.clause: list[int] | None = None  # the one that is still open
        self.ended = False

    @abstractmethod
    def _format(self, name: str, extra: list[str]) -> None:
        """Take the header's name for the format, and whatever follows its two counts."""

    @abstractmethod
    def _clauses(self, words: list[str]) -> None:
        """Take a line of clauses."""

    @abstractmethod
    def _without_header(self, source: str) -> None:
        """Finish a text that had no header."""

    def read(self, text: str, source: str) -> None:
        if not isinstance(text, str):
            raise WeakLoopError(f"{source} must be a string, got {checks.shown(text)}.")
        for number, line in enumerate(re.split(r"\r\n?|\n", text.replace("−", "-").rstrip("\x1a")), 1):
            try:
                self._line(line.partition("#")[0].split(), number)
            except WeakLoopError as error:
                raise type(error)(f"{source}, line {number}: {error}") from None
        if not self.header_line:
            self._without_header(source)
        elif (held := len(self.hard) + len(self.soft)) != self.promised:
            raise WeakLoopError(
                f"{source}, line {self.header_line}: the header promises {self.promised} clauses, but the file holds "
                f"{held}. Check that it is whole and that each clause ends in 0, or correct the header."
            )

    def _line(self, words: list[str], number: int) -> None:
        if not words or words[0][0] in "cC":
            return
        if "c" in words:
            words = words[: words.index("c")]
        if words[0] == "%" or self.ended:  # SATLIB ends a file with "%" and then "0"
            self.ended = True
            if set(words) - {"%", "0"}:
                raise WeakLoopError("text follows the end mark '%'. Remove one of them; comments begin with 'c'.")
        elif words[0] in ("p", "P"):
            self._header(words, number)
        else:
            self._clauses(words)

    def _header(self, words: list[str], number: int) -> None:
        if self.header_line:
            raise WeakLoopError(f"a second header, after the one on line {self.header_line}. Keep one formula a file.")
        if self.hard or self.soft:
            raise WeakLoopError("the header comes after a clause. Put it above them all.")
        if len(words) > 1:
            self._format(words[1].lower(), words[4:])
        if len(words) not in (4, 5) or not all(map(_COUNT.fullmatch, words[2:4])) or int(words[2]) == 0:
            raise WeakLoopError(
                f"the header must be 'p {words[1] if len(words) > 1 else 'cnf'} VARIABLES CLAUSES', with at least one "
                f"variable, got {checks.shown(' '.join(words))}."
            )
        _check_width(int(words[2]))
        self.width, self.promised, self.header_line = int(words[2]), int(words[3]), number
        if self.projected > self.width:
            raise WeakLoopError(
                f"the header's third number counts projected variables, but {self.projected} is more than all "
                f"{self.width}. If it is the top weight of weighted CNF, write 'p wcnf'."
            )

    def _plain_format(self, name: str, extra: list[str]) -> None:
        if name not in ("cnf", "pcnf", "xcnf"):
            raise WeakLoopError(f"{checks.shown(name)} is a variant, which is not supported. Convert it to 'p cnf'.")
        if extra and not _COUNT.fullmatch(extra[0]):
            raise WeakLoopError(f"the header must be 'p cnf VARIABLES CLAUSES', got {checks.shown(extra[0])} after it.")
        self.projected = int(extra[0]) if extra else 0

    def _open(self, kind: Kind, weight: Fraction | None) -> None:
        """Begin a clause, which is hard if it has no weight."""
        self.clause = []
        if weight is None:
            self.hard.append((kind, self.clause))
        else:
            self.soft.append((weight, (kind, self.clause)))

    def _unweighted(self, words: list[str], weight: Fraction | None) -> None:
        """Take a line of clauses that carry no weights of their own."""
        if words[0] == "vp" and self.header_line and self.clause is None:  # the variables to project on
            return
        for word in words:
            if word[0] in "xX" and (len(word) == 1 or _LITERAL.fullmatch(word[1:])):
                if self.clause is not None:
                    raise WeakLoopError("an XOR clause begins inside another clause. End that one with 0.")
                self._open("xor", weight)
                word = word[1:]
            elif self.clause is None:
                self._open("or", weight)
            if word:
                self._literal(word)
        if not self.header_line:
            raise WeakLoopError("a clause comes before the header. Put 'p cnf VARIABLES CLAUSES' above it.")

    def _literal(self, word: str) -> None:
        assert self.clause is not None
        if not _LITERAL.fullmatch(word):
            raise WeakLoopError(f"expected a whole number, got {checks.shown(word)}. Comments begin with 'c'.")
        literal = int(word.lstrip("+-0") or 0) * (-1 if word[0] == "-" else 1)
        if not literal:
            self.clause = None
            return
        if abs(literal) > self.width:
            if self.header_line:
                raise WeakLoopError(
                    f"the literal {word} is past the header's {self.width} variables. Correct one of them."
                )
            _check_width(abs(literal))
            self.width = abs(literal)
        self.clause.append(literal)


class _PlainReader(_Reader):
    def _format(self, name: str, extra: list[str]) -> None:
        if name == "wcnf":
            raise WeakLoopError(f"this is weighted CNF, which has no one formula to satisfy. {_AS_MAXSAT}.")
        self._plain_format(name, extra)

    def _clauses(self, words: list[str]) -> None:
        if dialect := _DIALECTS.get(words[0].rstrip("-0123456789").lower()):
            raise WeakLoopError(f"{checks.shown(words[0])} starts {dialect}.")
        self._unweighted(words, None)

    def _without_header(self, source: str) -> None:
        raise WeakLoopError(f"{source} has no header. A DIMACS file needs the line 'p cnf VARIABLES CLAUSES'.")


class _WeightedReader(_Reader):
    weighted = True
    top: Fraction | None = None

    def _format(self, name: str, extra: list[str]) -> None:
        self.weighted = name == "wcnf"
        if not self.weighted:
            self._plain_format(name, extra)
        elif extra:
            self.top = self._weight(extra[0])

    def _weight(self, word: str) -> Fraction:
        if not _WEIGHT.fullmatch(word):
            raise WeakLoopError(
                f"expected a weight of 0 or more, or 'h' for a hard clause, got {checks.shown(word)}. "
                "Clauses without weights need the header 'p cnf VARIABLES CLAUSES'; comments begin with 'c'."
            )
        return decimal(word)

    def _clauses(self, words: list[str]) -> None:
        if not self.weighted:
            self._unweighted(words, Fraction(1))
            return
        for place, word in enumerate(words):
            if self.clause is not None:
                self._literal(word)
            elif place and not self.header_line:
                raise WeakLoopError("a 0 ends the clause before the line ends. Remove it, or write one clause a line.")
            elif word in ("h", "H"):
                self._open("or", None)
            else:
                weight = self._weight(word)
                self._open("or", None if self.top is not None and weight >= self.top else weight)
        # With no count to check them against, a lost 0 would merge two clauses unnoticed.
        if self.clause is not None and not self.header_line:
            raise WeakLoopError("the clause does not end in 0. Check that the file is whole, with one clause a line.")

    def _without_header(self, source: str) -> None:
        if not self.width:
            raise WeakLoopError(f"{source} has no variables. Weighted CNF has lines such as '5 1 -2 0' and 'h 2 0'.")
