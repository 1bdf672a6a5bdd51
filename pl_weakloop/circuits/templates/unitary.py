"""The unitary templates: the preparation, the oracle, the diffusion and the Grover rotation."""

from ..arguments import free_label
from ..gates import Gates, Wire, inverted
from ..problems import Problem, as_problem
from .base import Template


class Preparation(Template):
    """A, or A† with `inverse`. Each application is one oracle call."""

    def __init__(self, problem: Problem, *, inverse: bool = False) -> None:
        super().__init__(problem, wires=as_problem(problem).wires, inverse=inverse)

    def gates(self) -> Gates:
        forward = self.problem.preparation_gates
        return inverted(forward) if self.hyperparameters["inverse"] else forward

    def label(self, decimals: int | None = None, base_label: str | None = None, cache: object = None) -> str:
        return base_label or ("A†" if self.hyperparameters["inverse"] else "A")


class Oracle(Template):
    """O = I − 2Π, acting only where the wire `control` is 1 if that is given. Each application is one query."""

    _wire_options = ("control",)

    def __init__(self, problem: Problem, *, control: Wire | None = None) -> None:
        wires = as_problem(problem).all_wires
        if control is not None:
            control = free_label(control, "control", wires)
            wires = (*wires, control)
        super().__init__(problem, wires=wires, control=control)

    def gates(self) -> Gates:
        return self.problem.oracle_gates(self.hyperparameters["control"])

    def label(self, decimals: int | None = None, base_label: str | None = None, cache: object = None) -> str:
        return base_label or ("O" if self.hyperparameters["control"] is None else "cO")


class Diffusion(Template):
    """−A·S₀·A†, the reflection about A|0⟩. It makes two oracle calls."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, wires=as_problem(problem).all_wires)

    def gates(self) -> Gates:
        problem = self.problem
        return [Preparation(problem, inverse=True), *problem.zero_reflection_gates(), Preparation(problem)]


class GroverRotation(Template):
    """G = −A·S₀·A†·O, which turns the Grover plane by 2θ. It makes two oracle calls and one query to O.

    >>> import pennylane as qp
    >>> problem = Problem.from_marked(["11"])
    >>> @qp.qnode(qp.device("default.qubit"))
    ... def circuit():
    ...     Preparation(problem)
    ...     GroverRotation(problem)
    ...     return qp.probs()
    >>> circuit().round(6)
    array([0., 0., 0., 1.])
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, wires=as_problem(problem).all_wires)

    def gates(self) -> Gates:
        return [Oracle(self.problem), Diffusion(self.problem)]
