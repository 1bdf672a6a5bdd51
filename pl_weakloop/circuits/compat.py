"""Every workaround for PennyLane. Each has a test in test_compat.py, which fails once it can go."""

import contextlib
import copy
import inspect
import itertools
import sys
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pennylane as qp
from pennylane.devices import Device
from pennylane.operation import Operator
from pennylane.ops import MidMeasure
from pennylane.ops.functions.equal import _equal_dispatch
from pennylane.tape import QuantumScript
from pennylane.typing import Result


class SortableLabel(str):
    """The label of a wire that this package adds. It is a plain string, except that it sorts after integers.

    `qp.draw` takes the largest wire of each conditioned gate, which fails on integers mixed with strings.
    """

    def __gt__(self, other: object) -> bool:
        return super().__gt__(other) if isinstance(other, str) else True

    def __lt__(self, other: object) -> bool:
        return super().__lt__(other) if isinstance(other, str) else False


def compiling() -> bool:
    """Whether Catalyst is tracing a QNode. `qp.compiler.active` also holds outside one, and is slow."""
    contexts = sys.modules.get("catalyst.tracing.contexts")
    return contexts is not None and bool(contexts.EvaluationContext.is_quantum_tracing())


def _paused() -> contextlib.AbstractContextManager[object]:
    """Pause whatever is making a program. Under Catalyst, `qp.adjoint` of a function gives an opaque operator."""
    if qp.capture.enabled():  # `qp.capture.pause` would turn capture on afterwards, even if it was off
        return qp.capture.pause()
    if compiling():
        return _interpreted()
    return contextlib.nullcontext()


class _NoArrays:
    """`jax.numpy` without `asarray`. Autograph runs a for loop in Python if it cannot make an array of the items."""

    def __getattr__(self, name: str) -> Any:
        return None if name == "asarray" else getattr(sys.modules["jax.numpy"], name)


@contextlib.contextmanager
def _interpreted() -> Iterator[None]:
    """Have Catalyst run control flow as Python does, so that a loop over a list of wires keeps them untraced."""
    from catalyst.autograph import ag_primitives
    from catalyst.tracing.contexts import EvaluationContext, EvaluationMode
    from catalyst.utils.patching import Patcher

    with EvaluationContext(EvaluationMode.INTERPRETATION), Patcher((ag_primitives, "jnp", _NoArrays())):
        yield


def is_abstract(value: object) -> bool:
    """Whether a value has no numbers to read. PennyLane knows that of JAX's tracers, but not within `torch.vmap`."""
    if type(value).__module__ != "torch" or not hasattr(value, "data_ptr"):
        return bool(qp.math.is_abstract(value))
    try:
        value.data_ptr()
    except RuntimeError:
        return True
    return False


@contextlib.contextmanager
def unrecorded() -> Iterator[None]:
    """Operators made in here are plain objects: neither queued, nor captured, nor Catalyst's."""
    with qp.QueuingManager.stop_recording(), _paused():
        yield


def uncaptured(op: object) -> object:
    """The operator that a tracer of program capture stands for, taken out of the program. Anything else as it is."""
    if not (qp.math.is_abstract(op) and isinstance(getattr(op, "aval", None), qp.capture.AbstractOperator)):
        return op

    def rebuilt(value: Any) -> object:
        if not isinstance(value.aval, qp.capture.AbstractOperator):
            return value if (constant := value.get_const()) is None else constant
        return value.parent.primitive.impl(*map(rebuilt, value.parent.in_tracers), **value.parent.params)

    with unrecorded():
        plain = rebuilt(op)
    # An operator is applied unless another one uses it, and nothing can erase it. So let the identity use it.
    with contextlib.ExitStack() as stack:
        if not qp.capture.enabled():
            qp.capture.enable()
            stack.callback(qp.capture.disable)
        qp.ops.Pow(op, 0)
    return plain


def emit(op: Operator) -> Operator:
    """Put an existing operator into the circuit that is being recorded or captured. `qp.apply` does only the first."""
    if qp.capture.enabled():
        return qp.pytrees.unflatten(*qp.pytrees.flatten(op))
    return qp.apply(op) if qp.QueuingManager.recording() else op


def _recordings() -> list[qp.queuing.AnnotatedQueue]:
    """Every circuit that is being recorded. PennyLane offers only the innermost."""
    return qp.QueuingManager._active_contexts


def recording_depth() -> int:
    """How many circuits are being recorded, one within another, as under `qp.ctrl` of a function."""
    return len(_recordings())


