"""The seam for kinds of problem: what the loop needs to know about a target."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, Self

from pennylane.operation import Operator

from ...errors import WeakLoopError
from ...formulas import Marked, Predicate
from .. import gates
from ..gates import Gates, Wire
from ..gates.mirrors import controlled_sparingly

if TYPE_CHECKING:
    from .problem import Problem


class Target(ABC):
    """A kind of target: the projector Π, given by the gates of O = I − 2Π.

    A subclass implements `oracle`, and `Problem.from_target` makes a problem of it. Every other member has a default
    that is right for any target; override one to save gates or to have results checked. A target must be hashable,
    and must not change once it is made.

    Example:
        >>> import pennylane as qp
        >>> from pl_weakloop import Problem, search
        >>> class BothSet(Target):
        ...     def oracle(self, problem):
        ...         return [qp.CZ(problem.wires)]
        >>> search(Problem.from_target(BothSet(), wires=2), shots=5, seed=0).counts
        {'11': 5}
    """

    defined_by_check: ClassVar[bool] = False
    """Whether O is built from `check`, so that a simulator may take the check's truth table in place of the gates."""

    @abstractmethod
    def oracle(self, problem: "Problem") -> Gates:
        """The gates of O, global phase included.

        Args:
            problem: the problem that holds this target. The gates act on its `wires`, and may use its `work_wires`
                if they leave them as they were.

        Returns:
            PennyLane operators in order of application.

        >>> from pl_weakloop import Problem
        >>> problem = Problem.from_marked("1")
        >>> problem.target.oracle(problem)
        [Z(0)]
        """

    def controlled_oracle(self, problem: "Problem", control: Wire) -> Gates:
        """The gates of O under a control. By default, those gates of `oracle` get it that do not cancel in pairs.

        Args:
            problem: the problem that holds this target.
            control: a further wire. O acts where it is 1.

        Returns:
            PennyLane operators in order of application.

        >>> import pennylane as qp
        >>> from pl_weakloop import Problem
        >>> problem = Problem.from_phase_oracle(qp.H(0), [qp.X(0), qp.Z(0), qp.X(0)])
        >>> problem.target.controlled_oracle(problem, "c")
        [X(0), CZ(wires=['c', 0]), X(0)]
        """
        return controlled_sparingly(gates.lowered(self.oracle(problem)), control, problem.all_wires)

    def query_size(self, problem: "Problem") -> int:
        """How many small gates the controlled O has. Override it if they can be counted faster than built.

        Args:
            problem: the problem that holds this target.

        Returns:
            The length of `problem.oracle_gates(control)`.

        >>> from pl_weakloop import Problem
        >>> problem = Problem.from_marked(["01", "10"])
        >>> problem.target.query_size(problem)
        4
        """
        return len(problem.oracle_gates(problem.spare_wire("probe")))

    def marker(self, probe: Wire) -> Operator | None:
        """A way to tell the target without a query.

        Args:
            probe: a further wire.

        Returns:
            A gate that flips `probe` on the target, or by default None: only O can tell it.

        >>> import pennylane as qp
        >>> from pl_weakloop import Problem
        >>> Problem.from_flag(qp.H("f"), "f").target.marker("probe")
        CNOT(wires=['f', 'probe'])
        """
        return None

    def reflection_wires(self, problem: "Problem") -> tuple[Wire, ...]:
        """The wires whose |0…0⟩ the diffusion reflects about.

        Args:
            problem: the problem that holds this target.

        Returns:
            Some of its `wires`, in their order. By default, all that are not its `open_wires`.

        >>> from pl_weakloop import Problem
        >>> problem = Problem.from_marked("10")
        >>> problem.target.reflection_wires(problem)
        (0, 1)
        """
        return tuple(wire for wire in problem.wires if wire not in problem.open_wires)

    def tabulated(self, problem: "Problem") -> bool:
        """Whether `oracle` reads its gates off a truth table, and so has the solutions built in.

        Args:
            problem: the problem that holds this target.

        Returns:
            By default, False.

        >>> from pl_weakloop import Problem
        >>> problem = Problem.from_mask([False, True])
        >>> problem.target.tabulated(problem)
        True
        """
        return False

    def reversible(self, problem: "Problem", max_work_wires: int | None = None) -> "Problem":
        """What `Problem.reversible` returns. Override it if `oracle` has a form that is for simulators only.

        Args:
            problem: the problem that holds this target.
            max_work_wires: the most work wires that the result may have, or None.

        Returns:
            The problem with its real circuit. By default, `problem` itself.

        Raises:
            WeakLoopError: if the circuit needs more work wires.

        >>> from pl_weakloop import Problem
        >>> problem = Problem.from_expression("a | b")
        >>> problem.target.reversible(problem).work_wires
        ('work0',)
        """
        if max_work_wires is not None and len(problem.work_wires) > max_work_wires:
            raise WeakLoopError(
                f"too few work wires: this problem's circuit is fixed and has {len(problem.work_wires)}, got "
                f"max_work_wires={max_work_wires}. Allow that many, or write the oracle with fewer."
            )
        return problem

    def excluding(self, problem: "Problem", strings: Marked) -> "Problem":
        """What `Problem.excluding` returns, but for its `p0`.

        Args:
            problem: the problem that holds this target.
            strings: those that are to be no solutions.

        Returns:
            The problem without them. By default it has one more work wire, which turns O off on these strings.

        >>> from pl_weakloop import Problem, formulas
        >>> problem = Problem.from_expression("a | b")
        >>> problem.target.excluding(problem, formulas.Marked.of("11")).predicate.table()
        array([False,  True,  True, False])
        """
        from .oracles import Without  # which is a subclass

        (wire,) = problem.new_work_wires(1)
        return dataclasses.replace(problem, target=Without(self, strings, wire), work_wires=(*problem.work_wires, wire))

    def widened(self, wires: tuple[Wire, ...]) -> Self | None:
        """The same target on a longer register, for an input that is entangled with further wires.

        Args:
            wires: the problem's wires, and then some that the target ignores.

        Returns:
            The target, or by default None if its check or its gates may depend on the number of wires.

        >>> import pennylane as qp
        >>> from pl_weakloop import Problem
        >>> Problem.from_flag(qp.H(0), 0).target.widened((0, 1)).check.table()
        array([False, False,  True,  True])
        """
        return None

    @property
    def check(self) -> Predicate | None:
        """The classical test of a measured bit string, or by default None: there is none.

        >>> from pl_weakloop import Problem
        >>> Problem.from_marked("10").target.check.holds([1, 2])
        array([False,  True])
        """
        return None

    @property
    def sign_is_certain(self) -> bool:
        """Whether O is known to be I − 2Π and not 2Π − I. If not, one that marks most states gets a warning.

        >>> import pennylane as qp
        >>> from pl_weakloop import Problem
        >>> Problem.from_phase_oracle(qp.H(0), qp.Z(0)).target.sign_is_certain
        False
        """
        return True

    @property
    def variables(self) -> tuple[str, ...]:
        """Names for the bits of a result, or by default () to name them after the wires.

        >>> from pl_weakloop import Problem
        >>> Problem.from_expression("b & ~a").target.variables
        ('a', 'b')
        """
        return ()

    @property
    def description(self) -> str:
        """The target in a few words. By default, the name of its class.

        >>> from pl_weakloop import Problem
        >>> Problem.from_marked("10").target.description
        '1 marked of 2^2 strings'
        """
        return type(self).__name__

    @property
    def operators(self) -> tuple[Operator, ...]:
        """The operators that this target holds, so that their parameters can be trained and their wires mapped.

        >>> import pennylane as qp
        >>> from pl_weakloop import Problem
        >>> Problem.from_phase_oracle(qp.H(0), qp.Z(0)).target.operators
        (Z(0),)
        """
        return ()

    def with_operators(self, operators: Sequence[Operator]) -> Self:
        """The same target with other `operators`.

        Args:
            operators: as many as it holds, or none at all for a frame to be filled again later.

        Returns:
            A new target; by default, with no operators to replace, this one.

        >>> import pennylane as qp
        >>> from pl_weakloop import Problem
        >>> Problem.from_phase_oracle(qp.H(0), qp.Z(0)).target.with_operators([qp.X(0)]).operators
        (X(0),)
        """
        return self

    def map_wires(self, wire_map: Mapping[Wire, Wire]) -> Self:
        """The same target on other wires. Override it if the target holds wire labels outside its `operators`.

        Args:
            wire_map: the new label of each wire that moves.

        Returns:
            A new target.

        >>> import pennylane as qp
        >>> from pl_weakloop import Problem
        >>> Problem.from_phase_oracle(qp.H(0), qp.Z(0)).target.map_wires({0: "a"}).operators
        (Z('a'),)
        """
        return self.with_operators([op.map_wires(wire_map) for op in self.operators])
