"""What `fit` needs from an objective, and the objective that a plain function makes."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import torch
from torch import Tensor

from .. import checks, limits, schedules
from ..schedules import Schedule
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

    >>> Stage(lambda strengths: strengths.kappa(10).sum().log(), steps=50).logarithmic
    True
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
        """Compute the figure to minimise. An objective that overrides `stages` and `score` needs none.

        Args:
            strengths: the schedule in training.

        Returns:
            One number of any sign and scale, differentiable in the strengths.

        >>> objective = FunctionObjective(torch.sum, rounds=2)
        >>> objective.loss(Strengths.of(schedules.constant(0.75), objective.layout)).item()
        1.5
        """
        raise NotImplementedError(f"{type(self).__name__} must define loss(self, strengths), or stages and score.")

    def stages(self, current: Callable[[], Schedule]) -> Iterator[Stage]:
        """Plan the training. The default is one descent of `loss`.

        Args:
            current: gives the schedule that the last descent ended with.

        Yields:
            The descents to make, in order.

        >>> from pl_weakloop import learn
        >>> [stage.steps for stage in learn.Worst(0.01, 0.1).stages(schedules.harmonic)]
        [500, 500, 500, 500, 500]
        """
        yield Stage(self.loss, self.planned_steps, logarithmic=False)

    @property
    def planned_steps(self) -> int:
        """About how many evaluations all stages take together."""
        return 500

    def score(self, schedule: Schedule) -> float:
        """Compute the figure to report. The default is `loss`; override it where that is truncated or sampled.

        Args:
            schedule: a schedule that `completed` has passed.

        Returns:
            The figure, if possible on cases that training did not use. Lower is better.

        >>> from pl_weakloop import learn
        >>> round(learn.KnownP(0.01).score(schedules.lower_bounded(0.01)), 4)
        1.4142
        """
        with torch.no_grad():
            return float(self.loss(Strengths.of(schedule, self.layout)))

    def validate(self, schedule: Schedule) -> float:
        """Compute the figure by which training chooses among its candidates. The default is `score`.

        Args:
            schedule: a candidate.

        Returns:
            Its figure. Lower is better.

        >>> from pl_weakloop import learn
        >>> round(learn.Mean(1e-6, 1e-2).validate(schedules.harmonic()), 2)
        1.96
        """
        return self.score(schedule)

    def completed(self, schedule: Schedule) -> Schedule:
        """Add whatever else this objective needs in order to score a schedule, such as a restart length.

        Args:
            schedule: a start or a candidate.

        Returns:
            The schedule to score and to hand back. The default changes nothing.

        >>> Objective().completed(schedules.mizel()).restart_after is None
        True
        """
        return schedule

    def neutral_start(self) -> Schedule:
        """Choose where training starts, unless the caller does.

        Returns:
            A schedule. The default is κ_b.

        >>> Objective().neutral_start().name
        'harmonic:5.2'
        """
        return schedules.harmonic()

    def default_family(self) -> Family:
        """Choose the family to train, unless the caller does.

        Returns:
            A new family. The default is `Pulses` if the layout gives measurements a price, and else `FreeForm`.

        >>> from pl_weakloop import Prices, learn
        >>> learn.KnownP(0.01, prices=Prices(measurement=1)).default_family()
        Pulses()
        """
        return Pulses() if self.layout.measurement_price else FreeForm()

    def closed_forms(self) -> list[Schedule]:
        """Name the schedules to beat.

        Returns:
            At least one, each at its best parameter. The default is the neutral start.

        >>> [form.name for form in Objective().closed_forms()]
        ['harmonic:5.2']
        """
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
