"""The problems that `minimize` searches: the feasible strings that cost less than a threshold."""

import math

import numpy as np

from .. import checks, limits
from ..circuits.backends import Backend, choose_backend
from ..circuits.backends.base import Request
from ..circuits.backends.qiskit import check_width
from ..circuits.oracles.classical import Satisfying
from ..circuits.problems import Problem
from ..conventions import bit_string
from ..errors import LimitError, WeakLoopError, warn
from ..formulas import Marked, PolynomialCost, Predicate
from ..formulas.logic import bounds_of
from .cost_kinds import ConstrainedCost

_SPREAD = np.uint64(0x9E3779B97F4A7C15)  # odd, so that its multiples are distinct strings, which vary in every bit
_FIX_BITS = "fix some of its bits, and optimise over the rest for each of their values"


class Thresholds:
    """Each threshold's problem, in the form that its backend should run."""

    def __init__(self, task: ConstrainedCost, maximizes: bool, request: Request, max_work_wires: int | None) -> None:
        self.task, self.request = task, request
        self.cost = -task.cost if maximizes else task.cost
        self._most = None if max_work_wires is None else checks.count(max_work_wires, "max_work_wires")
        self._has_warned = False
        self._gate_level: Backend | None = None

    def first(self, threshold: float) -> tuple[Problem, Backend]:
        """`below`, once it is known that the later circuits, which may be wider, will fit the backend too."""
        width = self.cost.width
        try:
            problem, backend = self.below(threshold)
            check_width(backend, len(problem.wires) + 1, f", or {_FIX_BITS}")
        except LimitError as error:
            if width <= limits.MAX_QUBITS:
                raise
            raise LimitError(
                f"the cost has {width:,} bits, which is too many for this device: a state vector is simulated up to "
                f"{limits.MAX_QUBITS}. To make it smaller, {_FIX_BITS}."
            ) from error
        later = min(threshold, self._widest_threshold())
        widest, advice = self.cost.below(later, self.task.constraint), ", or coefficients with fewer digits"
        if backend.runs_gates and not widest.tabulated:
            check_width(backend, len(self._with_comparator(widest, backend).all_wires) + 1, advice)
            return problem, backend
        if not backend.simulates and self.cost.comparator(later) is not None:  # only the constraint is a table
            real = self._problem(widest).reversible()
            check_width(backend, len(real.all_wires) + 1, advice)
        if self._most is not None:
            reason = "the oracle is read off a table" if backend.runs_gates else f"{backend.name} runs no gates"
            warn(f"max_work_wires has no effect, because {reason}. Leave it out.")
        return problem, backend

    def _widest_threshold(self) -> float:
        """A polynomial's register is the same for every threshold that the bounds of its sum do not decide."""
        if not isinstance(self.cost, PolynomialCost):
            return self.value(0)
        most, denominator = bounds_of(self.cost.terms)[1], self.cost.denominator
        return most if denominator == 1 else (2 * most - 1) / (2 * denominator)

    def _problem(self, predicate: Predicate) -> Problem:
        return Problem.from_target(Satisfying(predicate), self.task.wires, start=self.task.start)

    def _with_comparator(self, predicate: Predicate, backend: Backend) -> Problem:
        work_wires = predicate.least_work_wires if self._most is None else self._most
        real = self._problem(predicate).reversible(work_wires)
        if backend.simulates and self._most is not None and len(real.all_wires) > limits.MAX_QUBITS:
            raise LimitError(
                f"the cost's bits and the comparator's work wires are {len(real.all_wires)} qubits, above the limit of "
                f"{limits.MAX_QUBITS} that we simulate. Leave out max_work_wires."
            )
        return real

    def below(self, threshold: float) -> tuple[Problem, Backend]:
        """The problem, and its backend."""
        predicate = self.cost.below(threshold, self.task.constraint)
        problem = self._problem(predicate)
        if self._gate_level is None or predicate.tabulated:
            backend = choose_backend(problem, self.request)
            if not backend.runs_gates or predicate.tabulated:
                return problem, backend
            self._gate_level = backend
        backend = self._gate_level  # later ones are of its kind, and to build one only to ask can take long
        real = self._with_comparator(predicate, backend)
        room = limits.MAX_MIXED_QUBITS if backend.simulates_noise else limits.MAX_COMPARATOR_QUBITS
        if not backend.simulates or self._most is not None or len(real.all_wires) < room:
            return real, choose_backend(real, self.request)
        if not self._has_warned:
            self._has_warned = True
            warn(
                f"the comparator needs {len(real.all_wires) + 1} qubits, and {room} are simulated here, so the oracle "
                "is read off the table of costs. Coefficients with fewer digits need a smaller register."
            )
        return problem, choose_backend(problem, self.request)

    def cost_bits(self, string: int, problem: Problem) -> int:
        """A string that was found for a problem, without the bits of the wires that only the start uses."""
        bits = dict(zip(problem.wires, bit_string(string, len(problem.wires)), strict=True))
        return int("".join(bits[wire] for wire in self.task.wires), 2)

    def value(self, string: int) -> float:
        """The cost that is minimised."""
        return self.cost.values(np.array([string])).tolist()[0]

    def fingerprint(self) -> list[list[float]]:
        """The costs of up to 4,096 fixed strings, and which are feasible, as the first problem shows neither."""
        strings = np.arange(min(2**self.cost.width, 4096), dtype=np.uint64) * _SPREAD % np.uint64(2**self.cost.width)
        feasible = self.cost.below(math.inf, self.task.constraint).holds(strings := strings.astype(np.int64))
        return [self.cost.values(strings).tolist(), feasible.tolist()]

    def feasible(self, bits: str) -> int:
        """The caller's initial string as an integer."""
        string = int(Marked.of([bits], self.cost.width).strings[0], 2)
        if not self.cost.below(math.inf, self.task.constraint).holds(np.array([string]))[0]:
            raise WeakLoopError(
                f"initial must satisfy the constraint and have a finite cost, got {checks.shown(bits)}."
            )
        return string
