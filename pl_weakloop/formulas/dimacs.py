"""Read DIMACS CNF."""

import re

from .. import checks, limits
from ..errors import LimitError, WeakLoopError
from ..files import PathLike, read_text, source_name
from .predicates import Formula, FormulaBuilder

_LITERAL = re.compile(r"0|[+-]?0*[1-9][0-9]{0,17}")
_COUNT = re.compile(r"[0-9]{1,18}")
_DIALECTS = {
    "x": "an XOR clause",
    "w": "a weight",
    "h": "a hard clause of weighted CNF",
    "a": "a quantifier",
    "e": "a quantifier",
}


def read_dimacs(path: PathLike) -> Formula:
    """The formula in a DIMACS file, or on standard input for "-"."""
    return parse_dimacs(read_text(path), source_name(path))


def parse_dimacs(text: str, source: str = "the DIMACS text") -> Formula:
    """The formula in DIMACS text. A clause ends at its 0, wherever the lines break.

    >>> parse_dimacs("p cnf 2 2\\n1 0 -2 0").table()
    array([False, False,  True, False])
    """
    reader = _Reader()
    for number, line in enumerate(re.split(r"\r\n?|\n", text.replace("−", "-").rstrip("\x1a")), 1):
        try:
            reader.read(line.split(), number)
        except WeakLoopError as error:
            raise type(error)(f"{source}, line {number}: {error}") from None
    if reader.builder is None:
        raise WeakLoopError(f"{source} has no header. A DIMACS file needs the line 'p cnf VARIABLES CLAUSES'.")
    if reader.literals:
        reader.end_clause()
    if len(reader.clauses) != reader.promised:
        raise WeakLoopError(
            f"{source}, line {reader.header_line}: the header promises {reader.promised} clauses, but the file holds "
            f"{len(reader.clauses)}. Check that it is whole and that each clause ends in 0, or correct the header."
        )
    return reader.builder.finish(reader.builder.join("and", reader.clauses))


class _Reader:
    def __init__(self) -> None:
        self.builder: FormulaBuilder | None = None
        self.promised = self.header_line = 0
        self.clauses: list[int] = []
        self.literals: list[int] = []
        self.ended = False

    def read(self, words: list[str], number: int) -> None:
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
            for word in words:
                self._literal(word)

    def _header(self, words: list[str], number: int) -> None:
        if self.builder is not None:
            raise WeakLoopError(f"a second header, after the one on line {self.header_line}. Keep one formula a file.")
        if len(words) > 1 and words[1].lower() != "cnf":
            kind = "weighted CNF" if words[1].lower() == "wcnf" else "a variant"
            raise WeakLoopError(f"{checks.shown(words[1])} is {kind}, which is not supported. Convert it to 'p cnf'.")
        if len(words) != 4 or not all(map(_COUNT.fullmatch, words[2:])) or int(words[2]) == 0:
            raise WeakLoopError(
                "the header must be 'p cnf VARIABLES CLAUSES', with at least one variable, "
                f"got {checks.shown(' '.join(words))}."
            )
        if int(words[2]) > limits.MAX_VARIABLES:
            raise LimitError(f"a formula must have at most {limits.MAX_VARIABLES:,} variables, got {int(words[2]):,}.")
        self.builder = FormulaBuilder([f"x{v}" for v in range(1, int(words[2]) + 1)])
        self.promised, self.header_line = int(words[3]), number

    def _literal(self, word: str) -> None:
        if not _LITERAL.fullmatch(word):
            dialect = _DIALECTS.get(word.rstrip("-0123456789").lower())
            if dialect:
                raise WeakLoopError(f"{checks.shown(word)} starts {dialect}, which is not supported. Use plain CNF.")
            raise WeakLoopError(f"expected a whole number, got {checks.shown(word)}. Comments begin with 'c'.")
        if self.builder is None:
            raise WeakLoopError("a clause comes before the header. Put 'p cnf VARIABLES CLAUSES' above it.")
        if word == "0":
            self.end_clause()
        elif abs(int(word)) <= len(self.builder.variables):
            self.literals.append(int(word))
        else:
            raise WeakLoopError(
                f"the literal {word} is past the header's {len(self.builder.variables)} variables. Correct one of them."
            )

    def end_clause(self) -> None:
        assert self.builder is not None
        self.clauses.append(self.builder.join("or", self.literals))
        self.literals = []
