"""A search problem: the preparation A, and a way to tell the target."""

import dataclasses
import numbers
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
import pennylane as qp
from pennylane.operation import Operator
from pennylane.typing import TensorLike

from ... import checks, limits
from ...errors import LimitError, WeakLoopError
from ...formulas import Marked, Predicate
from ...formulas.marking import Markable
from ...summary import Summarised, Summary
from .. import gates
from ..compat import SortableLabel
from ..gates import Gates, Wire, arguments, unqueued
from ..gates.arguments import Circuit
from ..gates.states import is_traced
from .classical import Postselected, Satisfying
from .constructors import Constructors, uniform_bound
from .oracles import PhaseOracle
from .target import Target

if TYPE_CHECKING:
    from qiskit.providers import BackendV2

    from ...analysis import Prices
    from ..resources import GateCosts

Frame: TypeAlias = tuple["Problem", tuple[int, int]]
"""A problem without its operators, and where in their list those of O and of the input begin."""


class Resources(NamedTuple):
    """What the real circuit needs. A multi-controlled X counts as one gate, and measurements as none.

    Attributes:
        qubits: the problem's wires, its work wires and the probe.
        preparation_gates: the gates of A.
        gates_per_round: the gates of a round that measures.
        oracle_calls_per_round: calls to A and A†.
        oracle_queries_per_round: queries to O.

    >>> Problem.from_marked("101").resources
    Resources(qubits=4, preparation_gates=3, gates_per_round=16, oracle_calls_per_round=2, oracle_queries_per_round=1)
    """

    qubits: int
    preparation_gates: int
    gates_per_round: int
    oracle_calls_per_round: int
    oracle_queries_per_round: int


