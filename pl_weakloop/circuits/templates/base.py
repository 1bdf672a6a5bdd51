"""What makes a template behave like one of PennyLane's own operators."""

import copy
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, ClassVar, Self, TypeAlias

import pennylane as qp
from pennylane.operation import Operation, Operator
from pennylane.ops import Conditional
from pennylane.typing import TensorLike

from .. import compat
from ..gates import Gates, Wire, unqueued
from ..oracles import ProblemBase

Metadata: TypeAlias = tuple[qp.pytrees.PyTreeStructure, tuple[tuple[str, Any], ...]]


class Template(Operation):
    """An operator that is defined by a problem, its own parameters and a few hashable options.

    A subclass's constructor takes the problem, then its parameters in order, then its options by name, and it
    implements `gates`. The operator's data are its own parameters followed by those of A and O.
    """

    grad_method = None
    resource_keys: ClassVar[set[str]] = {"gate_counts"}
    _wire_options: ClassVar[tuple[str, ...]] = ()
    _own_parameters: ClassVar[int] = 0

    def __init__(self, problem: ProblemBase, *own: TensorLike, wires: Iterable[Wire], **options: Hashable) -> None:
        self._hyperparameters = {"problem": problem, **options}
        super().__init__(*own, *problem.parameters, wires=list(wires))

    def __init_subclass__(cls, **kwargs: object) -> None:
        super().__init_subclass__(**kwargs)

        @qp.register_resources(lambda gate_counts: gate_counts)
        def by_definition(*data: TensorLike, wires: object, problem: ProblemBase, **options: Hashable) -> None:
            cls._rebuilt(problem, data, options).decomposition()

        qp.add_decomps(cls, by_definition)
        if cls._primitive is not None:  # program capture, which needs JAX
            cls._primitive.def_impl(lambda *leaves, metadata: unqueued(cls._unflatten)(leaves, metadata).queue())

    @classmethod
    def _primitive_bind_call(cls, *args: Any, **kwargs: Any) -> Operator:
        leaves, metadata = compat.unrecorded()(cls)(*args, **kwargs)._flatten()
        return cls._primitive.bind(*leaves, metadata=metadata)

    def gates(self) -> Gates:
        """The decomposition, not queued."""
        raise NotImplementedError

    def decomposition(self) -> Gates:
        """The gates that the operator stands for. Like any operator's, they are queued if a circuit is recording."""
        return [compat.emit(gate) for gate in unqueued(self.gates)()]

    @property
    def problem(self) -> ProblemBase:
        """The problem that defines the operator."""
        return self.hyperparameters["problem"]

    @property
    def batch_size(self) -> int | None:
        """The length of the batch in the problem's parameters, or None."""
        return self.problem._batch_size

    @property
    def ndim_params(self) -> tuple[int, ...]:
        """The axes of each parameter, without that of a batch."""
        lengths = [None] * self._own_parameters + self.problem._batch_lengths
        return tuple(qp.math.ndim(value) - bool(length) for value, length in zip(self.data, lengths, strict=True))

    @property
    def _options(self) -> dict[str, Any]:
        return {name: value for name, value in self.hyperparameters.items() if name != "problem"}

    @property
    def resource_params(self) -> dict[str, object]:
        """What graph decomposition needs: how often each kind of gate occurs."""
        plain = (gate.base if isinstance(gate, Conditional) else gate for gate in unqueued(self.gates)())
        return {"gate_counts": dict(Counter(map(compat.resource_key, plain)))}

    @property
    def hash(self) -> int:
        """Equal for operators that act alike. PennyLane caches results by it."""
        leaves, metadata = self._flatten()
        return hash((type(self).__name__, metadata, *map(_value_key, leaves)))

    def __hash__(self) -> int:
        return self.hash

    @classmethod
    @unqueued
    def _rebuilt(cls, problem: ProblemBase, data: Sequence[TensorLike], options: Mapping[str, Any]) -> Self:
        own = cls._own_parameters
        return cls(problem.with_parameters(data[own:]), *data[:own], **options)

    # The leaves are numbers, not the problem's operators: unflattening those would queue them as gates of the circuit.

    def _flatten(self) -> tuple[tuple[TensorLike, ...], Metadata]:
        leaves, structure = qp.pytrees.flatten(self.problem)
        return (*self.data[: self._own_parameters], *leaves), (structure, tuple(self._options.items()))

    @classmethod
    def _unflatten(cls, leaves: Sequence[TensorLike], metadata: Metadata) -> Self:
        own, (structure, options) = cls._own_parameters, metadata
        return cls(unqueued(qp.pytrees.unflatten)(leaves[own:], structure), *leaves[:own], **dict(options))

    def __reduce__(self) -> tuple[object, ...]:
        return self._unflatten, self._flatten()

    @unqueued
    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        leaves, metadata = self._flatten()
        return self._unflatten(leaves, metadata)

    @unqueued
    def map_wires(self, wire_map: Mapping[Wire, Wire]) -> Self:
        """The same operator on other wires."""
        options = self._options
        options |= {name: wire_map.get(options[name], options[name]) for name in self._wire_options}
        return type(self)(self.problem.map_wires(wire_map), *self.data[: self._own_parameters], **options)


def _value_key(value: TensorLike) -> Hashable:
    """All of a parameter's digits. PennyLane hashes its printed form, which leaves out the middle of a long array."""
    if compat.is_abstract(value):
        return id(value)
    array = qp.math.asarray(qp.math.unwrap([value])[0])
    return array.shape, tuple(array.ravel().tolist())


@qp.ops.functions.bind_new_parameters.register
def _bind_template(op: Template, params: Sequence[TensorLike]) -> Template:
    return op._rebuilt(op.problem, params, op._options)


def _comparable(op: Template) -> Operator:
    """A stand-in whose hyperparameters hold no numbers, so that a tolerance reaches all of them."""
    stand_in = copy.copy(op)
    stand_in._hyperparameters = {"shapes": tuple(map(qp.math.shape, op.data)), "structure": op._flatten()[1]}
    return stand_in


compat.compare_through(Template, _comparable)
