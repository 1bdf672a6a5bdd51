"""What `fit` needs from an objective, and the objective that a plain function makes."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import torch
from torch import Tensor

from .. import checks, limits, schedules
from ..analysis.grids import Purpose
from ..errors import WeakLoopError
from ..models.weighted import WeightedP
from ..schedules import Schedule, Strategy
from .families import Family, FreeForm
from .pulses import Pulses
from .strengths import Layout, Strengths


class Stage(NamedTuple):
    """One descent of an objective's training.

    Args:
        loss: what to minimise, as a differentiable function of the family's `Strengths`.
        steps: the most evaluations to make.
        finish: turns the family's schedule into the one that the loss describes, as by setting `restart_after`.
        logarithmic: whether the loss is the logarithm of the figure, or else the figure itself.
    """

    loss: Callable[[Strengths], Tensor]
    steps: int
    finish: Callable[[Schedule], Schedule] = lambda schedule: schedule
    logarithmic: bool = True


class Objective:
    """Something to minimise over schedules. A subclass gives `layout` and `loss`; all else has a default.

    Attributes:
        layout: the rounds that matter.
        method: how `score` is obtained, for the reader of a result.

    >>> from pl_weakloop import learn
    >>> class Gentle(Objective):
    ...     layout = Layout(8, finite=True)
    ...
    ...     def loss(self, strengths):
    ...         kappa = strengths.kappa(8)
    ...         return learn.truncated_cost(kappa, 0.05) + 4 * kappa.square().sum()
    >>> result = learn.fit(Gentle())
    >>> result.figure < result.closed_form_figure
    True
    """

    layout: Layout
    method: str = "by the objective's own score"

    def __repr__(self) -> str:
        return type(self).__name__

    def loss(self, strengths: Strengths) -> Tensor:
        """The figure to minimise: one number of any sign and scale, differentiable in the strengths.

        An objective that overrides `stages` and `score` needs none.
        """
        raise NotImplementedError(f"{type(self).__name__} must define loss(self, strengths), or stages and score.")

    def stages(self, current: Callable[[], Schedule]) -> Iterator[Stage]:
        """The descents to make, in order. The default is one descent of `loss`.

        `current` gives the schedule that the last descent ended with.
        """
        yield Stage(self.loss, self.planned_steps, logarithmic=False)

    @property
    def planned_steps(self) -> int:
        """About how many evaluations all stages take together."""
        return 500

    def score(self, schedule: Schedule | Strategy) -> float:
        """The figure to report for a `completed` schedule, if possible on cases that training did not use.

        Lower is better. The default is `loss`; override it where that is truncated or sampled. If it also takes a
        `Strategy`, as every built-in objective's does, then `RestartLengths` can be trained and compared for it.
        """
        if isinstance(schedule, Strategy):
            raise WeakLoopError(
                f"{self} scores the strengths of one attempt, got a Strategy. Pass a Schedule, or give the objective "
                "a score method that takes a Strategy."
            )
        with torch.no_grad():
            return float(self.loss(Strengths.of(schedule, self.layout)))

    def validate(self, schedule: Schedule | Strategy) -> float:
        """The figure by which training and tuning choose among their candidates. The default is `score`."""
        return self.score(schedule)

    def completed(self, schedule: Any) -> Any:
        """The schedule or strategy with what else `score` needs, such as a restart length. The default adds nothing."""
        return schedule

    def caveat(self, schedule: Schedule | Strategy) -> str | None:
        """What the user must be told about a result, such as a constraint that it does not meet, or None."""
        return None

    def weighted_p(self, use: Purpose) -> WeightedP | None:
        """The values of p at which a built-in objective weighs the expected cost; None for any other figure."""
        return None

    def neutral_start(self) -> Schedule:
        """Where training starts, unless the caller says. The default is κ_b."""
        return schedules.harmonic()

    def default_family(self) -> Family:
        """What to train, unless the caller says: `Pulses` if measurements have a price, and else `FreeForm`."""
        return Pulses() if self.layout.measurement_price else FreeForm()

    def closed_forms(self) -> list[Schedule]:
        """The schedules to beat, at least one, each at its best parameter. The default is the neutral start."""
        return [self.completed(self.neutral_start())]

    @cached_property
    def best_closed_form(self) -> tuple[Schedule, float]:
        """The best of `closed_forms`, and its score."""
        best = min(self.closed_forms(), key=self.validate)
        return best, float(self.score(best))


class FunctionObjective(Objective):
    """A plain function of κ(1) … κ(rounds). `fit` wraps one in this."""

    method = "by the function itself, which sees no later round"

    def __init__(self, function: Callable[[Tensor], Tensor], rounds: int) -> None:
        self.function = function
        self.layout = Layout(checks.count(rounds, "rounds", 1, limits.MAX_BLOCKS), per_octave=64, finite=True)

    def __repr__(self) -> str:
        name = getattr(self.function, "__name__", "<lambda>")
        return f"{'a function' if name == '<lambda>' else name} of {self.layout.horizon:,} strengths"

    def loss(self, strengths: Strengths) -> Tensor:
        return self.function(strengths.kappa(self.layout.horizon))