@dataclasses.dataclass(frozen=True, repr=False, init=False)
class Problem(Constructors, Summarised):
    """What to search for: a preparation A and a projector Π, with p = ‖Π·A|0⟩‖². Make one with a `from_…` method.

    A problem never changes, and is a PennyLane pytree whose leaves are its `parameters`.

    Attributes:
        preparation: the operators of A, in order.
        target: what tells the target. Each kind is a subclass of `circuits.Target`.
        wires: the wires of A, in the order of the result's bit strings.
        work_wires: further wires that the oracle may use, and leaves as they were.
        uniform: whether A|0⟩ is the uniform superposition.
        p0: a lower bound on the target probability if there is a target at all, or None.
        open_wires: the wires that were left open for an input. Read `input_wires`, which asks the target too.
        input_preparation: the operators that `with_input` put before A.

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
    open_wires: tuple[Wire, ...]
    input_preparation: tuple[Operator, ...]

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
        open_wires: tuple[Wire, ...] = (),
        input_preparation: tuple[Operator, ...] = (),
    ) -> None:
        if flag is not None:
            target = Postselected(((flag, 1),), tuple(wires))
        elif predicate is not None:
            target = Satisfying(predicate)
        elif oracle or target is None:
            target = PhaseOracle(tuple(oracle))
        vars(self).update(preparation=preparation, target=target, wires=wires, work_wires=work_wires, uniform=uniform)
        vars(self).update(p0=p0, open_wires=open_wires, input_preparation=input_preparation)

    # What is sought

    @property
    def description(self) -> str:
        """The target, in a few words.

        >>> Problem.from_postselection(qp.H("a"), {"a": 0}).description
        'post-selection on a = 0'
        """
        return self.target.description

    @property
    def oracle(self) -> tuple[Operator, ...]:
        """The operators of O, if the user gave any. `oracle_gates` serves every problem.

        >>> Problem.from_phase_oracle(qp.H(0), qp.Z(0)).oracle
        (Z(0),)
        """
        return self.target.operators

    @property
    def flag(self) -> Wire | None:
        """The flag wire of a problem that `from_flag` made, or else None.

        >>> Problem.from_flag(qp.H("f"), "f").flag
        'f'
        """
        return self.target.flag if isinstance(self.target, Postselected) else None

    @property
    def predicate(self) -> Predicate | None:
        """The classical check of a measured string, or None if there is none.

        >>> Problem.from_expression("a ^ b").predicate.table()
        array([False,  True,  True, False])
        """
        return self.target.check

    @property
    def variables(self) -> tuple[str, ...]:
        """What each bit of a result stands for: a formula's variables, or else the wires.

        >>> Problem.from_expression("y & ~x").variables
        ('x', 'y')
        """
        return self.target.variables or tuple(map(str, self.wires))

    @property
    def strings(self) -> int | None:
        """N = 2^n for a uniform start, where a diagonal O makes p a multiple of 1/N; or else None.

        >>> Problem.from_marked("101").strings
        8
        """
        return 2 ** len(self.wires) if self.uniform and len(self.wires) < 1000 else None

    @cached_property
    @unqueued
    def queries_oracle(self) -> bool:
        """Whether each round queries O. A flag or a post-selection needs no query.

        >>> Problem.from_marked("1").queries_oracle, Problem.from_flag(qp.H(0), 0).queries_oracle
        (True, False)
        """
        return self.target.marker(self.spare_wire("probe")) is None

    @property
    def tabulated(self) -> bool:
        """Whether `oracle_gates` are read off a truth table. They are exact, but have the solutions built in.

        That is so for a mask or a Python function, and for a formula until `reversible` gives it work wires.

        >>> problem = Problem.from_expression("a | b")
        >>> problem.tabulated, problem.reversible().tabulated
        (True, False)
        """
        return self.target.tabulated(self)

    # Wires

    @property
    def all_wires(self) -> tuple[Wire, ...]:
        """`wires`, and then `work_wires`.

        >>> Problem.from_marked("10", work_wires=["w"]).all_wires
        (0, 1, 'w')
        """
        return self.wires + self.work_wires

    @property
    def reflection_wires(self) -> tuple[Wire, ...]:
        """The wires whose |0…0⟩ the diffusion reflects about. With fewer than `wires`, the loop is oblivious.

        >>> Problem.from_flag(qp.CRY(1, [0, 1]), 1, reflection_wires=[1]).reflection_wires
        (1,)
        """
        return self.target.reflection_wires(self)

    @property
    def input_wires(self) -> tuple[Wire, ...]:
        """The wires that may carry an input: those not reflected about, and those that only O uses, such as a key.

        >>> Problem.from_phase_oracle(qp.H(0), qp.CZ([0, "key"])).input_wires
        ('key',)
        """
        reflected = set(self.reflection_wires)
        keys = tuple(wire for wire in self.work_wires if wire in self.open_wires)
        return tuple(wire for wire in self.wires if wire not in reflected) + keys

    @property
    def zero_wires(self) -> tuple[Wire, ...]:
        """The wires that must start in |0⟩: all but `input_wires`.

        >>> Problem.from_phase_oracle(qp.H(0), qp.CZ([0, "key"]), work_wires=["w"]).zero_wires
        (0, 'w')
        """
        inputs = set(self.input_wires)
        return tuple(wire for wire in self.all_wires if wire not in inputs)

    def spare_wire(self, name: str) -> str:
        """A label that is none of this problem's.

        Args:
            name: the label wanted.

        Returns:
            `name`, with primes added if need be.

        >>> Problem.from_marked("1", wires=["probe"]).spare_wire("probe")
        "probe'"
        """
        while name in self.all_wires:
            name += "'"
        return name

    def new_work_wires(self, count: int) -> tuple[Wire, ...]:
        """Labels for further work wires.

        Args:
            count: how many.

        Returns:
            Labels that are none of this problem's.

        >>> Problem.from_marked("1", work_wires=["work0"]).new_work_wires(2)
        ('work1', 'work2')
        """
        stem, taken = "work", set(self.work_wires)
        while any(str(wire).startswith(stem) for wire in self.wires):
            stem = "_" + stem
        labels = (SortableLabel(f"{stem}{k}") for k in range(count + len(taken)))
        return tuple(label for label in labels if label not in taken)[: max(count, 0)]

    def check_size(self, limit: int = limits.MAX_QUBITS, what: str = "simulate", work: bool = True) -> None:
        """Refuse a problem that is too large.

        Args:
            limit: the most qubits allowed.
            what: the verb for the message.
            work: whether work wires count.

        Raises:
            LimitError: if there are more qubits than `limit`.

        >>> Problem.from_marked("101").check_size(2)
        Traceback (most recent call last):
        pl_weakloop.errors.LimitError: the problem has 3 qubits, above the limit of 2 that we simulate. ...
        """
        qubits = len(self.all_wires if work else self.wires)
        if qubits > limit:
            mend = "Use a smaller one"
            if len(self.wires) < limit and isinstance(self.target, Satisfying):
                mend = f"Try problem.reversible(max_work_wires={limit - len(self.wires)})"
            raise LimitError(
                f"the problem has {qubits} qubits, above the limit of {limit} that we {what}. "
                f"{mend}, or export it as OpenQASM 3 to run it elsewhere."
            )

    # Problems made from this one

    def reversible(self, max_work_wires: int | None = None) -> "Problem":
        """The same problem with a formula's oracle as a real circuit, on new work wires if it needs them.

        Args:
            max_work_wires: the most work wires to use. Fewer take more gates: m clauses need only about log₂ m.
                By default each connective gets one, unless the problem has its work wires or a limit already.

        Returns:
            A problem with the same target. One that has no other circuit comes back as it is.

        Raises:
            WeakLoopError: if there are too few work wires. The message names the least number.

        >>> problem = Problem.from_expression("(a | b) & (b | c) & (c | d) & (a | d) & (a | c)")
        >>> len(problem.reversible().work_wires), len(problem.reversible(max_work_wires=3).work_wires)
        (6, 3)
        """
        if max_work_wires is None:
            return self.target.reversible(self)
        return self.target.reversible(self, checks.count(max_work_wires, "max_work_wires"))

    def excluding(self, strings: Markable) -> "Problem":
        """The same problem, but with some strings as no solutions: to find another, say.

        A phase oracle must be diagonal for this, and gets one more work wire. A post-selection becomes an oracle.

        Args:
            strings: in any form that `from_marked` takes. They need not be solutions.

        Returns:
            A new problem. An earlier `p0` no longer holds, so it has 2^−n for a uniform start, and otherwise none.

        Raises:
            WeakLoopError: if a string does not fit the wires.

        >>> from pl_weakloop import search
        >>> search(Problem.from_expression("a ^ b").excluding(["01"]), shots=5, seed=0).counts
        {'10': 5}
        """
        excluded = Marked.of(strings, len(self.wires))
        if not excluded.strings:
            return self
        p0 = uniform_bound(len(self.wires)) if self.uniform else None
        return dataclasses.replace(self.target.excluding(self, excluded), p0=p0)

    def with_input(self, circuit: Circuit) -> "Problem":
        """The same problem with an input: gates that run once before A, and that the loop never undoes or counts.

        In your own QNode you may as well apply them before the loop. `search` and the export need them here.

        Args:
            circuit: gates on `input_wires`, in any form that A may have. They replace any earlier input. Further
                wires that they entangle with `wires` join the bit strings, last.

        Returns:
            A new problem.

        Raises:
            WeakLoopError: if a gate acts on one of `zero_wires`, or has nothing to do with the problem.

        >>> from pl_weakloop import search
        >>> matches_key = [qp.CNOT(["key", 0]), qp.FlipSign([0, 1], [0, 1]), qp.CNOT(["key", 0])]
        >>> problem = Problem.from_phase_oracle(qp.H(0) @ qp.H(1), matches_key)
        >>> search(problem, seed=0).counts, search(problem.with_input(qp.X("key")), seed=0).counts
        ({'01': 1}, {'11': 1})
        """
        ops = arguments.operators(circuit, "the input")
        used = list(dict.fromkeys(wire for op in ops for wire in op.wires))
        if taken := [wire for wire in self.zero_wires if wire in used]:
            raise WeakLoopError(
                f"the input acts on {checks.shown(taken)}, which must start in |0⟩. Make these gates part of A; or "
                "leave the wires out of reflection_wires, or out of work_wires if O reads them."
            )
        entangled = arguments.connected(ops, self.wires)
        reached = arguments.connected(ops, self.all_wires)
        if stray := [wire for wire in used if wire not in reached]:
            raise WeakLoopError(
                f"the input acts on {checks.shown(stray)}, which neither A nor O uses. The wires that can carry one "
                f"are {checks.shown(list(self.input_wires))}."
            )
        joined = tuple(wire for wire in used if wire in entangled and wire not in self.wires)
        target = self.target.widened(self.wires + joined) if joined else self.target
        if target is None:
            raise WeakLoopError(f"the input entangles {checks.shown(joined)} with A's wires. List them in wires=.")
        work = dict.fromkeys([*self.work_wires, *used, *arguments.scratch_wires(ops)])
        return dataclasses.replace(
            self,
            target=target,
            wires=self.wires + joined,
            work_wires=tuple(wire for wire in work if wire not in entangled),
            open_wires=tuple(dict.fromkeys([*self.open_wires, *used])),
            input_preparation=ops,
        )

    @unqueued
    def map_wires(self, wire_map: Mapping[Wire, Wire]) -> "Problem":
        """The same problem on other wires.

        Args:
            wire_map: the new label of each wire that moves.

        Returns:
            A new problem.

        Raises:
            WeakLoopError: if two wires would get the same label.

        >>> Problem.from_marked("10").map_wires({0: "a"}).wires
        ('a', 1)
        """
        wires = arguments.labels([wire_map.get(wire, wire) for wire in self.wires], "wires")
        work = arguments.free_labels([wire_map.get(wire, wire) for wire in self.work_wires], "work_wires", wires)
        return dataclasses.replace(
            self,
            preparation=tuple(op.map_wires(wire_map) for op in self.preparation),
            target=self.target.map_wires(wire_map),
            wires=wires,
            work_wires=work,
            open_wires=tuple(wire_map.get(wire, wire) for wire in self.open_wires),
            input_preparation=tuple(op.map_wires(wire_map) for op in self.input_preparation),
        )

    # Gates, and what they cost

    @property
    def preparation_gates(self) -> Gates:
        """A, as small gates and `MultiControlledX`.

        >>> Problem.from_marked("10").preparation_gates
        [H(0), H(1)]
        """
        return self._lowered("A", lambda: self.preparation)

    @property
    def input_gates(self) -> Gates:
        """The input's preparation, as small gates and `MultiControlledX`.

        >>> Problem.from_phase_oracle(qp.H(0), qp.CZ([0, "key"])).with_input(qp.X("key")).input_gates
        [X('key')]
        """
        return self._lowered("input", lambda: self.input_preparation)

    @unqueued
    def oracle_gates(self, control: Wire | None = None) -> Gates:
        """O = I − 2Π, the sign flip of the target.

        Args:
            control: a further wire, if O is to act only where that is 1.

        Returns:
            Small gates and `MultiControlledX`, not queued.

        Raises:
            WeakLoopError: if the user's O is not unitary.
            LimitError: if the gates are read off a truth table that would be too large.

        >>> Problem.from_marked("0").oracle_gates()
        [X(0), Z(0), X(0)]
        """
        if control is None:
            return self._lowered("O", lambda: self.target.oracle(self))
        return self._lowered(("O", control), lambda: self.target.controlled_oracle(self, control))

    def _lowered(self, name: Hashable, operators: Callable[[], Sequence[Operator]]) -> Gates:
        """Some operators as small gates, which are made only once if they cannot go stale."""
        if not self._has_lasting_gates:
            return gates.lowered(operators())
        if name not in self._gates:
            self._gates[name] = gates.lowered(operators())
        return list(self._gates[name])

    @cached_property
    def _gates(self) -> dict[Hashable, Gates]:
        return {}

    @cached_property
    def _has_lasting_gates(self) -> bool:
        """An optimiser changes a torch tensor in place, and `jax.jit` traces what is computed from a JAX constant."""
        kinds = ((qp.math.get_interface(value), is_traced(value)) for value in self.parameters)
        return not any(kind == "torch" or (kind == "jax" and not traced) for kind, traced in kinds)

    @unqueued
    def zero_reflection_gates(self) -> Gates:
        """−S₀ = 2|0⟩⟨0| − I on `reflection_wires`, which A and A† turn into the diffusion.

        Returns:
            Small gates and `MultiControlledX`, not queued.

        >>> [gate.name for gate in Problem.from_marked("0").zero_reflection_gates()]
        ['PauliX', 'PauliZ', 'PauliX', 'GlobalPhase']
        """
        return [*gates.sign_flip(dict.fromkeys(self.reflection_wires, 0), self.all_wires), *gates.sign_flip({})]

    @cached_property
    def resources(self) -> Resources:
        """Qubits and gates of the real circuit: with the probe, and with a formula's work wires.

        >>> Problem.from_expression("a | b").resources.qubits
        4
        """
        real = self.reversible()
        coupling = 2 + real.target.query_size(real) if self.queries_oracle else 4
        sign_flip = 0 if self.queries_oracle else len(self.oracle_gates())
        prepare, reflect = len(self.preparation_gates), len(self.zero_reflection_gates()) - 1
        size = coupling + sign_flip + 2 * prepare + reflect
        return Resources(len(real.all_wires) + 1, prepare, size, 2, int(self.queries_oracle))

    def gate_costs(self, backend: "BackendV2 | str | None" = None) -> "GateCosts":
        """Two-qubit gates and depth of the real circuit after decomposition, for each kind of round.

        Args:
            backend: a Qiskit backend or its name, to count what runs there. By default, any two qubits are coupled.

        Returns:
            The counts. Their `search` method gives those of a whole search.

        Raises:
            WeakLoopError: if a gate has no decomposition, or the backend states no durations.

        >>> Problem.from_marked("101").gate_costs().silent_round.two_qubit_gates
        12
        """
        return import_module("..resources", __package__).gate_costs(self, backend)  # it builds on this module

    def prices(self, backend: "BackendV2 | str | None" = None, **options: object) -> "Prices":
        """What a call, a query and a measurement cost in the real circuit, for `expected_cost` and for learning.

        Args:
            backend: a Qiskit backend or its name, for prices in microseconds. By default they are in two-qubit gates.
            **options: `readout`, the price of reading the probe and acting on it (default: 20 gates, or the backend's
                time for a measurement).

        Returns:
            Prices under which each kind of round comes out as in `gate_costs`.

        Raises:
            WeakLoopError: for an unknown option, or if the backend states no durations.

        >>> Problem.from_marked("101").prices().call
        3.0
        """
        return import_module("..resources.pricing", __package__).prices(
            self, backend, **options
        )  # it builds on this module

    # Parameters

    @property
    def _operators(self) -> tuple[Operator, ...]:
        return self.preparation + self.oracle + self.input_preparation

    @property
    def parameters(self) -> list[TensorLike]:
        """The numeric parameters of A, of O and of the input, in that order.

        >>> Problem.from_flag([qp.RY(0.3, 0), qp.CRX(0.5, [0, 1])], 1).parameters
        [0.3, 0.5]
        """
        return list(qp.pytrees.flatten(self._operators)[0]) if self._has_data else []

    @cached_property
    def _has_data(self) -> bool:
        return any(op.data for op in self._operators)

    @unqueued
    def with_parameters(self, parameters: Sequence[TensorLike]) -> "Problem":
        """The same problem with other values in place of `parameters`.

        Args:
            parameters: one value for each, in order. They may be trainable.

        Returns:
            A new problem, with the same `p0`.

        Raises:
            WeakLoopError: if there are too many or too few values.

        >>> Problem.from_flag(qp.RY(0.3, 0), 0).with_parameters([0.7]).preparation
        (RY(0.7, wires=[0]),)
        """
        old, structure = qp.pytrees.flatten(self._operators) if self._has_data else ([], None)
        if len(parameters) != len(old):
            raise WeakLoopError(
                f"parameters must hold {len(old)} values, as problem.parameters does, got {len(parameters)}."
            )
        if not old:
            return self
        return Problem._unflatten(qp.pytrees.unflatten(parameters, structure), Problem._flatten(self)[1])

    def detached(self) -> "Problem":
        """The same problem with plain numpy parameters, and no gradients.

        Returns:
            This very problem, if its parameters are plain already.

        >>> Problem.from_flag(qp.RY(qp.numpy.array(0.3), 0), 0).detached().parameters
        [0.3]
        """
        parameters = self.parameters
        if all(isinstance(value, numbers.Number) or type(value) is np.ndarray for value in parameters):
            return self
        return self.with_parameters(qp.math.unwrap([qp.math.detach(value) for value in parameters]))

    def _flatten(self) -> tuple[tuple[Operator, ...], Frame]:
        frame = dataclasses.replace(self, preparation=(), target=self.target.with_operators(()), input_preparation=())
        return self._operators, (frame, (len(self.preparation), len(self.preparation) + len(self.oracle)))

    @staticmethod
    def _unflatten(operators: Sequence[Operator], metadata: Frame) -> "Problem":
        frame, (oracle, rest) = metadata
        return dataclasses.replace(
            frame,
            preparation=tuple(operators[:oracle]),
            target=frame.target.with_operators(operators[oracle:rest]),
            input_preparation=tuple(operators[rest:]),
        )

    @cached_property
    def _findings(self) -> dict[Hashable, object]:
        """What simulations have found out about this problem, so that none runs twice."""
        return {}

    def __repr__(self) -> str:
        return f"<Problem: {self.description}, on {len(self.wires)} wires>"

    def _summary(self) -> Summary:
        fields = {
            "wires": ", ".join(map(str, self.wires)),
            "variables": ", ".join(self.target.variables) or None,
            "work wires": len(self.work_wires) or None,
            "input on": ", ".join(str(wire) for wire in self.input_wires if wire in self.wires) or None,
            "known": "nothing about p" if self.p0 is None else f"p ≥ {self.p0:g}, if there is a solution",
        }
        return Summary(f"Problem: {self.description}", fields)


qp.pytrees.register_pytree(Problem, Problem._flatten, Problem._unflatten)


def as_problem(problem: object) -> Problem:
    """`problem` if it is one, or else its attribute `problem` if that is one."""
    found = problem if isinstance(problem, Problem) else getattr(problem, "problem", None)
    if not isinstance(found, Problem):
        raise WeakLoopError(
            f"problem must be a Problem, got {checks.shown(problem)}. Make one with Problem.from_marked, from_mask, "
            "from_predicate, from_expression, from_dimacs, from_postselection, from_flag or from_phase_oracle."
        )
    return found
