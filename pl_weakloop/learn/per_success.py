"""The objective for any loop that restarts: the cost of each verified success."""

import dataclasses
import math
from collections.abc import Callable, Generator, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from .. import schedules
from ..analysis.cutting import octave_edges
from ..analysis.prices import Prices
from ..conventions import Booleans, Floats, Integers, NumberLike, NumbersLike, damping_of
from ..errors import WeakLoopError
from ..models.attempt import Timeline, Totals
from ..models.model import Loop
from ..models.restarts import Plan, Restarts
from ..models.weighted import built_in
from ..schedules import Schedule, Strategy
from .adjoint import differentiable_totals
from .families import Family
from .objectives import Objective, Stage
from .pulses import Pulses
from .strengths import Layout, PulseTrain, Strengths

_SHORT = 128  # up to this many rounds, training can try the measurements one by one
_USUAL = {True: ("exact", "κ*", "κ_b"), False: ("constant", "b/t")}  # by whether the loops are Grover's


class _AttemptShape(NamedTuple):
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
    """The expected calls for each verified success, on any loop that restarts. `fit` chooses the restart length m too.

    An attempt ends at the probe's first click or after m rounds, and its outcome is checked. The figure is
    Σ wᵢ·Qᵢ/Pᵢ over the loops, where Q is an attempt's expected calls, or its price, and P its chance of success.
    A Grover rotation makes two calls, and a step of a process makes one. The result of training is a local optimum.

    Args:
        loops: a `pl_weakloop.DeviceLoop`, any other `LoopModel`, a `pl_weakloop.Process`, or the p of a Grover loop
            without noise; or several that share the schedule.
        weights: how often each one occurs (default: equally often).
        max_rounds: the longest restart length to try (default: ever longer ones, while they may be better).
        prices: minimise the total price instead of the calls.

    Raises:
        WeakLoopError: if a loop never reaches its target, or the weights do not match the loops.
        LimitError: if the attempts that matter are longer than the loops can simulate.

    >>> from pl_weakloop import DeviceLoop, Noise, Problem, learn
    >>> loop = DeviceLoop(Problem.from_marked("1011"), noise=Noise.depolarizing(0.002))
    >>> result = learn.fit(CallsPerSuccess(loop))
    >>> round(result.figure, 2), result.schedule.restart_after
    (5.29, 4)
    """

    method = "exactly, with restarts, on the given loops, which training saw too"

    def __init__(
        self,
        loops: Loop | Iterable[Loop],
        weights: NumbersLike | None = None,
        max_rounds: NumberLike | None = None,
        *,
        prices: Prices | None = None,
    ) -> None:
        self.restarts = restarts = Restarts(loops, weights, max_rounds, prices)
        self.prices, self.low, self.high = restarts.prices, restarts.low, restarts.high
        noisy_probe = any(getattr(loop, "probe_is_noisy", False) for loop in restarts.loops)
        self._measuring_costs = self.prices.measurement > 0 or noisy_probe
        if restarts.grover:
            horizon, first = restarts.horizon, int(0.3 / math.sqrt(self.high))
            if self.prices.restart:  # which favours longer attempts
                horizon = max(horizon, self.completed(schedules.harmonic()).restart_after or 0)
            per_octave, silent_round = 16, self.prices.per_iteration or 1e-9
            self._steps_each = 30 if horizon <= _SHORT else 64
        else:
            if math.isinf(min(map(self.score, forms := self._rivals()))):
                raise WeakLoopError(
                    "a process never reaches its target in the rounds that were tried, so every schedule's cost is "
                    "infinite. Check its start, step and target, or give max_rounds to wait longer."
                )
            longest = max(form.restart_after or 0 for form in forms)
            horizon, first = min(max(3 * longest, 32), restarts.longest), (restarts.plain.restart_after or 0) // 4
            per_octave, silent_round = 32, self.prices.call + self.prices.query or 1e-3 * self.prices.measurement or 1
            self._steps_each = min(max(3200 // len(restarts.members), 40), 200)  # each evaluation follows every loop
        self.layout = Layout(
            horizon, per_octave, True, min(max(first, 1), horizon), self.prices.measurement / silent_round
        )

    def __repr__(self) -> str:
        return repr(self.restarts)

    @property
    def planned_steps(self) -> int:
        return self._steps_each * (3 if not self.restarts.grover else 10 if self._measuring_costs else 4)

    def closed_forms(self) -> list[Schedule]:
        """The usual closed forms, each tuned and with its best restart length.

        They are the exact schedule, κ*, κ_b and restart Grover; for a process, restarts, a constant and b/t.
        """
        grover = self.restarts.grover
        *forms, (_, (plain, _)) = self.restarts.closed_forms(kinds := _USUAL[grover]).items()
        usual = [dict(forms)[kind][0] for kind in kinds]
        return [*usual, plain] if grover else [plain, *usual]

    def _rivals(self) -> list[Schedule]:
        """`closed_forms`, and any other form that may be better."""
        others = self.restarts.closed_forms(_USUAL[self.restarts.grover]).values()
        return list(dict.fromkeys([*self.closed_forms(), *(form for form, _ in others)]))

    @property
    def best_closed_form(self) -> tuple[Schedule, float]:
        """The best closed form, and its score. It is not cached, since a loop may change."""
        best = min(self._rivals(), key=self.validate)
        return best, self.score(best)

    def neutral_start(self) -> Schedule:
        """The best constant strength for a process, and the best closed form for a Grover loop.

        Where measuring costs, that is the best of those that ever measure: silence would be a trap, as the first
        measurement costs in full before its strength can pay. If the problems also differ in p, it is κ_b, which
        measures early enough for each: training can drop a measurement, but not add one.
        """
        if not self.restarts.grover:
            return self.restarts.closed_forms()["constant"][0]
        if self._measuring_costs and self.high > 1.5 * self.low:
            return self.completed(schedules.harmonic())
        forms = self._rivals()
        if self._measuring_costs:
            forms = [form for form in forms if not form.is_silent(self.layout.horizon)]
        return min(forms, key=self.validate)

    def default_family(self) -> Family:
        """`Pulses` if measurements have a price, or the probe is noisy and attempts are long; else `FreeForm`."""
        return Pulses() if self._measuring_costs and self.layout.horizon > _SHORT else super().default_family()

    def completed(self, schedule: Plan) -> Plan:
        """A schedule with its own restart length, or else with the best one; a strategy as it is."""
        return self.restarts.completed(schedule)

    @built_in
    def score(self, schedule: Schedule | Strategy) -> float:
        """The exact calls, or the price, for each verified success of `completed(schedule)`."""
        return self.restarts.score(schedule)

    def validate(self, schedule: Schedule | Strategy) -> float:
        return self.restarts.score(schedule)

    def _log_figure(self, rounds: Floats, damping: Tensor, measured: Booleans) -> Tensor:
        totals = (differentiable_totals(model, rounds, damping, measured) for _, model in self.restarts.members)
        return self.restarts.mean(totals)[-1].log()

    def _of_blocks(self, strengths: Strengths, shape: _AttemptShape) -> Tensor:
        edges, tail, ends = shape.edges(strengths.rounds), strengths.tail, np.append(0, np.cumsum(strengths.rounds))
        if shape.keep is None:  # every round measures, so a block needs no splitting
            edges = edges[np.isin(edges, ends) | (edges >= min(ends[-1], shape.rounds))]
        block = np.searchsorted(ends[1:], edges[1:])
        if isinstance(tail, Tensor):
            later = tail.expand(block.size)
        else:
            later = torch.from_numpy(damping_of(tail.kappa(edges[1:])))
        within = block[block < strengths.rounds.size]
        damping = torch.cat([strengths.damping[within], later[within.size :]])
        return self._log_figure(np.diff(edges), damping, shape.kept(damping.detach().numpy()))

    def _of_pulses(self, train: PulseTrain, shape: _AttemptShape) -> Tensor:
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
            moved = np.where(np.arange(times.size) == index, time, times)
            rounds, which, measured = _pulse_attempt(moved, shape.rounds)
            timeline = Timeline(rounds, damping.detach().numpy()[which], measured)
            return math.log(self.restarts.mean(self.restarts.totals(timeline))[-1])

        steps = np.ceil(times * 1e-5)
        earlier, later = (
            value.new_tensor([with_pulse_at(index, time) for index, time in enumerate(shifted)]) - value.detach()
            for shifted in (times - steps, times + steps)
        )
        offset = (train.times[live] - torch.from_numpy(times)) / torch.from_numpy(steps)
        return value + (offset * (later - earlier + offset * (later + earlier))).sum() / 2

    def _train(self, shape: _AttemptShape, current: Callable[[], Schedule]) -> Generator[Stage, None, float]:
        """One descent for an attempt of this shape. It returns the figure that it reached."""

        def loss(strengths: Strengths) -> Tensor:
            if isinstance(strengths, PulseTrain):
                return self._of_pulses(strengths, shape)
            return self._of_blocks(strengths, shape)

        yield Stage(loss, self._steps_each, shape.finish)
        return self.validate(shape.finish(current()))

    def stages(self, current: Callable[[], Schedule]) -> Iterator[Stage]:
        """One descent for each restart length that is tried, and for each number of measurements."""
        return self._grover_stages(current) if self.restarts.grover else self._process_stages(current)

    def _process_stages(self, current: Callable[[], Schedule]) -> Iterator[Stage]:
        """A process has a perfect probe, so a gradient can also move a measurement from one round to the next."""

        def loss(rounds: int, strengths: Strengths) -> Tensor:
            damping, shares, totals = strengths.per_round(rounds), strengths.measured(rounds), []
            for _, model in self.restarts.members:
                each = differentiable_totals(model, np.ones(rounds), damping, shares.detach().numpy() > 0)
                totals.append(
                    Totals(each.iterations[-1], shares @ each.survival[:-1], each.survival[-1], each.success[-1])
                )
            return self.restarts.mean(totals).log()

        def restarting(schedule: Schedule) -> Schedule:
            best = np.argmin(self.restarts.by_length(schedule, self.layout.horizon)[1])
            return dataclasses.replace(schedule, restart_after=int(best))

        rounds, best = max(restarting(current()).restart_after or 0, 2), math.inf
        for _ in range(5):
            rounds = min(rounds, self.layout.horizon)
            yield Stage(partial(loss, rounds), self._steps_each, restarting)
            latest = restarting(current())
            if not self.score(latest) < best * (1 - 1e-4):
                return
            # Training shapes an attempt's last rounds for its end, so a longer one has to be tried to be judged.
            best, length = self.score(latest), max(latest.restart_after or 0, 2)
            rounds = length if abs(length - rounds) > rounds / 10 else math.ceil(1.4 * rounds)

    def _grover_stages(self, current: Callable[[], Schedule]) -> Iterator[Stage]:
        """Try neighbouring lengths while they help. Where measuring costs, also leave out the weakest measurements."""
        rounds = max(self.completed(current()).restart_after or 0, 1)
        if self._measuring_costs:
            # An attempt as short as restart Grover's has no use for a measurement, so training would drop them all.
            unmeasured = self.restarts.plain.restart_after or 0
            rounds = min(max(rounds, math.ceil(1.6 * unmeasured)), self.layout.horizon)
            shape = yield from self._drop_measurements(current, _AttemptShape(rounds))
            shape = yield from self._find_length(current, shape)
            shape = yield from self._drop_measurements(current, shape)
        else:
            shape = yield from self._find_length(current, _AttemptShape(rounds))
        yield from self._settle_length(current, shape)

    def _find_length(
        self, current: Callable[[], Schedule], shape: _AttemptShape
    ) -> Generator[Stage, None, _AttemptShape]:
        first, stride = shape.rounds, max(shape.rounds // 8, 1)
        best = math.inf, first
        # Longer attempts come first: training a shorter one leaves the later rounds as they were.
        for lengths in (range(first, self.layout.horizon + 1, stride), range(first - stride, 0, -stride)):
            for rounds in lengths:
                figure = yield from self._train(shape._replace(rounds=rounds), current)
                if figure > best[0] * (1 - 1e-6) and rounds != first + stride:
                    break
                best = min(best, (figure, rounds))
        return shape._replace(rounds=best[1])

    def _drop_measurements(
        self, current: Callable[[], Schedule], shape: _AttemptShape
    ) -> Generator[Stage, None, _AttemptShape]:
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

    def _settle_length(self, current: Callable[[], Schedule], shape: _AttemptShape) -> Iterator[Stage]:
        """Move the restart to where the trained strengths have their best, and train again, until it stays."""
        for _ in range(4):
            best = self.completed(dataclasses.replace(shape.finish(current()), restart_after=None)).restart_after
            if not best or best == shape.rounds:
                return
            yield from self._train(shape := shape._replace(rounds=best), current)


class StepsPerSuccess(CallsPerSuccess):
    """`CallsPerSuccess`, by the name that suits a `Process`: its steps for each success, (1 + S_1 + … + S_m)/success.

    The arguments mean the same. Several `processes` share the schedule, such as one for each possible marked vertex.
    With `prices`, a step is one call and one query.

    >>> import pl_weakloop as wl
    >>> walk = wl.walks.torus(8, [(0, 0)])
    >>> result = wl.learn.fit(StepsPerSuccess(walk))
    >>> round(walk.cost(result.schedule).steps_per_success), round(walk.cost(wl.walks.restart(walk)).steps_per_success)
    (10, 33)
    """

    def __init__(
        self,
        processes: Loop | Iterable[Loop],
        weights: NumbersLike | None = None,
        *,
        prices: Prices | None = None,
        max_rounds: NumberLike | None = None,
    ) -> None:
        super().__init__(processes, weights, max_rounds, prices=prices)
        self.processes = self.restarts.loops

    validate = Objective.validate  # it follows a subclass's `score`
