"""The device weakloop.qubit."""

import copy
from dataclasses import replace

import pennylane as qp
from pennylane.devices import DefaultQubit, ExecutionConfig, preprocess
from pennylane.devices.default_qubit import stopping_condition
from pennylane.tape import QuantumScript
from pennylane.transforms.core import BoundTransform, Transform

from . import compat
from .abilities import Abilities, only_optimizes
from .simulation.final_measurements import InternalWire
from .simulation.rewriting import Transformed, holds_loop, postselects, unchanged, without_measurements


class WeakLoopQubit(DefaultQubit):
    """The simulator "weakloop.qubit": default.qubit, with loops that take time linear in their rounds, or less.

    It follows every branch of a circuit that holds a `WeakLoop` or a `WeakMeasurement` exactly, whatever `mcm_method`
    says, and is differentiable in autograd, torch and JAX. A whole loop on fresh wires is followed in the Grover plane,
    so that its rounds cost next to nothing, also for gradients and batches. Any other circuit runs as on default.qubit.

    Args:
        wires: the labels, or how many (default: those of each circuit).
        shots: as for default.qubit; prefer `qp.set_shots`.
        seed: a number, a numpy generator or a JAX key.
        max_workers: as for default.qubit.

    Example:
        >>> from pl_weakloop import Problem, WeakLoop
        >>> @qp.set_shots(10)
        ... @qp.qnode(qp.device("weakloop.qubit", seed=0))
        ... def circuit():
        ...     WeakLoop(Problem.from_marked("1101"))
        ...     return qp.counts(wires=range(4))
        >>> [str(bits) for bits in circuit()]
        ['1101']
    """

    loop_abilities = Abilities("vector", "native", backpropagates=True, follows_plane=True)
    _added: tuple[BoundTransform, ...] = ()

    @property
    def name(self) -> str:
        """The name under which PennyLane finds the device."""
        return "weakloop.qubit"

    def setup_execution_config(
        self, config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> ExecutionConfig:
        """As on default.qubit, except that a loop which is left to default.qubit is not deferred without need.

        Tree traversal is not exponential in the rounds. But it is wrong after postselection, so that stays deferred.
        """
        config = config or ExecutionConfig()
        is_free = config.mcm_config.mcm_method is None and not qp.capture.enabled()
        if is_free and circuit is not None and not circuit.shots and holds_loop(circuit) and not postselects(circuit):
            config = replace(config, mcm_config=replace(config.mcm_config, mcm_method="tree-traversal"))
        return super().setup_execution_config(config, circuit)

    def preprocess_transforms(self, execution_config: ExecutionConfig | None = None) -> qp.CompilePipeline:
        """default.qubit's transforms, after one that simulates the loops."""
        pipeline = super().preprocess_transforms(execution_config)
        if qp.capture.enabled():
            return qp.CompilePipeline([*pipeline, *self._added])
        config = execution_config or ExecutionConfig()
        first = without_measurements(device=self, config=config, rng=compat.own_generator(self))
        rest = (_unless_rewritten(step=step) if step.tape_transform in _BEFORE_REWRITING else step for step in pipeline)
        if all(map(only_optimizes, self._added)):
            return qp.CompilePipeline([first, *rest, *self._added])
        small_gates = preprocess.decompose(stopping_condition=stopping_condition, name=self.name)
        return qp.CompilePipeline([small_gates, *self._added, first, *rest])


@Transform.generic_register
def _with_transform(device: WeakLoopQubit, transform: Transform, *args: object, **options: object) -> WeakLoopQubit:
    """Keep a transform of the device apart. PennyLane would put it last, where noise would miss the loops' gates."""
    *_, step = transform(DefaultQubit(), *args, **options).preprocess_transforms()
    result = copy.copy(device)
    result.original_device, result._added = device, (*device._added, step)
    return result


_BEFORE_REWRITING = (preprocess.validate_device_wires.tape_transform, qp.transforms.broadcast_expand.tape_transform)


@qp.transform
def _unless_rewritten(tape: QuantumScript, step: BoundTransform) -> Transformed:
    """A step that a rewritten circuit skips: it passed the check of its wires, and has no measurement to traverse."""
    if any(isinstance(wire, InternalWire) for wire in tape.wires):
        return unchanged(tape)
    return step.tape_transform(tape, *step.args, **step.kwargs)
