"""What makes a template behave like one of PennyLane's own operators."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, Self

import pennylane as qp
from pennylane.operation import Operation
from pennylane.ops import Conditional

from ..gates import Gates, Wire, unqueued
from ..problems import Problem


class Template(Operation):
    """An operator that is defined by a problem, its own parameters and a few hashable options.

    A subclass's constructor takes the problem, then its parameters in order, then its options by name, and it
    implements `gates`. The operator's data are its own parameters followed by those of A and O.
    """

    grad_method = None
    resource_keys: ClassVar[set[str]] = {"gate_counts"}
    _wire_options: ClassVar[tuple[str, ...]] = ()
    _own_parameters: ClassVar[int] = 0

    def __init__(self, problem: Problem, *own: Any, wires: Iterable[Wire], **options: Any) -> None:
        self._hyperparameters = {"problem": problem, **options}
        super().__init__(*own, *problem.parameters, wires=list(wires))

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)

        @qp.register_resources(lambda gate_counts: dict(gate_counts))
        def by_definition(*data: Any, wires: Any, problem: Problem, **options: Any) -> None:
            cls._rebuilt(problem, data, options).decomposition()

        qp.add_decomps(cls, by_definition)
        if cls._primitive is not None:  # program capture, which needs JAX

            @cls._primitive.def_impl
            def _(*values: Any, frame: Any, **options: Any) -> Any:
                own, operators = values[: cls._own_parameters], values[cls._own_parameters :]
                return type.__call__(cls, Problem._unflatten(operators, frame), *own, **options)

    @classmethod
    def _primitive_bind_call(cls, problem: Problem, *own: Any, **options: Any) -> Any:
        operators, frame = problem._flatten()
        return cls._primitive.bind(*own, *operators, frame=frame, **options)

    def gates(self) -> Gates:
        """The decomposition, not queued."""
        raise NotImplementedError

    def decomposition(self) -> Gates:
        gates = unqueued(self.gates)()
        return [qp.apply(gate) for gate in gates] if qp.QueuingManager.recording() else list(gates)

    @property
    def problem(self) -> Problem:
        return self.hyperparameters["problem"]

    @property
    def _options(self) -> dict[str, Any]:
        return {name: value for name, value in self.hyperparameters.items() if name != "problem"}

    @property
    def resource_params(self) -> dict[str, Any]:
        plain = (gate.base if isinstance(gate, Conditional) else gate for gate in unqueued(self.gates)())
        return {"gate_counts": tuple(Counter(qp.resource_rep(type(g), **g.resource_params) for g in plain).items())}

    @property
    def hash(self) -> int:
        return hash((super().hash, self.problem))

    @classmethod
    @unqueued
    def _rebuilt(cls, problem: Problem, data: Sequence[Any], options: Mapping[str, Any]) -> Self:
        own = cls._own_parameters
        return cls(problem.with_parameters(data[own:]), *data[:own], **options)

    def _flatten(self) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
        return (*self.data[: self._own_parameters], self.problem), tuple(self._options.items())

    @classmethod
    def _unflatten(cls, data: Sequence[Any], metadata: tuple[Any, ...]) -> Self:
        return cls(data[-1], *data[:-1], **dict(metadata))

    def __reduce__(self) -> tuple[Any, ...]:
        return self._unflatten, self._flatten()

    @unqueued
    def map_wires(self, wire_map: Mapping[Wire, Wire]) -> Self:
        options: dict[str, Any] = {
            k: wire_map.get(v, v) if k in self._wire_options else v for k, v in self._options.items()
        }
        return type(self)(self.problem.map_wires(wire_map), *self.data[: self._own_parameters], **options)


@qp.ops.functions.bind_new_parameters.register
def _bind_template(op: Template, params: Sequence[Any]) -> Template:
    return op._rebuilt(op.problem, params, op._options)
