"""The seam for ways to run the loop."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...conventions import Integers
from ...models.channels.sampling import NOTHING
from ..noise import Noise
from ..problems import Problem
from ..templates import Program

Method: TypeAlias = Literal["auto", "stepwise", "one-shot", "trajectories"]


class Attempts(NamedTuple):
    """What a backend returns: for each pass through a program, where it stopped and what it found.

    Attributes:
        stop: the round whose reading gave 1, or `program.rounds` + 1 if no weak measurement did.
        string: the bits on `problem.wires` as an integer, first wire most significant; −1 after a failure.
    """

    stop: Integers
    string: Integers

    @property
    def found(self) -> NDArray[np.bool_]:
        """Which attempts succeeded."""
        return self.string != NOTHING


@dataclass(frozen=True)
class Request:
    """What the caller of an algorithm asked for. `device` is open: a PennyLane device, a `Backend`, or the like."""

    device: object
    method: Method = "auto"
    noise: Noise | None = None


class Backend(ABC):
    """A way to run a `Program`. Pass an instance as the `device` of `search` or of any other algorithm.

    A subclass implements `run`, and declares what it can do in the attributes below. Restarts, the classical
    check and the accounting are done for it.

    Attributes:
        name: what results give as their `device`.
        method: what results give as their `method`: how the loop ran, and whether that is a simulation.
        simulates: whether the state is held in this process. The size limit then applies, and the oracle is checked.
            If not, a problem is given its real circuit before it gets here.
        runs_gates: whether it applies the oracle's gates, rather than a model of them.
        spells_out_rounds: whether every round of the budget costs time or space, even after the loop has stopped.
            Such a backend gets schedules and budgets that suit that.
        takes_jobs: whether a call of `run` has a high fixed cost, so that shots should come in batches.
        simulates_noise: whether it applies the caller's `noise`. Its programs then end without a closing
            measurement, and it reports the string that a perfect check accepts.
        noisy: whether runs can err, so that no miss bound holds.
        has_feedback: whether it can branch on a mid-circuit measurement. If not, the default is "restarts". Where
            the problem has a classical check, their programs end without a closing measurement, and `run` reports
            the string that it read, whatever that is.
        jobs: the jobs submitted so far, if it `takes_jobs` and counts them.
        shots_run: the shots in them.

    Example:
        >>> from pl_weakloop import Problem, search
        >>> class Guess(Backend):  # ignores the program; the classical check rejects its wrong strings
        ...     def run(self, program, shots, rng):
        ...         return Attempts(np.ones(shots, int), rng.integers(4, size=shots))
        >>> list(search(Problem.from_marked("10"), device=Guess(), shots=50, seed=0).counts)
        ['10']
    """

    name: str = "a custom backend"
    method: str = "its own method"
    simulates: bool = False
    runs_gates: bool = True
    spells_out_rounds: bool = False
    takes_jobs: bool = False
    simulates_noise: bool = False
    noisy: bool = False
    has_feedback: bool = True
    jobs: int = 0
    shots_run: int = 0

    @property
    def has_no_target(self) -> bool:
        """Whether it knows that every attempt fails, so that they need only be counted. By default it does not."""
        return False

    @abstractmethod
    def run(self, program: Program, shots: int, rng: np.random.Generator) -> Attempts:
        """Make `shots` independent passes through a program, with randomness from `rng`, and list them in any order.

        A search that restarts passes the same program object again.
        """

    @classmethod
    def offer(cls, problem: Problem, request: Request) -> Self | None:
        """A backend of this kind if it is sure to serve the request, or else None. Only built-in kinds are asked."""
        return None
