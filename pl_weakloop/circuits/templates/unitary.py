"""The unitary templates: the preparation, the oracle, the diffusion and the Grover rotation."""

from ..gates import Gates, Wire, inverted
from ..gates.arguments import free_label
from ..oracles import ProblemBase, as_problem
from .base import Template


class Preparation(Template):
    """The problem's preparation A, or its inverse A†. Each application is one oracle call.

    Args:
        problem: whose A it is.
        inverse: apply A† instead.
        with_input: first prepare the input that `Problem.with_input` gave, as the start of an attempt does.
    """

    def __init__(self, problem: ProblemBase, *, inverse: bool = False, with_input: bool = False) -> None:
        problem = as_problem(problem, batched=True)
        with_input = with_input and bool(problem.input_preparation)
        wires = problem.all_wires if with_input else problem.wires
        super().__init__(problem, wires=wires, inverse=inverse, with_input=with_input)

    def gates(self) -> Gates:
        """The decomposition into small gates, not queued."""
        first = self.problem.input_gates if self.hyperparameters["with_input"] else []
        forward = first + self.problem.preparation_gates
        return inverted(forward) if self.hyperparameters["inverse"] else forward

    def label(self, decimals: int | None = None, base_label: str | None = None, cache: object = None) -> str:
        """The name in drawings: A or A†."""
        return base_label or ("A†" if self.hyperparameters["inverse"] else "A")


class Oracle(Template):
    """O = I − 2Π, which flips the sign of the target. Each application is one query.

    Args:
        problem: what the target is.
        control: a further wire; O then acts only where it is 1. That can take far fewer gates than `qp.ctrl`.
    """

    _wire_options = ("control",)

    def __init__(self, problem: ProblemBase, *, control: Wire | None = None) -> None:
        problem = as_problem(problem, batched=True)
        wires = problem.all_wires
        if control is not None:
            control = free_label(control, "control", wires)
            wires = (*wires, control)
        super().__init__(problem, wires=wires, control=control)

    def gates(self) -> Gates:
        """The decomposition into small gates, not queued."""
        return self.problem.oracle_gates(self.hyperparameters["control"])

    def label(self, decimals: int | None = None, base_label: str | None = None, cache: object = None) -> str:
        """The name in drawings: O, or cO with a control."""
        return base_label or ("O" if self.hyperparameters["control"] is None else "cO")


class Diffusion(Template):
    """−A·S₀·A† = 2·A|0⟩⟨0|A† − I, where S₀ flips the sign of |0…0⟩ on `reflection_wires`. It makes two oracle calls."""

    def __init__(self, problem: ProblemBase) -> None:
        problem = as_problem(problem, batched=True)
        super().__init__(problem, wires=problem.all_wires)

    def gates(self) -> Gates:
        """A†, the sign flip and A, not queued."""
        problem = self.problem
        return [Preparation(problem, inverse=True), *problem.zero_reflection_gates(), Preparation(problem)]


class GroverRotation(Template):
    """G = −A·S₀·A†·O, which turns the Grover plane by 2θ, with p = sin²θ. It makes two oracle calls and one query.

    Example:
        >>> import pennylane as qp
        >>> from pl_weakloop import Problem
        >>> problem = Problem.from_marked(["11"])
        >>> @qp.qnode(qp.device("default.qubit"))
        ... def circuit():
        ...     Preparation(problem)
        ...     GroverRotation(problem)
        ...     return qp.probs()
        >>> circuit().round(6)
        array([0., 0., 0., 1.])
    """

    def __init__(self, problem: ProblemBase) -> None:
        problem = as_problem(problem, batched=True)
        super().__init__(problem, wires=problem.all_wires)

    def gates(self) -> Gates:
        """The oracle and the diffusion, not queued."""
        return [Oracle(self.problem), Diffusion(self.problem)]