def recorded_operators() -> list[Operator]:
    """The operators that have been recorded so far, in order."""
    return [op for recording in _recordings() for op in recording.queue if isinstance(op, Operator)]


def is_recorded(op: Operator) -> bool:
    """Whether this very object has been recorded."""
    return any(op in recording for recording in _recordings())


def resource_key(gate: Operator) -> Hashable:
    """A gate's kind, as graph decomposition counts it."""
    return qp.resource_rep(type(gate), **gate.resource_params)


def compare_through(kind: type[Operator], stand_in: Callable[[Any], Operator]) -> None:
    """Make `qp.equal` compare operators of a kind through their stand-ins. It has no public way to register one."""
    plain = _equal_dispatch.dispatch(Operator)
    _equal_dispatch.register(kind, lambda one, other, **options: plain(stand_in(one), stand_in(other), **options))


class ExactStatePrep(qp.StatePrep):
    """A state that PennyLane's cache can tell from others. It hashes a vector as printed: rounded, and cut if long."""

    @property
    def hash(self) -> int:
        (vector,) = self.data
        value = id(vector) if is_abstract(vector) else np.asarray(qp.math.unwrap([vector])[0]).tobytes()
        return hash((self.name, self.wires, value))

    def __hash__(self) -> int:
        return self.hash


@qp.register_resources(lambda num_wires: {qp.resource_rep(qp.StatePrep, num_wires=num_wires): 1})
def _as_plain_state_prep(vector: Any, wires: Any, **_: object) -> None:
    qp.StatePrep(vector, wires)


qp.add_decomps(ExactStatePrep, _as_plain_state_prep)  # graph decomposition warns of any gate that has no rule


def on_standard_wires(tape: QuantumScript, label: Callable[[int], int]) -> QuantumScript:
    """The circuit on the wires 0, 1, …. When default.qubit does that, it forgets the observable of `shadow_expval`."""
    position = {wire: label(index) for index, wire in enumerate(tape.wires)}
    measurements = [copy.copy(mp).map_wires(position) for mp in tape.measurements]
    for mp in measurements:
        if isinstance(mp, qp.measurements.ShadowExpvalMP):
            mp.H = mp.H.map_wires(position) if isinstance(mp.H, Operator) else [h.map_wires(position) for h in mp.H]
    return tape.copy(operations=[op.map_wires(position) for op in tape.operations], measurements=measurements)


# A simulator keeps its randomness and its debugger private.


def own_generator(device: object) -> np.random.Generator | None:
    """A generator that repeats as the simulator does. None if it has no seed to read, as inside `jax.jit`."""
    key = getattr(device, "_prng_seed", None)
    if key is None:
        return getattr(device, "_rng", None)
    import jax

    return None if qp.math.is_abstract(data := jax.random.key_data(key)) else np.random.default_rng(np.asarray(data))


def own_seed(device: object) -> object:
    """What seeds another simulator so that it repeats as this one does: its JAX key, or else its generator."""
    key = getattr(device, "_prng_seed", None)
    return own_generator(device) if key is None else key


@contextlib.contextmanager
def fresh_key(device: Device, rng: np.random.Generator) -> Iterator[None]:
    """A simulator that was seeded with a JAX key draws the same shots in every execution. Vary them from `rng`."""
    key = getattr(device, "_prng_seed", None)
    if key is None:
        yield
        return
    import jax

    device._prng_seed = jax.random.fold_in(key, int(rng.integers(2**31)))
    try:
        yield
    finally:
        device._prng_seed = key


def takes_snapshots(device: Device) -> bool:
    """Whether `qp.snapshots` is watching the simulator."""
    return bool(getattr(getattr(device, "_debugger", None), "active", False))


# PennyLane tells neither a template nor a measurement value how it is being run, and no transform of ours runs on
# other people's devices. So the refusals that depend on that read it from the call stack. Should PennyLane's
# internals change, only the refusals are lost, and on weakloop.qubit only speed.


def _caller_local(function: str, name: str, depth: int) -> Any:
    """The local variable `name` of the nearest caller called `function` within `depth` frames, or None."""
    frame = inspect.currentframe()
    for _ in range(depth):
        if frame is None:
            break
        if frame.f_code.co_name == function and name in frame.f_locals:
            return frame.f_locals[name]
        frame = frame.f_back
    return None


def executing_device() -> Device | None:
    """The device for which PennyLane is preparing a circuit."""
    return _caller_local("execute", "device", depth=60)


def compiling_qnode() -> qp.QNode | None:
    """The QNode that Catalyst is tracing."""
    return _caller_local("trace_quantum_function", "qnode", depth=sys.getrecursionlimit())


