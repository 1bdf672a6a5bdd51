"""A search problem: the preparation A, and a way to tell the target."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import pennylane as qp
from pennylane.operation import Operator
from pennylane.typing import TensorLike

from ... import checks, limits
from ...conventions import Numbers
from ...errors import LimitError, WeakLoopError
from ...files import PathLike
from ...formulas import Formula, Marked, Predicate, parse_expression, read_dimacs
from ...summary import summarise
from .. import arguments, gates
from ..arguments import Circuit, WireList
from ..gates import Gates, Wire, unqueued
from . import kinds
from .target import Target


class Resources(NamedTuple):
    """What the real circuit needs. A multi-controlled X counts as one gate, and measurements as none."""

    qubits: int
    preparation_gates: int
    gates_per_round: int
    oracle_calls_per_round: int
    oracle_queries_per_round: int


@dataclasses.dataclass(frozen=True, repr=False, init=False)
class Problem:
    """What to search for. Make one with a `from_…` method.

    Attributes:
        preparation: the operators of A, in order.
        target: what tells the target. Each kind is a subclass of `Target`.
        wires: the wires of A, in the order of the result's bit strings.
        work_wires: wires that start in |0⟩ and that the oracle may use.
        uniform: whether A|0⟩ is the uniform superposition.
        p0: a lower bound on the target probability if there is a target at all, or None.

    >>> print(Problem.from_marked(["110"], wires=["b", "a", 7]))
    Problem: 1 marked of 2^3 strings
      wires  b, a, 7
      known  p ≥ 0.125, if there is a solution
    """

    preparation: tuple[Operator, ...]
    target: Target
    wires: tuple[Wire, ...]
    work_wires: tuple[Wire, ...]
    uniform: bool
    p0: float | None

    def __init__(
        self,
        preparation: tuple[Operator, ...],
        oracle: tuple[Operator, ...] = (),
        wires: tuple[Wire, ...] = (),
        work_wires: tuple[Wire, ...] = (),
        flag: Wire | None = None,
        predicate: Predicate | None = None,
        uniform: bool = False,
        p0: float | None = None,
        *,
        target: Target | None = None,
    ) -> None:
        if target is None or oracle or predicate is not None:
            target = kinds.from_parts(oracle, flag, predicate)
        vars(self).update(
            preparation=preparation, target=target, wires=wires, work_wires=work_wires, uniform=uniform, p0=p0
        )

    @classmethod
    def from_target(
        cls,
        target: Target,
        wires: WireList,
        work_wires: WireList = None,
        *,
        start: Circuit | None = None,
        p0: Numbers | None = None,
    ) -> "Problem":
        """Search for a kind of target of your own: see `Target`, and `from_marked` for the other arguments."""
        if not isinstance(target, Target):
            raise WeakLoopError(f"target must be an instance of a subclass of Target, got {checks.shown(target)}.")
        labels = arguments.labels(wires, "wires", count=True)
        if target.check is not None and len(labels) != target.check.width:
            raise WeakLoopError(f"wires must hold one label for each of {target.check.width} bits, got {len(labels)}.")
        preparation = _hadamards(labels) if start is None else arguments.operators(start, "start")
        arguments.register(preparation, labels)
        work, bound = _work(work_wires, labels), _bound(p0, len(labels) if start is None else 0)
        return cls(preparation, (), labels, work, uniform=start is None, p0=bound, target=target)

    @classmethod
    def from_marked(
        cls,
        marked: object,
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
        target, wires = kinds.from_parts((), None, predicate), predicate.width if wires is None else wires
        problem = cls.from_target(target, wires, work_wires, start=start, p0=p0)
        if isinstance(predicate, Formula) and 0 < len(problem.work_wires) < len(predicate.gates):
            raise WeakLoopError(
                f"work_wires must hold {len(predicate.gates)} wires, one for each connective, got "
                f"{len(problem.work_wires)}. Give none to simulate, or let problem.reversible() name them."
            )
        return problem

    @property
    def oracle(self) -> tuple[Operator, ...]:
        """The operators of O, if the user gave any."""
        return self.target.operators

    @property
    def flag(self) -> Wire | None:
        """The flag wire of a problem that `from_flag` made, or else None."""
        return self.target.wire if isinstance(self.target, kinds.Flag) else None

    @property
    def predicate(self) -> Predicate | None:
        """The classical check of a measured string, or None if there is none."""
        return self.target.check

    @cached_property
    @unqueued
    def queries_oracle(self) -> bool:
        """Whether each round queries O. A flag qubit needs no query."""
        return self.target.marker(self.spare_wire("probe")) is None

    @property
    def variables(self) -> tuple[str, ...]:
        """What each bit of a result stands for: a formula's variables, or else the wires."""
        return self.target.variables or tuple(map(str, self.wires))

    @property
    def all_wires(self) -> tuple[Wire, ...]:
        return self.wires + self.work_wires

    @property
    def strings(self) -> int | None:
        """N, if p is a multiple of 1/N."""
        return 2 ** len(self.wires) if self.uniform and len(self.wires) < 1000 else None

    def spare_wire(self, name: str) -> str:
        """`name`, changed if need be so that it is none of this problem's wires."""
        while name in self.all_wires:
            name += "'"
        return name

    def reversible(self) -> "Problem":
        """The same problem with a formula's oracle as the real circuit, on new work wires if it has none."""
        return self.target.reversible(self)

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
        target = self.target
        return gates.lowered(target.oracle(self) if control is None else target.controlled_oracle(self, control))

    @unqueued
    def zero_reflection_gates(self) -> Gates:
        """−S₀ = 2|0⟩⟨0| − I, which A and A† turn into the diffusion."""
        zero = dict.fromkeys(self.target.reflection_wires(self), 0)
        return [*gates.sign_flip(zero, self.work_wires), *gates.sign_flip({})]

    @cached_property
    def resources(self) -> Resources:
        """Qubits and gates of the real circuit: with the probe, and with a formula's work wires."""
        real = self.reversible()
        coupling = 2 + len(real.oracle_gates(real.spare_wire("probe"))) if self.queries_oracle else 5
        prepare, reflect = len(self.preparation_gates), len(self.zero_reflection_gates()) - 1
        return Resources(
            len(real.all_wires) + 1, prepare, coupling + 2 * prepare + reflect, 2, int(self.queries_oracle)
        )

    @property
    def parameters(self) -> list[TensorLike]:
        """The numeric parameters of A and O."""
        return list(qp.pytrees.flatten((self.preparation, self.oracle))[0]) if self._has_data else []

    @cached_property
    def _has_data(self) -> bool:
        return any(op.data for op in self.preparation + self.oracle)

    @unqueued
    def with_parameters(self, parameters: Sequence[TensorLike]) -> "Problem":
        """The same problem with other values in place of `parameters`."""
        if not self._has_data:
            return self
        preparation, oracle = qp.pytrees.unflatten(parameters, qp.pytrees.flatten((self.preparation, self.oracle))[1])
        return dataclasses.replace(self, preparation=preparation, target=self.target.with_operators(oracle))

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
            target=self.target.map_wires(wire_map),
            wires=wires,
            work_wires=_work([wire_map.get(wire, wire) for wire in self.work_wires], wires),
        )

    def _flatten(self) -> tuple[tuple[Operator, ...], tuple["Problem", int]]:
        """The operators; and, as metadata, the problem without them and where those of O begin."""
        frame = dataclasses.replace(self, preparation=(), target=self.target.with_operators(()))
        return self.preparation + self.oracle, (frame, len(self.preparation))

    @staticmethod
    def _unflatten(operators: Sequence[Operator], metadata: tuple["Problem", int]) -> "Problem":
        frame, split = metadata
        target = frame.target.with_operators(operators[split:])
        return dataclasses.replace(frame, preparation=tuple(operators[:split]), target=target)

    @property
    def description(self) -> str:
        """The target, in a few words."""
        return self.target.description

    def __repr__(self) -> str:
        return f"<Problem: {self.description}, on {len(self.wires)} wires>"

    def __str__(self) -> str:
        rows = {
            "wires": ", ".join(map(str, self.wires)),
            "variables": ", ".join(self.target.variables) or None,
            "work wires": len(self.work_wires) or None,
            "known": "nothing about p" if self.p0 is None else f"p ≥ {self.p0:g}, if there is a solution",
        }
        return summarise(f"Problem: {self.description}", rows)


qp.pytrees.register_pytree(Problem, Problem._flatten, Problem._unflatten)


@unqueued
def _hadamards(wires: Sequence[Wire]) -> tuple[Operator, ...]:
    return tuple(qp.H([wire]) for wire in wires)


def _work(work_wires: WireList, wires: Sequence[Wire]) -> tuple[Wire, ...]:
    return () if work_wires is None else arguments.free_labels(work_wires, "work_wires", wires)


def _bound(p0: Numbers | None, uniform_bits: int = 0) -> float | None:
    """The user's lower bound on p, or else the one that a uniform start over these bits gives."""
    if p0 is not None:
        return checks.probability(p0, "p0")
    return 2.0**-uniform_bits if uniform_bits and 2.0**-uniform_bits >= limits.MIN_P else None


def as_problem(problem: object) -> Problem:
    """`problem`, if it is one."""
    if not isinstance(problem, Problem):
        raise WeakLoopError(
            f"problem must be a Problem, got {checks.shown(problem)}. Make one with Problem.from_marked, "
            "from_expression, from_dimacs, from_flag or from_phase_oracle."
        )
    return problem
