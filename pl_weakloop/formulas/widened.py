"""A predicate that reads only some bits of a longer string."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .netlist import Flip, Netlist, Pattern
from .predicates import Predicate
from .strings import TruthTable, as_strings, table_size


@dataclass(frozen=True, repr=False)
class Widened(Predicate):
    """`base` on strings of `width` bits, of which its bit k is number `places[k]`. Its circuit leaves the others alone.

    If `base` names its bits, each of the others has the empty name.
    """

    base: Predicate
    places: tuple[int, ...]
    width: int

    def __post_init__(self) -> None:
        if self.base.variables:
            names = dict(zip(self.places, self.base.variables, strict=True))
            object.__setattr__(self, "variables", tuple(names.get(place, "") for place in range(self.width)))

    def __repr__(self) -> str:
        return f"{self.base!r}, reading {self.base.width} of {self.width} bits"

    def holds(self, strings: ArrayLike) -> TruthTable:
        strings = as_strings(strings, self.width)
        whole = strings.ravel()
        read = np.zeros_like(whole)
        for place in self.places:
            read = read << 1 | whole >> self.width - 1 - place & 1
        return self.base.holds(read).reshape(strings.shape)

    def table(self) -> TruthTable:
        table = np.empty(table_size(self.width), dtype=np.bool_)
        read_last = np.moveaxis(table.reshape((2,) * self.width), self.places, range(-self.base.width, 0))
        read_last[...] = self.base.table().reshape((2,) * self.base.width)
        return table

    @property
    def tabulated(self) -> bool:
        return self.base.tabulated

    @property
    def least_work_wires(self) -> int:
        return self.base.least_work_wires

    def _netlist(self, limit: int | None) -> Netlist:
        netlist = self.base.netlist(limit)
        place = [*self.places, *range(self.width, self.width + netlist.work)]

        def moved(pattern: Pattern) -> Pattern:
            return tuple((place[bit], value) for bit, value in pattern)

        compute = tuple(Flip(moved(controls), place[target]) for controls, target in netlist.compute)
        return Netlist(self.width, netlist.work, compute, tuple(map(moved, netlist.patterns)))
