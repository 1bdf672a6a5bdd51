"""The classical side of a problem: formulas, marked strings, and the parsers for them."""

from .dimacs import parse_dimacs, read_dimacs
from .expression import parse_expression
from .predicates import Formula, Marked, Predicate, cubes

__all__ = ["Formula", "Marked", "Predicate", "cubes", "parse_dimacs", "parse_expression", "read_dimacs"]
