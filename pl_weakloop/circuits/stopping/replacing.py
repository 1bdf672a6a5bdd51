"""Write a circuit again with loops: for its amplifications, or else its Grover iterations or its post-selections."""

import functools
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pennylane as qp
from pennylane.operation import Operator
from pennylane.ops import MeasurementValue
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ...conventions import Floats
from ...errors import WeakLoopError, warn
from ...planning.plans import BLIND_CIRCUIT_ROUNDS
from ...schedules import ScheduleLike
from .. import compat
from ..gates import Gates, Wire, arguments, lowered
from ..problems import Problem
from ..templates import WeakLoop
from ..templates.folding import FoldingQueue
from .finding import acts_on, holds, is_opaque, marked, reach_of, wires_of, without_observables
from .grover import as_amplifications
from .meaning import loop_for
from .methods import check_method, check_wires, compiles_exactly, gains_nothing, goes_folded, is_exact
from .results import with_gates, without_probe
from .selecting import is_selection, stage_of

TRACED_WIRES = (
    "some wires of this circuit are known only when it runs, as in a compiled for loop, so self_stopping cannot tell "
    "which is free for the probe."
)


class Enclosure(NamedTuple):
    """The circuit around a quantum function: its gates so far, and whether the call is within another operator.

    In a block of Catalyst's, such as the body of a for loop, the gates outside the block are hidden.
    """

    gates: Gates
    is_nested: bool
    is_hidden: bool = False


def with_loops(
    tape: QuantumScript,
    schedule: ScheduleLike | None,
    max_rounds: int | None,
    probe: Wire | None,
    fixed: Sequence[Wire] | None,
    around: Enclosure | None = None,
    **options: Any,
) -> QuantumScript:
    """The tape with its loops. `fixed` holds the device's wires, if it has any; `options` say what the target is."""
    around = around or Enclosure([], False)
    around = around._replace(gates=without_observables(around.gates, tape.operations))
    loops = _Loops(tape, schedule, max_rounds, probe, fixed, around)
    if any(holds(op, qp.AmplitudeAmplification) for op in tape.operations):
        result = loops.for_amplifications(tape.operations, options)
    else:
        result = _with_recognised_loops(loops, options)
    if result is not None:
        return result
    return tape if probe is None or fixed is None else without_probe(tape, fixed)


