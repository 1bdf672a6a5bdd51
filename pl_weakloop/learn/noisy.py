"""The objective for a noisy device: the cost of each verified success, restarting after m rounds."""

import dataclasses
import math
from collections.abc import Callable, Generator, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from .. import schedules
from ..analysis.cutting import octave_edges
from ..analysis.prices import Prices
from ..conventions import Booleans, Floats, Integers, NumbersLike, damping_of
from ..models.attempt import Attempt
from ..models.restarts import LoopModel, Restarts
from ..schedules import Schedule
from .adjoint import differentiable_totals
from .families import Family
from .objectives import Objective, Stage
from .pulses import Pulses
from .strengths import Layout, PulseTrain, Strengths

_SHORT = 128  # up to this many rounds, training can try the measurements one by one


class _Shape(NamedTuple):
    """The choices that no gradient makes: an attempt's length, and how many of its strongest blocks measure."""

    rounds: int
    keep: int | None = None

    def edges(self, block_lengths: Floats) -> Floats:
        """These blocks, cut off at the restart, and split so that the `_SHORT` first rounds stand alone."""
        return np.union1d(
            octave_edges(0.0, float(self.rounds), _SHORT // 2), np.minimum(np.cumsum(block_lengths), float(self.rounds))
        )

    def kept(self, strengths: Floats) -> Booleans:
        """Which of these blocks measure."""
        measured = np.zeros(strengths.size, bool)
        measured[np.argsort(strengths, kind="stable")[::-1][: self.keep]] = True
        return measured

    def strengths(self, schedule: Schedule) -> tuple[Floats, Floats]:
        """A frozen schedule's blocks within the attempt: their lengths, and their κ or 0."""
        edges = self.edges(schedule.block_lengths)
        kappa = np.asarray(schedule.kappa(edges[1:]))
        return np.diff(edges), kappa * self.kept(kappa)

    def measuring(self, schedule: Schedule) -> int:
        """How many of those blocks measure."""
        return int(np.count_nonzero(self.strengths(schedule)[1]))

    def finish(self, schedule: Schedule) -> Schedule:
        """The schedule that an attempt of this shape follows."""
        if self.keep is not None:
            lengths, kappa = self.strengths(schedule)
            schedule = schedules.from_strengths(kappa, lengths, schedules.Constant(0))
        return dataclasses.replace(schedule, restart_after=self.rounds)


def _pulse_attempt(times: Floats, rounds: int) -> tuple[Floats, Integers, Booleans]:
    """The blocks of an attempt that measures at these whole times: their lengths, pulses, and whether they measure."""
    edges = np.unique(np.concatenate([[0, rounds], times - 1, times]).clip(0, rounds))
    order = np.argsort(times, kind="stable")
    which = np.append(order, 0)[np.searchsorted(times[order], edges[1:])]
    return np.diff(edges), which, np.isin(edges[1:], times)


class CallsPerSuccess(Objective):
    """Expected oracle calls for each verified success on a noisy device. `fit` chooses the restart length m as well.

    An attempt ends at the probe's first click or after m rounds, and its outcome is checked. The figure is
    Σ wᵢ·Qᵢ/Pᵢ over the loops, where Q is an attempt's expected calls, or its price, and P its chance of success.

    Training starts from a closed form at its best m, and then tries neighbouring lengths for as long as
    they help. Where a measurement has a price or the probe is noisy, it starts from a longer attempt, and also leaves
    out the weakest measurements for as long as that helps. The result is a local optimum.

    Args:
        loops: a `pl_weakloop.DeviceLoop`, or several; or any other `LoopModel`.
        weights: how often each one occurs (default: equally often).
        max_rounds: the longest restart length to try (default: about 2/√p for the hardest problem).
        prices: of a call, a query and a measurement (default: only calls count).

    Raises:
        WeakLoopError: if a problem has no solution, or the weights do not match the loops.
        LimitError: if `max_rounds` is more than the loops can simulate.

    >>> from pl_weakloop import DeviceLoop, Noise, Problem, learn
    >>> loop = DeviceLoop(Problem.from_marked("1011"), noise=Noise.depolarizing(0.002))
    >>> result = learn.fit(CallsPerSuccess(loop))
    >>> round(result.figure, 2), result.schedule.restart_after
    (5.29, 4)
    """

    method = "exact simulation of the given problems, which training saw too"

    def __init__(
        self,
        loops: LoopModel | Sequence[LoopModel],
        weights: NumbersLike | None = None,
        max_rounds: int | None = None,
        *,
        prices: Prices | None = None,
    ) -> None:
        self.restarts = restarts = Restarts(loops, weights, max_rounds, prices)
        self._measuring_costs = restarts.prices.measurement > 0 or any(loop.probe_is_noisy for loop in restarts.loops)
        price = restarts.prices.measurement / (restarts.prices.per_iteration or 1e-9)
        first = min(max(int(0.3 / math.sqrt(restarts.high)), 1), restarts.max_rounds)
        self.layout = Layout(restarts.max_rounds, per_octave=16, finite=True, first=first, measurement_price=price)
        self._steps_each = 30 if restarts.max_rounds <= _SHORT else 64
        self._figures: dict[Schedule, float] = {}

    def __repr__(self) -> str:
        count = len(self.restarts.loops)
        return self.restarts.figure_name + (f", averaged over {count} problems" if count > 1 else "")

    @property
    def planned_steps(self) -> int:
        """About how many evaluations all stages take together."""
        return self._steps_each * (10 if self._measuring_costs else 4)

    @cached_property
    def _closed_forms(self) -> list[Schedule]:
        figures = dict(self.restarts.closed_forms().values())
        self._figures.update(figures)
        return list(figures)

    def closed_forms(self) -> list[Schedule]:
        """Name the schedules to beat.

        Returns:
            The exact schedule, κ*, κ_b and restart Grover, each with its best restart length.

        >>> from pl_weakloop import DeviceLoop, Problem
        >>> objective = CallsPerSuccess(DeviceLoop(Problem.from_marked("1011")))
        >>> objective.closed_forms()[-1].restart_after
        2
        """
        return self._closed_forms

    def neutral_start(self) -> Schedule:
        """Choose where training starts.

        Returns:
            The best closed form. Where measuring costs, it is the best of those that ever measure: silence would be
            a trap, as the first measurement costs in full before its strength can pay. If the problems also differ
            in p, it is κ_b, which measures early enough for each: training can drop a measurement, but not add one.

        >>> from pl_weakloop import DeviceLoop, Problem
        >>> objective = CallsPerSuccess(DeviceLoop(Problem.from_marked("1011")))
        >>> objective.neutral_start() in objective.closed_forms()
        True
        """
        if self._measuring_costs and self.restarts.high > 1.5 * self.restarts.low:
            return self.completed(schedules.harmonic())
        forms = [form for form in self._closed_forms if not self._measuring_costs or form.tail != schedules.Constant(0)]
        return min(forms, key=self.validate)

    def default_family(self) -> Family:
        """Choose the family to train.

        Returns:
            `Pulses` if measurements have a price, or the probe is noisy and `max_rounds` above 128; else `FreeForm`.

        >>> from pl_weakloop import DeviceLoop, Problem
        >>> objective = CallsPerSuccess(DeviceLoop(Problem.from_marked("1011")))
        >>> type(objective.default_family()).__name__
        'FreeForm'
        """
        return Pulses() if self._measuring_costs and self.layout.horizon > _SHORT else super().default_family()

    def completed(self, schedule: Schedule) -> Schedule:
        """Give a schedule a restart length.

        Args:
            schedule: any schedule.

        Returns:
            The schedule with its own length, or else with the best one up to `max_rounds`.

        >>> from pl_weakloop import DeviceLoop, Problem
        >>> objective = CallsPerSuccess(DeviceLoop(Problem.from_marked("1011")))
        >>> objective.completed(schedules.constant(0)).restart_after
        2
        """
        if schedule not in self._figures:
            schedule, figure = self.restarts.with_restart(schedule)
            self._figures[schedule] = figure
        return schedule

    def validate(self, schedule: Schedule) -> float:
        """Compute a schedule's figure exactly. `score` is the same method.

        Args:
            schedule: any schedule.

        Returns:
            The calls, or the price, for each verified success of `completed(schedule)`.

        >>> from pl_weakloop import DeviceLoop, Problem
        >>> objective = CallsPerSuccess(DeviceLoop(Problem.from_marked("1011")))
        >>> round(objective.score(schedules.constant(0)), 3)
        5.504
        """
        return self._figures[self.completed(schedule)]

    score = validate

    def _log_figure(self, rounds: Floats, damping: Tensor, measured: Booleans) -> Tensor:
        totals = (differentiable_totals(loop, rounds, damping, measured) for loop in self.restarts.loops)
        return self.restarts.mean(totals)[-1].log()

    def _of_blocks(self, strengths: Strengths, shape: _Shape) -> Tensor:
        edges, tail = shape.edges(strengths.rounds), strengths.tail
        block = np.searchsorted(np.cumsum(strengths.rounds), edges[1:])
        if isinstance(tail, Tensor):
            later = tail.expand(block.size)
        else:
            later = torch.from_numpy(damping_of(tail.kappa(edges[1:])))
        within = block[block < strengths.rounds.size]
        damping = torch.cat([strengths.damping[within], later[within.size :]])
        return self._log_figure(np.diff(edges), damping, shape.kept(damping.detach().numpy()))

    def _of_pulses(self, train: PulseTrain, shape: _Shape) -> Tensor:
        """A noisy probe allows no fraction of a measurement, so each pulse stands in the nearest whole round.

        While the pulses move, each adds the parabola through the figures with it a step earlier and a step later.
        """
        whole = (train.times.detach().numpy() + 0.5) // 1
        live = np.flatnonzero(whole <= shape.rounds)
        live = live[shape.kept(train.pulse_damping.detach().numpy()[live])]
        times, damping = whole[live], torch.cat([train.pulse_damping[live], train.pulse_damping.new_zeros(1)])
        rounds, which, measured = _pulse_attempt(times, shape.rounds)
        value = self._log_figure(rounds, damping[which], measured)
        if not train.moving:
            return value

        def with_pulse_at(index: int, time: float) -> float:
            rounds, which, measured = _pulse_attempt(
                np.where(np.arange(times.size) == index, time, times), shape.rounds
            )
            attempt = Attempt(rounds, damping.detach().numpy()[which], measured)
            return math.log(self.restarts.mean(self.restarts.totals(attempt))[-1])

        steps = np.ceil(times * 1e-5)
        earlier, later = (
            value.new_tensor([with_pulse_at(index, time) for index, time in enumerate(shifted)]) - value.detach()
            for shifted in (times - steps, times + steps)
        )
        offset = (train.times[live] - torch.from_numpy(times)) / torch.from_numpy(steps)
        return value + (offset * (later - earlier + offset * (later + earlier))).sum() / 2

    def _train(self, shape: _Shape, current: Callable[[], Schedule]) -> Generator[Stage, None, float]:
        """One descent for an attempt of this shape. It returns the figure that it reached."""

        def loss(strengths: Strengths) -> Tensor:
            if isinstance(strengths, PulseTrain):
                return self._of_pulses(strengths, shape)
            return self._of_blocks(strengths, shape)

        yield Stage(loss, self._steps_each, shape.finish)
        return self.validate(shape.finish(current()))

    def stages(self, current: Callable[[], Schedule]) -> Iterator[Stage]:
        """Plan the training.

        Args:
            current: gives the schedule that the last descent ended with.

        Yields:
            One descent for each length that is tried, and for each number of measurements.

        >>> from pl_weakloop import DeviceLoop, Problem
        >>> objective = CallsPerSuccess(DeviceLoop(Problem.from_marked("1011")))
        >>> next(objective.stages(objective.neutral_start)).steps
        30
        """
        rounds = max(self.completed(current()).restart_after or 0, 1)
        if self._measuring_costs:
            # An attempt as short as restart Grover's has no use for a measurement, so training would drop them all.
            unmeasured = self.completed(schedules.constant(0)).restart_after or 0
            rounds = min(max(rounds, math.ceil(1.6 * unmeasured)), self.restarts.max_rounds)
            shape = yield from self._drop_measurements(current, _Shape(rounds))
            shape = yield from self._find_length(current, shape)
            shape = yield from self._drop_measurements(current, shape)
        else:
            shape = yield from self._find_length(current, _Shape(rounds))
        yield from self._settle_length(current, shape)

    def _find_length(self, current: Callable[[], Schedule], shape: _Shape) -> Generator[Stage, None, _Shape]:
        first, stride = shape.rounds, max(shape.rounds // 8, 1)
        best = math.inf, first
        # Longer attempts come first: training a shorter one leaves the later rounds as they were.
        for lengths in (range(first, self.restarts.max_rounds + 1, stride), range(first - stride, 0, -stride)):
            for rounds in lengths:
                figure = yield from self._train(shape._replace(rounds=rounds), current)
                if figure > best[0] * (1 - 1e-6) and rounds != first + stride:
                    break
                best = min(best, (figure, rounds))
        return shape._replace(rounds=best[1])

    def _drop_measurements(self, current: Callable[[], Schedule], shape: _Shape) -> Generator[Stage, None, _Shape]:
        """Silence the weakest measurements for as long as that helps: no gradient shows what leaving one out saves."""
        best = math.inf, shape
        keep = shape.measuring(current()) or 1
        while keep > 0:
            figure = yield from self._train(shape := shape._replace(keep=keep), current)
            if figure >= best[0]:
                break
            keep, best = shape.measuring(current()), (figure, shape)
            keep -= max(keep // 8, 1)
        return best[1]

    def _settle_length(self, current: Callable[[], Schedule], shape: _Shape) -> Iterator[Stage]:
        """Move the restart to where the trained strengths have their best, and train again, until it stays."""
        for _ in range(4):
            best = self.completed(dataclasses.replace(shape.finish(current()), restart_after=None)).restart_after
            if not best or best == shape.rounds:
                return
            yield from self._train(shape := shape._replace(rounds=best), current)
