"""A search problem: the preparation A, and a way to tell the target."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import pennylane as qp
from pennylane.operation import Operator

from .. import checks, limits
from ..conventions import Numbers
from ..errors import LimitError, WeakLoopError
from ..files import PathLike
from ..formulas import Formula, Marked, Predicate, cubes, parse_expression, read_dimacs
from ..summary import summarise
from . import arguments, gates
from .arguments import Circuit, WireList
from .gates import Gates, Wire, unqueued


class Resources(NamedTuple):
    """What the real circuit needs. A multi-controlled X counts as one gate, and measurements as none."""

    qubits: int
    preparation_gates: int
    gates_per_round: int
    oracle_calls_per_round: int
    oracle_queries_per_round: int


@dataclasses.dataclass(frozen=True, repr=False)
class Problem:
    """What to search for. Make one with a `from_…` method.

    Attributes:
        wires: the wires of A, in the order of the result's bit strings.
        work_wires: wires that start in |0⟩ and that the oracle may use.
        p0: a lower bound on the target probability if there is a target at all, or None.

    >>> print(Problem.from_marked(["110"], wires=["b", "a", 7]))
    Problem: 1 marked of 2^3 strings
      wires  b, a, 7
      known  p ≥ 0.125, if there is a solution
    """

    preparation: tuple[Operator, ...]
    oracle: tuple[Operator, ...]
    wires: tuple[Wire, ...]
    work_wires: tuple[Wire, ...] = ()
    flag: Wire | None = None
    predicate: Predicate | None = None
    uniform: bool = False
    p0: float | None = None

    @classmethod
    def from_marked(
        cls,
        marked: Any,
        wires: WireList = None,
        work_wires: WireList = None,
        *,
        start: Circuit | None = None,
        p0: Numbers | None = None,
    ) -> "Problem":
        """Find one of the `marked` bit strings or integers.

        Args:
            marked: bit strings with the first wire leftmost, or integers together with `wires`.
            wires: labels, or how many (default: 0, 1, …).
            work_wires: wires that a decomposition of the multi-controlled gates may borrow.
            start: the preparation A (default: the uniform superposition).
            p0: a lower bound on p (default: 2^−n for a uniform start).
        """
        labels = None if wires is None else arguments.labels(wires, "wires", count=True)
        predicate = Marked.of(marked, None if labels is None else len(labels))
        return cls._from_predicate(predicate, labels, work_wires, start, p0)

    @classmethod
    def from_expression(
        cls,
        text: str,
        wires: WireList = None,
        work_wires: WireList = None,
        *,
        variables: Sequence[str] | None = None,
        start: Circuit | None = None,
        p0: Numbers | None = None,
    ) -> "Problem":
        """Satisfy a Boolean expression such as `a & (b | ~c)`.

        `variables` gives the order of the bits (default: natural order). With one work wire for each connective,
        the oracle is the real reversible circuit; without any, it is a smaller form for simulators, read off the
        truth table. See `reversible`, and `from_marked` for the other arguments.
        """
        return cls._from_predicate(parse_expression(text, variables), wires, work_wires, start, p0)

    @classmethod
    def from_dimacs(
        cls,
        path: PathLike,
        wires: WireList = None,
        work_wires: WireList = None,
        *,
        start: Circuit | None = None,
        p0: Numbers | None = None,
    ) -> "Problem":
        """Satisfy the CNF formula in a DIMACS file, or on standard input for "-". See `from_expression`."""
        return cls._from_predicate(read_dimacs(path), wires, work_wires, start, p0)

    @classmethod
    def from_flag(
        cls,
        A: Circuit,
        flag: Wire,
        wires: WireList = None,
        work_wires: WireList = None,
        *,
        p0: Numbers | None = None,
    ) -> "Problem":
        """The paper's form: the target is the part of A|0⟩ in which the wire `flag` is 1.

        Args:
            A: an operator, a list of them, or a quantum function without arguments.
            flag: one of A's wires. It appears in the bit strings like any other.
            wires: the order of the bits (default: integer labels sorted, other labels as A first uses them).
            work_wires: further wires that a decomposition may borrow.
            p0: a lower bound on p, if you know one.
        """
        preparation = arguments.operators(A, "A")
        labels = arguments.register(preparation, wires)
        named = arguments.labels(flag, "flag")
        if len(named) != 1 or named[0] not in labels:
            raise WeakLoopError(
                f"flag must be one of A's wires {checks.shown(list(labels))}, got {checks.shown(flag)}."
            )
        is_set = Formula(tuple(map(str, labels)), (), labels.index(named[0]) + 1)
        return cls(preparation, (), labels, _work(work_wires, labels), named[0], is_set, p0=_bound(p0))

    @classmethod
    def from_phase_oracle(
        cls,
        U: Circuit,
        O: Circuit,  # noqa: E741 (PennyLane's name for it)
        wires: WireList = None,
        work_wires: WireList = None,
        *,
        p0: Numbers | None = None,
    ) -> "Problem":
        """The pair that `qp.AmplitudeAmplification` takes: U prepares, and O = I − 2Π flips the target's sign.

        The loop controls O, so its global phase matters: −O would mark everything else. Wires that only O uses
        count as work wires, unless `wires` lists them. See `from_flag` for the other arguments.
        """
        preparation, oracle = arguments.operators(U, "U"), arguments.operators(O, "O")
        labels = arguments.register(preparation, wires)
        own = [wire for op in oracle for wire in op.wires if wire not in labels]
        work = tuple(dict.fromkeys([*_work(work_wires, labels), *own]))
        uniform = len(preparation) == len(labels) and set(preparation) == set(_hadamards(labels))
        return cls(preparation, oracle, labels, work, uniform=uniform, p0=_bound(p0, len(labels) if uniform else 0))

    @classmethod
    def _from_predicate(
        cls,
        predicate: Predicate,
        wires: WireList,
        work_wires: WireList,
        start: Circuit | None,
        p0: Numbers | None,
    ) -> "Problem":
        labels = arguments.labels(predicate.width if wires is None else wires, "wires", count=True)
        if len(labels) != predicate.width:
            raise WeakLoopError(f"wires must hold one label for each of {predicate.width} bits, got {len(labels)}.")
        work = _work(work_wires, labels)
        if isinstance(predicate, Formula) and 0 < len(work) < len(predicate.gates):
            raise WeakLoopError(
                f"work_wires must hold {len(predicate.gates)} wires, one for each connective, got {len(work)}. "
                "Give none to simulate, or let problem.reversible() name them."
            )
        preparation = _hadamards(labels) if start is None else arguments.operators(start, "start")
        arguments.register(preparation, labels)
        bound = _bound(p0, len(labels) if start is None else 0)
        return cls(preparation, (), labels, work, predicate=predicate, uniform=start is None, p0=bound)

    @property
    def variables(self) -> tuple[str, ...]:
        """What each bit of a result stands for: a formula's variables, or else the wires."""
        return self._formula.variables if self._formula else tuple(map(str, self.wires))

    @property
    def all_wires(self) -> tuple[Wire, ...]:
        return self.wires + self.work_wires

    @property
    def strings(self) -> int | None:
        """N, if p is a multiple of 1/N."""
        return 2 ** len(self.wires) if self.uniform and len(self.wires) < 1000 else None

    @property
    def _formula(self) -> Formula | None:
        return self.predicate if isinstance(self.predicate, Formula) and self.flag is None else None

    def spare_wire(self, name: str) -> str:
        """`name`, changed if need be so that it is none of this problem's wires."""
        while name in self.all_wires:
            name += "'"
        return name

    def reversible(self) -> "Problem":
        """The same problem with a formula's oracle as the real circuit, on new work wires if it has none."""
        if self._formula is None or self.work_wires:
            return self
        stem = "work"
        while any(str(wire).startswith(stem) for wire in self.wires):
            stem = "_" + stem
        work = tuple(arguments.OwnWire(f"{stem}{k}") for k in range(len(self._formula.gates)))
        return dataclasses.replace(self, work_wires=work)

    def check_size(self, limit: int = limits.MAX_QUBITS, what: str = "simulate", work: bool = True) -> None:
        """Refuse a problem with more qubits than `limit`."""
        qubits = len(self.all_wires if work else self.wires)
        if qubits > limit:
            raise LimitError(
                f"the problem has {qubits} qubits, above the limit of {limit} that we {what}. "
                "Use a smaller one, or export it as OpenQASM 3 to run it elsewhere."
            )

    @cached_property
    def preparation_gates(self) -> Gates:
        """A, as small gates."""
        return gates.lowered(self.preparation)

    @unqueued
    def oracle_gates(self, control: Wire | None = None) -> Gates:
        """The sign flip of the target as small gates, acting only where `control` is 1 if that is given."""
        predicate = self.predicate
        if predicate is None:
            plain = gates.lowered(self.oracle)
            return plain if control is None else gates.controlled(plain, control)
        if isinstance(predicate, Marked):
            return gates.pattern_oracle(predicate.strings, self.wires, control, self.work_wires)
        if len(self.work_wires) >= len(predicate.gates):
            return gates.reversible_oracle(predicate, self.wires, self.work_wires, control)
        self.check_size(what="tabulate without work wires (problem.reversible() adds them)")
        return gates.pattern_oracle(cubes(predicate.table()), self.wires, control)

    @unqueued
    def zero_reflection_gates(self) -> Gates:
        """−S₀ = 2|0⟩⟨0| − I, which A and A† turn into the diffusion."""
        return [*gates.sign_flip(dict.fromkeys(self.wires, 0), self.work_wires), *gates.sign_flip({})]

    @cached_property
    def resources(self) -> Resources:
        """Qubits and gates of the real circuit: with the probe, and with a formula's work wires."""
        real = self.reversible()
        coupling = 2 + len(real.oracle_gates(real.spare_wire("probe"))) if self.flag is None else 5
        prepare, reflect = len(self.preparation_gates), len(self.zero_reflection_gates()) - 1
        return Resources(len(real.all_wires) + 1, prepare, coupling + 2 * prepare + reflect, 2, int(self.flag is None))

    @property
    def parameters(self) -> list[Any]:
        """The numeric parameters of A and O."""
        return list(qp.pytrees.flatten((self.preparation, self.oracle))[0]) if self._has_data else []

    @cached_property
    def _has_data(self) -> bool:
        return any(op.data for op in self.preparation + self.oracle)

    @unqueued
    def with_parameters(self, parameters: Sequence[Any]) -> "Problem":
        """The same problem with other values in place of `parameters`."""
        if not self._has_data:
            return self
        preparation, oracle = qp.pytrees.unflatten(parameters, qp.pytrees.flatten((self.preparation, self.oracle))[1])
        return dataclasses.replace(self, preparation=preparation, oracle=oracle)

    def detached(self) -> "Problem":
        """The same problem with plain numpy parameters."""
        return self.with_parameters(qp.math.unwrap(self.parameters))

    @unqueued
    def map_wires(self, wire_map: Mapping[Wire, Wire]) -> "Problem":
        """The same problem on other wires."""
        wires = arguments.labels([wire_map.get(wire, wire) for wire in self.wires], "wires")
        return dataclasses.replace(
            self,
            preparation=tuple(op.map_wires(wire_map) for op in self.preparation),
            oracle=tuple(op.map_wires(wire_map) for op in self.oracle),
            wires=wires,
            work_wires=_work([wire_map.get(wire, wire) for wire in self.work_wires], wires),
            flag=wire_map.get(self.flag, self.flag),
        )

    def _flatten(self) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
        frame = self.wires, self.work_wires, self.flag, self.predicate, self.uniform, self.p0
        return self.preparation + self.oracle, (len(self.preparation), frame)

    @classmethod
    def _unflatten(cls, operators: Sequence[Any], metadata: tuple[Any, ...]) -> "Problem":
        split, frame = metadata
        return cls(tuple(operators[:split]), tuple(operators[split:]), *frame)

    @property
    def description(self) -> str:
        """The target, in a few words."""
        if self.flag is not None:
            return f"flag wire {self.flag} reads 1"
        return "a phase oracle" if self.predicate is None else repr(self.predicate)

    def __repr__(self) -> str:
        return f"<Problem: {self.description}, on {len(self.wires)} wires>"

    def __str__(self) -> str:
        rows = {
            "wires": ", ".join(map(str, self.wires)),
            "variables": ", ".join(self.variables) if self._formula else None,
            "work wires": len(self.work_wires) or None,
            "known": "nothing about p" if self.p0 is None else f"p ≥ {self.p0:g}, if there is a solution",
        }
        return summarise(f"Problem: {self.description}", rows)


qp.pytrees.register_pytree(Problem, Problem._flatten, Problem._unflatten)


@unqueued
def _hadamards(wires: Sequence[Wire]) -> tuple[Operator, ...]:
    return tuple(qp.H([wire]) for wire in wires)


def _work(work_wires: WireList, wires: Sequence[Wire]) -> tuple[Wire, ...]:
    return () if work_wires is None else arguments.apart(work_wires, "work_wires", wires)


def _bound(p0: Numbers | None, uniform_bits: int = 0) -> float | None:
    """The user's lower bound on p, or else the one that a uniform start over these bits gives."""
    if p0 is not None:
        return checks.probability(p0, "p0")
    return 2.0**-uniform_bits if uniform_bits and 2.0**-uniform_bits >= limits.MIN_P else None


def as_problem(problem: Any) -> Problem:
    """`problem`, if it is one."""
    if not isinstance(problem, Problem):
        raise WeakLoopError(
            f"problem must be a Problem, got {checks.shown(problem)}. Make one with Problem.from_marked, "
            "from_expression, from_dimacs, from_flag or from_phase_oracle."
        )
    return problem
