"""Every workaround for a PennyLane version. tests/test_compat.py holds, for each, a test that fails once it can go."""

import contextlib
import inspect
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.devices import Device
from pennylane.operation import Operator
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


@contextlib.contextmanager
def unrecorded() -> Iterator[None]:
    """Operators made in here are plain objects: neither queued, nor captured."""
    # `qp.capture.pause` would turn capture on afterwards, even if it was off.
    with qp.QueuingManager.stop_recording(), qp.capture.pause() if qp.capture.enabled() else contextlib.nullcontext():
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


def own_generator(device: object) -> np.random.Generator | None:
    """The random generator of a simulator, which PennyLane keeps private; None if it has none."""
    return getattr(device, "_rng", None)


# PennyLane tells neither a template nor a measurement value how it is being run, and no transform of ours runs on
# other people's devices. So the refusals that depend on that read it from the call stack. Should PennyLane's
# internals change, only the refusals are lost. weakloop.qubit needs none of this.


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
    return _caller_local("execute", "device", depth=32)


def tree_traversal_cuts_results() -> bool:
    """Whether analytic tree traversal is about to cut a lone measurement of wires down to its first entry."""
    circuit = _caller_local("insert_mcms", "circuit", depth=7)
    return circuit is not None and sum(mp.mv is None for mp in circuit.measurements) == 1


def padded_for_tree_traversal(tape: QuantumScript) -> tuple[list[QuantumScript], Callable[[Sequence[Result]], Result]]:
    """The tape with two more measurements of wires where it needs them, and the function that drops their results."""
    if tape.shots or all(mp.mv is None for mp in tape.measurements):
        return [tape], lambda results: results[0]
    padded = tape.copy(measurements=[*tape.measurements, *[qp.expval(qp.Z(tape.wires[:1]))] * 2])
    return [padded], lambda results: tuple(results[0][:-2]) if len(tape.measurements) > 1 else results[0][0]