@dataclass(frozen=True)
class _Loops:
    """A circuit, and the settings of the loops that it is to get."""

    tape: QuantumScript
    schedule: ScheduleLike | Floats | None
    max_rounds: int | None
    probe: Wire | None
    fixed: Sequence[Wire] | None
    around: Enclosure

    def for_amplifications(self, circuit: Sequence[Operator], options: dict[str, Any]) -> QuantumScript | None:
        """The tape with these operators, and a loop for each amplification among them; None if none can have one."""
        operations = marked(circuit)
        if not any(is_loop for _, is_loop in operations):
            return None
        label = self._label(operations)
        outer = self._trusted_outer([op for op, is_loop in operations if is_loop])
        gates: Gates = list(outer)
        successes: list[MeasurementValue] = []
        for op, is_loop in operations:
            if is_loop:
                problem, gates, prepare = loop_for(op, gates, **options)
                gates += self._loop(gates[len(outer) :], problem, prepare, label, successes)
            else:
                gates.append(op)
                successes = [] if label in op.wires and getattr(op, "reset", False) else successes
        return self._finished(gates[len(outer) :])

    def _trusted_outer(self, amplifications: Gates) -> Gates:
        """The gates before a function that may be U or an input; and a snapshot, past which no loop takes any."""
        gates = self.around.gates
        if gates and self.around.is_nested and not self.around.is_hidden:
            warn(
                "this function is called within another operator or transform, so self_stopping cannot tell what the "
                "gates before it mean, and takes its wires to be in |0⟩. Apply U inside the function, or put the "
                "decorator on the whole QNode."
            )
            return []
        reflected = {wire for op in amplifications for wire in op.hyperparameters["reflection_wires"]}
        if all(qp.pauli.is_pauli_word(op) for op in gates if acts_on(op, reflected)):  # likelier observables than U
            gates = [op for op in gates if not acts_on(op, reflected)]
        return [*gates, qp.Snapshot()] if gates else []

    def for_grover_operators(self, options: dict[str, Any]) -> QuantumScript | None:
        """The tape with a loop for each run of an oracle and `qp.GroverOperator`."""
        is_vouched = options["oracle_sign"] is not None or options["oracle_phase"] is not None
        return self.for_amplifications(as_amplifications(self.tape.operations, is_vouched), options)

    def for_selections(self, options: dict[str, Any]) -> QuantumScript | None:
        """The tape with a loop before its post-selections. They stay, so a loop that fails is never a success."""
        stage = stage_of(self.tape.operations)
        if compiles_exactly():
            if self.probe is None:
                return None
            applied = [*stage.before, *(stage.preparation if stage.prepares else ())]
            if self._is_free_number(self.probe, applied):  # it reads 1 whenever the post-selections hold
                return self._finished([*applied, qp.X([self.probe]), *stage.after])
        lowered(op for op in stage.preparation if not isinstance(op, qp.StatePrep))  # refuses what it cannot invert
        problem = Problem.from_postselection(stage.preparation, stage.pattern, p0=options["p0"])
        label, loops = self._label(), self
        if gains_nothing(self.tape):
            loops = replace(self, schedule=np.zeros(0), max_rounds=None)  # one full measurement, which sets the probe
        elif problem.p0 is None and self.schedule is None and self.max_rounds is None and is_exact(self.tape):
            loops = replace(self, max_rounds=BLIND_CIRCUIT_ROUNDS)  # no warning: any budget gives the same result
        loop = loops._loop(stage.before, problem, stage.prepares, label, [])
        result = self._finished([*stage.before, *loop, *stage.after])
        if stage.left:
            warn(f"self_stopping amplifies only the first stage of post-selection: {stage.left}")
        return result

    def _is_free_number(self, probe: Wire, earlier: Gates) -> bool:
        """Whether Catalyst's device has this wire, and no gate so far has used it."""
        qnode = compat.compiling_qnode()
        is_there = (
            isinstance(probe, int) and probe >= 0 and qnode is not None and probe in (qnode.device.wires or [probe])
        )
        return is_there and not any(acts_on(op, {probe}) for op in (*self.around.gates, *earlier))

    def _label(self, operations: Sequence[tuple[Operator, bool]] = ()) -> Wire:
        """The probe, for these operators and whether each becomes a loop; by default, for the tape's own."""
        if self.probe is not None:
            return self.probe
        others = [*self.around.gates, *(() if operations else self.tape.operations)]
        return _free_probe([*operations, *((op, False) for op in others)], self.tape.wires, self.fixed)

    def check_fresh(self) -> None:
        """Refuse a quantum function whose wires may not be in |0⟩ when it is called."""
        wires = {wire for op in self.tape.operations for wire in reach_of(op)}
        if self.around.is_nested or any(acts_on(op, wires) for op in self.around.gates):
            raise WeakLoopError(
                "a loop must undo all that came before it on its wires, but this function follows other gates, or is "
                "called within another operator or transform. Put the decorator on the whole QNode."
            )

    def _loop(
        self, earlier: Gates, problem: Problem, prepare: bool, label: Wire, successes: list[MeasurementValue]
    ) -> Gates:
        """The gates of one loop, and those that set its probe afterwards. Its outcome joins `successes`."""
        recording = FoldingQueue if goes_folded(self.tape) else qp.queuing.AnnotatedQueue
        with recording() as queue:  # a loop looks at the gates before it, for inputs and keys
            for gate in (*self.around.gates, *earlier):
                queue.append(gate)
            known = len(queue)
            loop = WeakLoop(problem, self.schedule, self.max_rounds, label, prepare)
            if self.probe is None and self.fixed is not None:
                qp.cond(loop.succeeded, qp.X)([label])
            elif self.probe is not None and successes:  # clear the flag if an earlier loop has failed
                qp.cond(loop.succeeded > functools.reduce(operator.and_, successes), qp.X)([label])
        successes.append(loop.succeeded)
        return list(queue.queue[known:])

    def _finished(self, gates: Gates) -> QuantumScript:
        result = with_gates(self.tape, gates, self.fixed)
        result.trainable_params = qp.math.get_trainable_indices(result.get_parameters(trainable_only=False))
        return result


def _with_recognised_loops(loops: _Loops, options: dict[str, Any]) -> QuantumScript | None:
    """Loops for a circuit that holds no amplification. It runs well enough without, so a refusal is only a warning."""
    operations = loops.tape.operations
    searches, selects = any(holds(op, qp.GroverOperator) for op in operations), any(map(is_selection, operations))
    if not searches and not selects:
        warn(
            "self_stopping found no qp.AmplitudeAmplification, qp.GroverOperator or qp.measure(postselect=…) in this "
            "circuit, and left it as it is."
        )
    kinds = [("Grover iterations", loops.for_grover_operators)] * searches
    for name, rewrite in kinds + [("post-selections", loops.for_selections)] * selects:
        try:
            loops.check_fresh()
            check_method(loops.tape, selects)
            if (result := rewrite(options)) is not None:
                check_wires(result)
            return result
        except WeakLoopError as reason:
            flag = " The probe stays 0." * (loops.probe in loops.tape.wires)
            warn(f"self_stopping left the {name} as they are: {reason}{flag}")
    return None


def new_label(taken: Sequence[Wire]) -> str:
    label = "probe"
    while label in taken:
        label += "'"
    return label


def _free_probe(operations: Sequence[tuple[Operator, bool]], named: Wires, fixed: Sequence[Wire] | None) -> Wire:
    """A wire that is in |0⟩ whenever a loop begins."""
    parts: Gates = []
    for op, is_loop in operations:  # an amplification's own work wire is free now
        parts += [op.hyperparameters[key] for key in "UO"] if is_loop else [op]
    if any(map(is_opaque, parts)):
        raise WeakLoopError(f"{TRACED_WIRES} Name an unused one as probe=.")
    used = [*(wire for op in parts for wire in wires_of(op)), *arguments.scratch_wires(parts)]
    if fixed is None:
        return new_label([*used, *named])
    if (free := next((wire for wire in fixed if wire not in used), None)) is None:
        raise WeakLoopError(
            f"self_stopping needs one more wire than the circuit, for the probe, but the device has only {len(fixed)}. "
            "Create it with one more, or without wires."
        )
    return free
