"""A problem's wires, gates and parameters: all that the templates, the export and the gate counts need of it."""

import dataclasses
import numbers
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Self, TypeAlias, TypeVar, cast

import numpy as np
import pennylane as qp
from pennylane.operation import Operator
from pennylane.typing import TensorLike

from ... import checks, limits
from ...errors import LimitError, WeakLoopError
from ...formulas import Predicate
from .. import gates
from ..compat import SortableLabel
from ..gates import Gates, Wire, arguments, unqueued
from ..gates.batches import batch_lengths
from ..gates.states import can_change, is_traced
from .target import Target

Frame: TypeAlias = tuple["ProblemBase", tuple[int, int]]
"""A problem without its operators, and where in their list those of O and of the input begin."""

_Value = TypeVar("_Value")
_Problem = TypeVar("_Problem", bound="ProblemBase")


@dataclasses.dataclass(frozen=True, repr=False)
class ProblemBase:
    """A and O on their wires. `Problem` documents the fields, and adds what is built on the templates."""

    preparation: tuple[Operator, ...]
    target: Target
    wires: tuple[Wire, ...]
    work_wires: tuple[Wire, ...]
    uniform: bool
    p0: float | None
    open_wires: tuple[Wire, ...]
    input_preparation: tuple[Operator, ...]

    # The target

    @property
    def description(self) -> str:
        """The target, in a few words."""
        return self.target.description

    @property
    def oracle(self) -> tuple[Operator, ...]:
        """The operators of O as the user gave them, if any. `oracle_gates` serves every problem."""
        return self.target.operators

    @property
    def predicate(self) -> Predicate | None:
        """The classical check of a measured string, or None if there is none."""
        return self.target.check

    @property
    def variables(self) -> tuple[str, ...]:
        """What each bit of a result stands for: a formula's variables, or else the wires."""
        names = list(self.target.variables or map(str, self.wires))
        for place in [place for place, name in enumerate(names) if not name]:  # a wire that the target does not read
            name = str(self.wires[place])
            while name in names:
                name += "'"
            names[place] = name
        return tuple(names)

    @property
    def strings(self) -> int | None:
        """N = 2^n for a uniform start, where a diagonal O makes p a multiple of 1/N; or else None."""
        return 2 ** len(self.wires) if self.uniform and len(self.wires) < 1000 else None

    @cached_property
    @unqueued
    def queries_oracle(self) -> bool:
        """Whether each round queries O. A flag or a post-selection needs no query."""
        return self.target.marker(self.spare_wire("probe")) is None

    @property
    def tabulated(self) -> bool:
        """Whether `oracle_gates` are read off a truth table. They are exact, but have the solutions built in.

        That is so for a mask or a Python function, and for a formula until `reversible` gives it work wires.
        """
        return self.target.tabulated(self)

    # Wires

    @property
    def all_wires(self) -> tuple[Wire, ...]:
        """`wires`, and then `work_wires`."""
        return self.wires + self.work_wires

    @property
    def reflection_wires(self) -> tuple[Wire, ...]:
        """The wires whose |0…0⟩ the diffusion reflects about. With fewer than `wires`, the loop is oblivious."""
        return self.target.reflection_wires(self)

    @property
    def input_wires(self) -> tuple[Wire, ...]:
        """The wires that may carry an input: those not reflected about, and those that only O uses, such as a key."""
        reflected = set(self.reflection_wires)
        keys = tuple(wire for wire in self.work_wires if wire in self.open_wires)
        return tuple(wire for wire in self.wires if wire not in reflected) + keys

    @property
    def zero_wires(self) -> tuple[Wire, ...]:
        """The wires that must start in |0⟩: all but `input_wires`."""
        inputs = set(self.input_wires)
        return tuple(wire for wire in self.all_wires if wire not in inputs)

    def spare_wire(self, name: str) -> str:
        """`name`, with primes added until it is none of this problem's labels."""
        while name in self.all_wires:
            name += "'"
        return name

    def new_work_wires(self, count: int) -> tuple[Wire, ...]:
        """`count` labels for further work wires, none of which this problem uses."""
        stem, taken = "work", set(self.work_wires)
        while any(str(wire).startswith(stem) for wire in self.wires):
            stem = "_" + stem
        labels = (SortableLabel(f"{stem}{k}") for k in range(count + len(taken)))
        return tuple(label for label in labels if label not in taken)[: max(count, 0)]

    def check_size(self, limit: int = limits.MAX_QUBITS, what: str = "simulate", work: bool = True) -> None:
        """Raise `LimitError` above `limit` qubits. Work wires count if `work`, and `what` is the message's verb."""
        qubits = len(self.all_wires if work else self.wires)
        if qubits > limit:
            advice = "Use a smaller one"
            if len(self.wires) < limit and self.target.defined_by_check and self.queries_oracle:
                advice = f"Try problem.reversible(max_work_wires={limit - len(self.wires)})"
            raise LimitError(
                f"the problem has {qubits} qubits, above the limit of {limit} that we {what}. "
                f"{advice}, or export it as OpenQASM 3 to run it elsewhere."
            )

    @unqueued
    def map_wires(self, wire_map: Mapping[Wire, Wire]) -> Self:
        """The same problem with new labels for the wires in `wire_map`. Two wires must not get the same one."""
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

    # Gates

    def reversible(self, max_work_wires: int | None = None) -> Self:
        """The same problem with a formula's oracle as a real circuit. Any other problem comes back as it is.

        Args:
            max_work_wires: the most work wires to use. Fewer take more gates: m clauses need only about log₂ m.
                By default each connective gets one, unless the problem has its work wires or a limit already.

        Raises:
            WeakLoopError: if there are too few work wires. The message names the least number.
        """
        if max_work_wires is None:
            return self.target.reversible(self)
        return self.target.reversible(self, checks.count(max_work_wires, "max_work_wires"))

    @property
    def preparation_gates(self) -> Gates:
        """A, as small gates and `MultiControlledX`."""
        return self._lowered("A", lambda: self.preparation)

    @property
    def input_gates(self) -> Gates:
        """The input's preparation, as small gates and `MultiControlledX`."""
        return self._lowered("input", lambda: self.input_preparation)

    @unqueued
    def oracle_gates(self, control: Wire | None = None) -> Gates:
        """O = I − 2Π as small gates and `MultiControlledX`, not queued. With `control`, it acts only where that is 1.

        Raises:
            WeakLoopError: if the user's O is not unitary.
            LimitError: if the gates are read off a truth table that would be too large.
        """
        if control is None:
            return self._lowered("O", lambda: self.target.oracle(self))
        return self._lowered(("O", control), lambda: self.target.controlled_oracle(self, control))

    @unqueued
    def zero_reflection_gates(self) -> Gates:
        """−S₀ = 2|0⟩⟨0| − I on `reflection_wires`, not queued. A and A† turn it into the diffusion."""
        return [*gates.sign_flip(dict.fromkeys(self.reflection_wires, 0), self.all_wires), *gates.sign_flip({})]

    def _lowered(self, name: Hashable, operators: Callable[[], Sequence[Operator]]) -> Gates:
        """Some operators as small gates."""
        return list(self._kept(name, lambda: gates.lowered(operators())))

    @cached_property
    def _has_lasting_gates(self) -> bool:
        """Whether no parameter can change in place, or is a JAX constant, whose results `jax.jit` would trace."""
        return not any(
            can_change(value) or (qp.math.get_interface(value) == "jax" and not is_traced(value))
            for value in self.parameters
        )

    def _kept(self, key: Hashable, compute: Callable[[], _Value]) -> _Value:
        """`compute()`, called only once for each key if its result cannot go stale."""
        if not self._has_lasting_gates:
            return compute()
        cache = vars(self).setdefault("_cache", {})
        if key not in cache:
            cache[key] = compute()
        return cast(_Value, cache[key])

    # Parameters

    @property
    def _operators(self) -> tuple[Operator, ...]:
        return self.preparation + self.oracle + self.input_preparation

    @cached_property
    def _has_data(self) -> bool:
        return any(op.data for op in self._operators)

    @property
    def parameters(self) -> list[TensorLike]:
        """The numeric parameters of A, of O and of the input, in that order."""
        return list(qp.pytrees.flatten(self._operators)[0]) if self._has_data else []

    @unqueued
    def with_parameters(self, parameters: Sequence[TensorLike]) -> Self:
        """The same problem, `p0` included, with one new value for each of `parameters`. They may be trainable."""
        old, structure = qp.pytrees.flatten(self._operators) if self._has_data else ([], None)
        if len(parameters) != len(old):
            raise WeakLoopError(
                f"parameters must hold {len(old)} values, as problem.parameters does, got {len(parameters)}."
            )
        if not old:
            return self
        operators = arguments.owned(qp.pytrees.unflatten(parameters, structure))
        return cast(Self, ProblemBase._unflatten(operators, ProblemBase._flatten(self)[1]))

    @cached_property
    def _batch_lengths(self) -> list[int | None]:
        """For each of `parameters`, the length of its batch, or None."""
        return (
            batch_lengths(self._flatten()[0]) if self.parameters or any(op.batch_size for op in self._operators) else []
        )

    @property
    def _batch_size(self) -> int | None:
        return next(filter(None, self._batch_lengths), None)

    def _members(self) -> Iterator[Self]:
        """One problem for each place in a batch of parameters; without a batch, this one."""
        if self._batch_size is None:
            yield self
        for index in range(self._batch_size or 0):
            pairs = zip(self.parameters, self._batch_lengths, strict=True)
            yield self.with_parameters([value[index] if length else value for value, length in pairs])

    def detached(self) -> Self:
        """The same problem with plain numpy parameters, and no gradients. It is this one if they are plain already."""
        parameters = as_problem(self).parameters
        if all(isinstance(value, numbers.Number) or type(value) is np.ndarray for value in parameters):
            return self
        return self.with_parameters(qp.math.unwrap([qp.math.detach(value) for value in parameters]))

    def _flatten(self) -> tuple[tuple[Operator, ...], Frame]:
        frame = dataclasses.replace(self, preparation=(), target=self.target.with_operators(()), input_preparation=())
        return self._operators, (frame, (len(self.preparation), len(self.preparation) + len(self.oracle)))

    @staticmethod
    def _unflatten(operators: Sequence[Operator], metadata: Frame) -> "ProblemBase":
        frame, (oracle, rest) = metadata
        return dataclasses.replace(
            frame,
            preparation=tuple(operators[:oracle]),
            target=frame.target.with_operators(operators[oracle:rest]),
            input_preparation=tuple(operators[rest:]),
        )


def as_problem(problem: _Problem, batched: bool = False) -> _Problem:
    """A `problem` argument, checked. It may also be something that has a problem as its attribute `problem`.

    Only a caller that says `batched` gets one with a batch of parameters.
    """
    found = problem if isinstance(problem, ProblemBase) else getattr(problem, "problem", None)
    if not isinstance(found, ProblemBase):
        raise WeakLoopError(
            f"problem must be a Problem, got {checks.shown(problem)}. Make one with Problem.from_marked, from_mask, "
            "from_predicate, from_expression, from_dimacs, from_postselection, from_flag or from_phase_oracle."
        )
    if found._batch_size is not None and not batched:
        raise WeakLoopError(
            f"this problem holds a batch of {found._batch_size} values of its parameters, which only the templates "
            "take, such as WeakLoop in a QNode. Make one problem for each value."
        )
    return found


def uniform_bound(bits: int) -> float | None:
    """The lower bound on p that a uniform start over so many bits gives, if it is a supported one."""
    return 2.0**-bits if bits and 2.0**-bits >= limits.MIN_P else None