def in_compiled_block() -> bool:
    """Whether Catalyst is tracing a body of its own, such as a for loop's, where the rest of the circuit is hidden."""
    whole = _caller_local("_trace_classical_phase", "quantum_tape", sys.getrecursionlimit()) if compiling() else None
    return whole is not None and not any(recording is whole for recording in _recordings())


def is_being_measured(values: object) -> bool:
    """Whether `qp.sample`, `qp.counts` or `qp.probs` is reading this very object."""
    return any(_caller_local(function, "op", depth=12) is values for function in ("sample", "counts", "probs"))


class QNodeCall(NamedTuple):
    """A QNode that is being run. While its function records, also that recording and its shots."""

    qnode: qp.QNode
    recording: qp.queuing.AnnotatedQueue | None
    shots: qp.measurements.Shots | None


def qnode_call() -> QNodeCall | None:
    """The innermost QNode that is being run. Drawing it, or asking for its tapes, is not running it."""
    recording, shots, frame = None, None, inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_qualname == "QNode._impl_call":
            return QNodeCall(frame.f_locals["self"], recording, shots)
        if frame.f_code.co_qualname == "QNode.construct":
            if recording is not None:  # someone constructs one QNode's tape within another's function
                return None
            recording, shots = frame.f_locals.get("q"), frame.f_locals.get("shots")
        frame = frame.f_back
    return None


def tree_traversal_cuts_results() -> bool:
    """Whether analytic tree traversal is about to cut a lone measurement of wires down to its first entry."""
    circuit = _caller_local("insert_mcms", "circuit", depth=7)
    return circuit is not None and sum(mp.mv is None for mp in circuit.measurements) == 1


def tree_traversal_misweighs_postselection() -> bool:
    """Whether analytic tree traversal is running a circuit that postselects after it has branched."""
    circuit = _caller_local("simulate_tree_mcm", "circuit", 12) or _caller_local("mcm_tree_traversal", "circuit", 12)
    if circuit is None or circuit.shots:
        return False
    kept = [op.postselect for op in circuit.operations if isinstance(op, MidMeasure)]
    return any(bit is not None for bit in itertools.dropwhile(lambda bit: bit is not None, kept))


def qubits_after_deferral() -> int:
    """About how many qubits the circuit that is being deferred will have; 0 if none is."""
    tape = _caller_local("defer_measurements", "tape", depth=5)
    read = [] if tape is None else [op.wires[0] for op in tape.operations if isinstance(op, MidMeasure)]
    return len(tape.wires) + len(read) - len(set(read)) if read else 0


class Deferral(NamedTuple):
    """The state of `qp.defer_measurements` while it rewrites a final measurement of mid-circuit values."""

    measurement: qp.measurements.MeasurementProcess
    wires: qp.wires.Wires
    operations: list[Operator]
    qubits: dict[str, Hashable]

    def add_qubit(self, reading: MidMeasure, copy_of: MidMeasure | None) -> int:
        """Give `reading` a new qubit, which holds 0 or a copy of another's. Returns how many the circuit then has."""
        used = {*self.wires, *self.qubits.values()}
        wire = self.qubits[reading.meas_uid] = 1 + max((w for w in used if isinstance(w, int)), default=-1)
        if copy_of is not None:
            with unrecorded():
                self.operations.append(qp.CNOT([self.qubits[copy_of.meas_uid], wire]))
        return len(used) + 1


def deferral() -> Deferral | None:
    """The deferral that is asking a measurement value for its readings, or None."""
    mp, tape, *state = (
        _caller_local("defer_measurements", name, depth=6) for name in ("mp", "tape", "new_operations", "control_wires")
    )
    return None if mp is None else Deferral(mp, tape.wires, *state)


def checking_a_list_of_values() -> bool:
    """Whether `qp.counts` or `qp.probs` is checking its argument. They take no processed value in a list."""
    return any(_caller_local(function, "op", depth=6) is not None for function in ("counts", "probs"))


def padded_for_tree_traversal(tape: QuantumScript) -> tuple[list[QuantumScript], Callable[[Sequence[Result]], Result]]:
    """The tape with two more measurements of wires where it needs them, and the function that drops their results."""
    if tape.shots or all(mp.mv is None for mp in tape.measurements):
        return [tape], lambda results: results[0]
    padded = tape.copy(measurements=[*tape.measurements, *[qp.expval(qp.Z(tape.wires[:1]))] * 2])
    return [padded], lambda results: tuple(results[0][:-2]) if len(tape.measurements) > 1 else results[0][0]
