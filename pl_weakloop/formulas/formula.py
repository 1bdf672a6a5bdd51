"""A formula of Boolean connectives and integer comparisons."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from . import synthesis
from .evaluation import Batch, blocks
from .logic import Comparison, Gate
from .netlist import Netlist
from .predicates import Predicate
from .strings import TruthTable, as_strings, table_size


@dataclass(frozen=True, repr=False)
class Formula(Predicate):
    """A formula as a flat list of gates. `parse_expression` and `read_dimacs` make one.

    Its circuit is a real one. With no limit on work wires it has one for each connective, and its comparisons share a
    register that holds their widest sum. Under a limit it counts the clauses that hold, so that m clauses need only
    about log₂ m wires.

    Args:
        variables: the names of signals 1 … n.
        gates: gate i is signal n + 1 + i, and reads only earlier signals.
        output: the signal that is the formula's value, negated if negative.

    >>> formula = Formula(("a", "b"), (Gate("or", (1, -2)),), 3)
    >>> formula.table()
    array([ True, False,  True,  True])
    >>> formula.netlist().work, formula.netlist(max_work_wires=0).work
    (1, 0)
    """

    variables: tuple[str, ...] = field()  # required here, though the base class has a default
    gates: tuple[Gate | Comparison, ...]
    output: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "width", len(self.variables))

    def __repr__(self) -> str:
        comparisons = sum(isinstance(gate, Comparison) for gate in self.gates)
        connectives = f"{len(self.gates) - comparisons} connectives"
        if not comparisons:
            return f"a formula of {self.width} variables and {connectives}"
        return (
            f"a formula of {self.width} variables, {connectives} and {comparisons} comparison{'s' * (comparisons > 1)}"
        )

    def holds(self, strings: ArrayLike) -> TruthTable:
        strings = as_strings(strings, self.width)
        return self._on(Batch.of(strings, self.width)).reshape(strings.shape)

    def table(self) -> TruthTable:
        table = np.empty(table_size(self.width), dtype=np.bool_)
        for place, block in blocks(self.width):
            table[place] = self._on(block)
        return table

    def _on(self, batch: Batch) -> TruthTable:
        batch.run(self.gates, [abs(self.output)])
        return batch.unpacked(batch.column(self.output))

    @property
    def tabulated(self) -> bool:
        return False

    @cached_property
    def least_work_wires(self) -> int:
        """The least `max_work_wires` that `netlist` accepts."""
        return synthesis.least_work_wires(self.width, self.gates, self.output)

    def _netlist(self, limit: int | None) -> Netlist:
        return synthesis.synthesise(self.width, self.gates, self.output, limit)
