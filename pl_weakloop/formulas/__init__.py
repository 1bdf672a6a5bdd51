"""The classical side of a problem: predicates and costs over bit strings, their circuits as data, and their readers.

=====================  =========================================  =======================
kind                   made by                                    its circuit
=====================  =========================================  =======================
`Formula`              `parse_expression`, `read_dimacs`          real
`Marked`               `Marked.of`                                real
`Mask`                 `Mask.of`                                  read off the table
`FunctionPredicate`    its constructor                            read off the table
`Excluding`, `Both`    `f.excluding(strings)`, `f & g`            real if the parts' are
`Below`                `cost.below(threshold)`                    real for a polynomial
=====================  =========================================  =======================
"""

from .cost_files import read_qubo
from .costs import ArrayCost, Below, Cost, FunctionCost
from .dimacs import parse_dimacs, parse_wcnf, read_dimacs, read_wcnf
from .expression import parse_cost, parse_expression
from .formula import Formula
from .logic import Comparison, Gate
from .netlist import Flip, Netlist, Pattern, cubes
from .polynomial_cost import PolynomialCost
from .predicates import Both, Excluding, Marked, Predicate
from .tabulated import FunctionPredicate, Mask

__all__ = [
    "ArrayCost",
    "Below",
    "Both",
    "Comparison",
    "Cost",
    "Excluding",
    "Flip",
    "Formula",
    "FunctionCost",
    "FunctionPredicate",
    "Gate",
    "Marked",
    "Mask",
    "Netlist",
    "Pattern",
    "PolynomialCost",
    "Predicate",
    "cubes",
    "parse_cost",
    "parse_dimacs",
    "parse_expression",
    "parse_wcnf",
    "read_dimacs",
    "read_qubo",
    "read_wcnf",
]
