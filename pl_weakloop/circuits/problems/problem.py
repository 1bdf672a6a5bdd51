"""`Problem`: what users make, derive further problems from, and ask the costs of."""

import dataclasses
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self, overload

import pennylane as qp
from pennylane.operation import Operator

from ... import checks
from ...analysis import Prices
from ...conventions import NumberLike
from ...errors import WeakLoopError
from ...formulas import Marked, Predicate
from ...formulas.marking import Markable
from ...summary import Summarised, Summary
from ..gates import Wire, arguments
from ..gates.arguments import Circuit
from ..oracles import Target
from ..oracles.base import uniform_bound
from ..oracles.classical import Postselected, Satisfying
from ..oracles.phase import PhaseOracle
from ..resources import FaultTolerantCosts, GateCosts, Resources, gate_costs
from ..resources.gate_prices import prices_of
from .constructors import Constructors

if TYPE_CHECKING:
    from qiskit.providers import BackendV2


class _Omitted(tuple[Wire, ...]):
    """An empty default that can be told from a given (). `dataclasses.replace` gives every field."""


_OMITTED = _Omitted()


class Problem(Constructors, Summarised):
    """What to search for: a preparation A and a projector Π, with p = ‖Π·A|0⟩‖². Make one with a `from_…` method.

    A problem is a PennyLane pytree whose leaves are its `parameters`. It copies plain numpy arrays, so changing one
    later has no effect. Torch tensors and trainable arrays are shared, and an optimiser's steps show on every path.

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
        open_wires: tuple[Wire, ...] = _OMITTED,
        input_preparation: tuple[Operator, ...] = (),
    ) -> None:
        if target is None:
            preparation, oracle, input_preparation = map(arguments.owned, (preparation, oracle, input_preparation))
        # In `dataclasses.replace`, a flag, a predicate or an oracle takes the place of the old target.
        given = ["target"] if target is not None and open_wires is _OMITTED else []
        # What only repeats an attribute of the target, as in a copy of another problem's, is no second one.
        if flag is not None:
            given += ["flag"] * (flag != getattr(target, "flag", None))
            target = Postselected(((flag, 1),), tuple(wires))
        if predicate is not None and (target is None or predicate != target.check):
            given, target = [*given, "predicate"], Satisfying(predicate)
        if target is None or (oracle and tuple(oracle) != target.operators):
            given, target = [*given, "oracle"], PhaseOracle(tuple(oracle))
        if len(given) > 1:
            raise WeakLoopError(
                f"a problem has one target, but got {' and '.join(given)}. Give only one of them, or use "
                "Problem.from_phase_oracle, from_flag, from_predicate or from_target."
            )
        vars(self).update(preparation=preparation, target=target, wires=wires, work_wires=work_wires, uniform=uniform)
        vars(self).update(p0=p0, open_wires=tuple(open_wires), input_preparation=input_preparation)

    @property
    def flag(self) -> Wire | None:
        """The flag wire of a problem that `from_flag` made, or else None."""
        return self.target.flag if isinstance(self.target, Postselected) else None

    def excluding(self, strings: Markable) -> Self:
        """The same problem, but with some strings as no solutions: to find another, say.

        `strings` have a bit for each of `wires`, in any form that `from_marked` takes, and need not be solutions. A
        phase oracle must be diagonal for this, and gets one more work wire. A post-selection becomes an oracle. An
        earlier `p0` no longer holds, so the new problem has 2^−n for a uniform start, and otherwise none.
        """
        excluded = Marked.of(strings, len(self.wires))
        if not excluded.strings:
            return self
        p0 = uniform_bound(len(self.wires)) if self.uniform else None
        return dataclasses.replace(self.target.excluding(self, excluded), p0=p0)

    def with_input(self, circuit: Circuit) -> Self:
        """The same problem with an input: gates that run once before A, and that the loop never undoes or counts.

        In your own QNode you may as well apply them before the loop. `search` and the export need them here.

        Args:
            circuit: gates on `input_wires`, in any form that A may have. They replace any earlier input. Further
                wires that they entangle with `wires` join the bit strings, last.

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

    @cached_property
    def resources(self) -> Resources:
        """Qubits and gates of the real circuit: with the probe, and with a formula's work wires."""
        real = self.reversible()
        coupling = 2 + real.target.query_size(real) if self.queries_oracle else 4
        sign_flip = 0 if self.queries_oracle else len(self.oracle_gates())
        prepare, reflect = len(self.preparation_gates), len(self.zero_reflection_gates()) - 1
        size = coupling + sign_flip + 2 * prepare + reflect
        return Resources(len(real.all_wires) + 1, prepare, size, 2, int(self.queries_oracle))

    @overload
    def gate_costs(  # type: ignore[overload-overlap]
        self, backend: Literal["fault-tolerant"], *, max_helpers: int | None = ..., precision: NumberLike | None = ...
    ) -> FaultTolerantCosts: ...
    @overload
    def gate_costs(self, backend: "BackendV2 | str | None" = ..., *, max_helpers: int | None = ...) -> GateCosts: ...
    def gate_costs(
        self, backend: Any = None, *, max_helpers: int | None = None, precision: NumberLike | None = None
    ) -> GateCosts | FaultTolerantCosts:
        """Two-qubit gates, or Toffoli and T gates, for each kind of round. See `circuits.gate_costs`."""
        return gate_costs(self, backend, max_helpers=max_helpers, precision=precision)

    def prices(self, backend: "BackendV2 | str | None" = None, **options: Any) -> Prices:
        """What a call, a query and a measurement cost, so that each kind of round comes out as in `gate_costs`.

        Args:
            backend: a Qiskit backend that states its durations, or a name such as "fake_torino", for prices in
                microseconds. With "fault-tolerant" they are in T gates, and by default in two-qubit gates.
            **options: `readout`, the price of reading the probe and branching on it (default: 20 gates, or the
                backend's time for a measurement). No backend states the time of a branch, so add it if you know it.
                `max_helpers` and `precision` are as for `gate_costs`. With "fault-tolerant", a reading is free by
                default, and `kappa` is the strength whose measurement is priced (default: a synthesised 0.4).

        Raises:
            WeakLoopError: for an unknown option or a negative price, or if the backend states no durations.

        >>> Problem.from_marked("101").prices()
        Prices(call=3.0, query=6.0, measurement=26.0)
        """
        return prices_of(self, backend, options)

    def __repr__(self) -> str:
        return f"<Problem: {self.description}, on {len(self.wires)} wires>"

    def _summary(self) -> Summary:
        fields = {
            "wires": ", ".join(map(str, self.wires)),
            "variables": ", ".join(self.variables) if self.target.variables else None,
            "work wires": len(self.work_wires) or None,
            "input on": ", ".join(str(wire) for wire in self.input_wires if wire in self.wires) or None,
            "known": "nothing about p" if self.p0 is None else f"p ≥ {self.p0:g}, if there is a solution",
        }
        return Summary(f"Problem: {self.description}", fields)


qp.pytrees.register_pytree(Problem, Problem._flatten, Problem._unflatten)
