"""The price of each success on any loops that restart, and the search for the best restart length."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import cache, singledispatch
from typing import NamedTuple, TypeAlias, TypeVar, cast

import numpy as np

from .. import checks, errors, limits, schedules
from ..analysis.prices import CALLS_ONLY, Prices, as_prices, total_price
from ..conventions import Array, Floats, NumberLike, NumbersLike
from ..errors import LimitError, WeakLoopError
from ..schedules import Schedule, Strategy, as_schedule
from . import rivals
from .attempt import Timeline, Totals
from .machine import MachineLoop
from .model import Counts, Loop, Model, as_loops, as_model
from .staleness import fingerprint
from .stand_in import stand_in
from .weighted import built_in

_LEAST_SUCCESS = 1e-100  # keeps the loss of an attempt that cannot succeed finite, and its gradient too

Plan = TypeVar("Plan", Schedule, Strategy)

Rival: TypeAlias = "tuple[str, Restarts, Schedule]"
"""A row of a table that is scored on other loops: its name, those loops, and its schedule."""


def normalised_weights(weights: NumbersLike | None, size: int) -> Floats:
    """`size` non-negative weights that sum to 1; equal ones for None."""
    values = np.ones(size) if weights is None else checks.floats(weights, "weights").reshape(-1)
    if size == 0 or values.size != size:
        raise WeakLoopError(f"weights must match at least one point, got {values.size} for {size} points.")
    checks.require(values, (values >= 0) & np.isfinite(values), "weights", "be finite and not negative")
    if not values.any():
        raise WeakLoopError("weights must not all be zero: give at least one point a positive weight.")
    values = np.ldexp(values, -np.frexp(values.max())[1])  # exact, and the sum can no longer overflow
    return values / values.sum()


def _on_a_machine(loop: Loop) -> bool:
    return isinstance(getattr(loop, "simulator", None), MachineLoop)


def _own_prices(loops: list[Loop], weights: Floats) -> Prices | None:
    """The mean prices of loops on machines, which state their own; None for other loops."""
    stated = [dataclasses.astuple(prices) for loop in loops if (prices := getattr(loop, "_machine_prices", None))]
    if not stated:
        return None
    if len(stated) < len(loops):
        raise WeakLoopError("only some of the loops are on a machine, so they have no prices in common. Pass prices.")
    if len(set(map(_on_a_machine, loops))) > 1:
        raise WeakLoopError("a backend's prices are in microseconds, and fault-tolerant ones in T gates. Pass prices.")
    call, query, measurement, restart = weights @ stated
    return Prices(call, query, measurement, restart=restart)


class _Patience(NamedTuple):
    """When the search for a restart length stops, short of a proof that no longer attempt is better."""

    rounds: float  # it tries at least so many, unless the loop has all but stopped
    stopped: float  # the survival below which a loop has all but stopped
    share: float  # of the rounds tried, within which the best length must lie
    gain: float  # relative, that is too small to look for


class Restarts:
    """Loops that occur with given weights and share one schedule or strategy, and the prices that they pay.

    The *figure* is the weighted mean, over the loops, of the expected price of a verified success. This class
    scores as an objective does, and needs no torch.

    Attributes:
        loops: as they were given, with their `weights`.
        members: the weight and the `Model` of each loop that occurs.
        grover: whether all are Grover loops, rather than processes.
        low: the least p, and `high` the largest. For a process, p is the start's weight on the target.
        horizon: the longest attempt that the search tries first: about 2/√p for Grover loops.
        longest: the longest that it may choose.
        limit: the longest that can be computed.
    """

    def __init__(
        self,
        loops: Loop | Iterable[Loop],
        weights: NumbersLike | None = None,
        max_rounds: NumberLike | None = None,
        prices: Prices | None = None,
    ) -> None:
        self.loops = as_loops(loops)
        if not self.loops:
            raise WeakLoopError("there must be a Process, a DeviceLoop or another loop to score, but none is listed.")
        self.weights, self._has_own_prices = normalised_weights(weights, len(self.loops)), prices is None
        self.prices = as_prices(_own_prices(self.loops, self.weights) if prices is None else prices)
        self._cap, self._fingerprints, self._stand_ins = max_rounds, list[object](), False
        self._tuned: dict[str, tuple[Schedule, float]] = {}  # each closed form, with its figure in tuning
        self._scored: dict[str, tuple[Schedule, float]] = {}  # some of them, restarted and scored on the loops
        self._refresh()

    def _refresh(self) -> None:
        """Read the loops, and forget all figures, unless every loop is known to be as it was."""
        if self._fingerprints == (fingerprints := list(map(fingerprint, self.loops))):
            return
        models = list(map(as_model, self.loops))
        self.members = [(float(share), model) for share, model in zip(self.weights, models, strict=True) if share]
        self.grover, self._capped = all(model.is_grover for model in models), self._cap is not None
        chances = [model.loop.p for _, model in self.members]
        self.low, self.high, self.limit = min(chances), max(chances), min(m.max_rounds for _, m in self.members)
        self.longest = self.limit if self._cap is None else checks.count(self._cap, "max_rounds", 1, self.limit)
        stopped = 0.0 if self.prices.restart else 0.05  # a dear restart makes the last few per cent worth the wait
        if self.grover:
            self.horizon = self.longest if self._capped else self._grover_horizon()
            self._patience = _Patience(self.horizon * (1 if stopped else 8), stopped, 0.75, 1e-4)
        else:
            self.horizon = min(64, self.longest)
            periods = (64 / math.sqrt(p) for p in chances if p > 1e-24)
            self._patience = _Patience(max([4096.0, *periods]), stopped, 0.5, 0.0)
        if any(model.is_grover and model.loop.p <= 0 for _, model in self.members):
            raise WeakLoopError("every problem must have a solution, or its calls for each success are infinite.")
        if self.grover and self.low < limits.MIN_P:
            raise LimitError(f"p must be at least {limits.MIN_P:g}, the smallest supported, got {self.low:g}.")
        self._per_octave = 512 if self.grover else None
        self._figures: dict[Schedule | Strategy, float] = {}
        self._best_lengths: dict[Schedule, int | None] = {}
        self._fingerprints = fingerprints

    @property
    def max_rounds(self) -> int:
        """The caller's `max_rounds`, or else `horizon`."""
        return self.longest if self._capped else self.horizon

    def _grover_horizon(self) -> int:
        enough = math.ceil(2 / math.sqrt(self.low)) + 1 if self.low >= limits.MIN_P else 1
        if self.limit == limits.MAX_ATTEMPT_ROUNDS:
            return min(enough, self.limit)
        return checks.count(enough, "max_rounds", 1, self.limit)

    @property
    def figure_name(self) -> str:
        """What the figure is, in words."""
        if self.grover:
            return ("oracle calls for" if self.prices == CALLS_ONLY else "price of") + " each verified success"
        return "steps for each success" if self.prices == CALLS_ONLY else "price of a success"

    @property
    def subject(self) -> str:
        """What the loops are, in words."""
        if len(self.loops) > 1:
            return f"mean of {len(self.loops)} {'problems' if self.grover else 'processes'}"
        return "one problem" if self.grover else str(getattr(self.members[0][1].loop, "name", ""))

    def __repr__(self) -> str:
        figure = self.figure_name + ("" if self.prices == CALLS_ONLY else f" ({self.prices})")
        if len(self.loops) > 1:
            return f"{figure}, {self.subject.replace('mean of', 'averaged over')}"
        return figure if self.grover else f"{figure}, {self.subject}"

    def notes(self) -> list[str]:
        """What a report should say about the loops."""
        if self.grover and any(map(_on_a_machine, self.loops)):
            unit = " Prices are in billed microseconds." * self._has_own_prices
            return [f"The noise is an estimate, from the errors that the backend states.{unit}"]
        if self._has_own_prices and self.prices != CALLS_ONLY:
            return [
                "Prices are in T gates, as if each measurement needed synthesised rotations. That overprices the "
                "strengths 1/2, 3/4 and 1, and so plain restarts too. quote counts each measurement's own gates."
            ]
        if self.grover and self.closed_forms([]) and self._stand_ins:
            return ["The closed forms are scored on the loops, but tuned on global noise that is fitted to them."]
        if len(self.members) == 1:
            model = self.members[0][1]
            return [*model.notes(), *filter(None, [model.caveat])]
        named = (f"{getattr(model.loop, 'name', '')}: {note}" for _, model in self.members for note in model.notes())
        notes = list(dict.fromkeys(named))
        return notes if len(notes) <= 6 else [*notes[:5], f"… and {len(notes) - 5:,} more such notes."]

    def extra_rivals(self) -> list[Rival]:
        """The rows that only this kind of loop has, such as the lackadaisical walk."""
        return rivals_of(self.loops[0], self)

    def with_loops(self, loops: Iterable[Loop]) -> "Restarts":
        """The same weights, prices and longest attempt, on as many other loops."""
        return Restarts(loops, self.weights, self._cap, self.prices)

    def timeline(self, schedule: Schedule, *lengths: int) -> Timeline:
        """A schedule's rounds, up to the greatest of these lengths."""
        checks.count(max(lengths), "restart_after", 0, self.limit)
        return Timeline.following(schedule, *lengths, per_octave=self._per_octave)

    def totals(self, timeline: Timeline) -> list[Totals[Floats]]:
        """Each member's totals, with no gradient."""
        return [model.totals(timeline) for _, model in self.members]

    def mean(self, totals: Iterable[Totals[Array]], prices: Prices | None = None) -> Array:
        """The figure of an attempt that is repeated, from each member's totals. It is finite, and keeps a gradient."""
        price = (prices or self.prices).total
        figures = (
            share * price(*model.counts(each)[:3]) / cast(Floats, each.success).clip(min=_LEAST_SUCCESS)
            for (share, model), each in zip(self.members, totals, strict=True)
        )
        return cast(Array, sum(figures))

    def curves(self, schedule: Schedule, rounds: int) -> tuple[Floats, Floats, Floats, Floats]:
        """Restart lengths up to `rounds`; and for each member, an attempt's price, success and survival at each."""
        timeline = self.timeline(schedule, rounds)
        rows = [
            (self.prices.total(*model.counts(each)[:3]), each.success, each.survival)
            for (_, model), each in zip(self.members, self.totals(timeline), strict=True)
        ]
        price, success, survival = map(np.array, zip(*rows, strict=True))
        return timeline.ends, price, success, survival

    def _by_length(self, schedule: Schedule, rounds: int) -> tuple[Floats, Floats, float, float]:
        """`by_length`; a bound below the figure at all greater lengths; and the largest chance of running on."""
        lengths, price, success, survival = self.curves(schedule, rounds)
        shares = self.weights[self.weights > 0]
        figures = (shares[:, None] * np.divide(price, success, out=price + np.inf, where=success > 0)).sum(0)
        return lengths, figures, float(shares @ price[:, -1]), float(survival[:, -1].max())

    def by_length(self, schedule: Schedule, rounds: int) -> tuple[Floats, Floats]:
        """Restart lengths from 0 to `rounds` (all of them, unless there are very many), and the figure of each."""
        self._refresh()
        return self._by_length(schedule, rounds)[:2]

    def best_restart(self, schedule: Schedule, to_beat: float = math.inf) -> tuple[Schedule, float]:
        """The schedule with its best restart length, and its figure."""
        rounds, figure = self._best_length(schedule, to_beat)
        return dataclasses.replace(schedule, restart_after=rounds), figure

    def _best_length(self, schedule: Schedule, to_beat: float) -> tuple[int, float]:
        """The best restart length, and its figure. Lengths that cannot beat `to_beat` may be skipped.

        The lengths tried double until one attempt alone costs more than the best figure, which proves that no
        longer one is better; or until the best lies far back and the loop has all but stopped, or gains no more.
        """
        rounds, patience = self.horizon, self._patience
        while True:
            lengths, figures, bound, running = self._by_length(schedule, rounds)
            index = np.argmax(figures <= figures.min() * (1 + 1e-12))
            best, figure = int(lengths[index]), float(figures[index])
            far_back = (4 * best <= rounds and running < patience.stopped) or (
                best <= patience.share * rounds and rounds >= patience.rounds
            )
            waiting = self._capped and math.isinf(figure)  # for a first success, as long as the caller allows
            if (far_back and not waiting) or running < 1e-12 or bound >= min(figure * (1 - patience.gain), to_beat):
                break
            if rounds == self.longest:
                if 10 * best > 9 * rounds and not self._capped and math.isinf(to_beat):
                    self._best_is_past_the_limit()
                break
            rounds = min(2 * rounds, self.longest)
        return best, figure

    def _best_is_past_the_limit(self) -> None:
        if not self.grover:
            raise LimitError(
                f"the best attempt seems longer than the limit of {self.limit:,} rounds. "
                "Give max_rounds to take the best length up to that."
            )
        limit = "2^53" if self.limit == 2**53 else f"{self.limit:,}"
        errors.warn(f"the best restart length may lie past {limit} rounds, the limit. Give max_rounds to accept that.")

    def counts(self, plan: Schedule | Strategy) -> Counts[float]:
        """The expected calls, queries, measurements and attempts for each success, as the mean over the loops."""
        self._refresh()
        done = self.completed(plan) if isinstance(plan, Schedule) and plan.restart_after is None else plan
        attempts = done.attempts if isinstance(done, Strategy) else ((done, done.restart_after),)
        last = next((index for index, (_, rounds) in enumerate(attempts) if rounds is None), len(attempts))
        places: dict[Schedule, list[int]] = defaultdict(list)
        for index, (schedule, rounds) in enumerate(attempts):
            if rounds is not None:
                places[schedule].append(index)
        totals = np.empty((len(self.members), 4, len(attempts)))
        for schedule, indices in places.items():
            lengths = [attempts[index][1] or 0 for index in indices]
            timeline = self.timeline(schedule, *lengths)
            ends = np.searchsorted(timeline.ends, lengths)
            totals[..., indices] = [[row[ends] for row in each] for each in self.totals(timeline)]
        mean = np.zeros(4)
        for (share, model), each in zip(self.members, totals, strict=True):
            for index in range(last, len(attempts)):
                if attempts[index][1] is None:
                    each[:, index] = model.endless(attempts[index][0])
            mean += share * _per_success(model, Totals(*each))
        return Counts(*mean.tolist())

    def with_restart(self, plan: Plan) -> tuple[Plan, float]:
        """`completed(plan)`, and its figure."""
        self._refresh()
        if not isinstance(plan, Strategy) and (plan := as_schedule(plan)).restart_after is None:
            if plan not in self._best_lengths:
                best, self._figures[best] = self.best_restart(plan)
                self._best_lengths[plan] = best.restart_after
            plan = dataclasses.replace(plan, restart_after=self._best_lengths[plan])
        elif plan not in self._figures:
            self._figures[plan] = total_price(self.prices, *self.counts(plan))
        return plan, self._figures[plan]

    def completed(self, plan: Plan) -> Plan:
        """A schedule with its own restart length or else the best one, or a strategy as it is."""
        return self.with_restart(plan)[0]

    @built_in
    def score(self, plan: Schedule | Strategy) -> float:
        """The figure of `completed(plan)`. It is infinite if no attempt can succeed."""
        return self.with_restart(plan)[1]  # type: ignore[type-var]

    @property
    def plain(self) -> Schedule:
        """The usual method: no weak measurement, and a projective one at the best time."""
        name = "restart Grover" if self.grover else "restart"
        return self.completed(schedules.constant(0).with_provenance(name=name))

    def _tune(self, plain: Schedule, to_beat: float) -> dict[str, tuple[Schedule, float]]:
        """Tuning takes some 150 evaluations, so Grover loops give way to quick stand-ins, if each has one."""
        may_give_way = self.grover and not any(map(_on_a_machine, self.loops))
        rough, quick = self, [stand_in(model, self.horizon) if may_give_way else None for _, model in self.members]
        self._stand_ins = None not in quick and quick != [model.simulator for _, model in self.members]
        if all(quick):
            rough = Restarts(filter(None, quick), self.weights[self.weights > 0], self._cap, self.prices)
            rough._per_octave, rough._capped = 16, True
            to_beat = min(rough.best_restart(plain)[1], 1e300)
        figure = cache(lambda form: rough._best_length(form, to_beat)[1])
        low, high = (self.low, self.high) if self.grover else (None, None)
        rounds = plain.restart_after or (self.horizon if self.grover else self._patience.rounds)
        forms = rivals.closed_forms(figure, low, high, prices=self.prices, rounds=rounds)
        return {kind: (form, figure(form)) for kind, form in forms.items()}

    def closed_forms(self, kinds: Collection[str] | None = None) -> dict[str, tuple[Schedule, float]]:
        """Each closed form by its kind, at its best parameter and restart length, with its figure. `plain` is last.

        With `kinds`, there are only those and any that may be the best. The forms are kept from one call to the
        next, and tuned again if one of them no longer has its figure.
        """
        plain, figure = self.with_restart(self.plain)
        to_beat, kept = min(figure, 1e300), self._scored.values()
        same = self._scored.get(plain.name, [None])[0] == plain
        if not same or not all(math.isclose(self.score(form), before, rel_tol=1e-9) for form, before in kept):
            self._tuned, self._scored = self._tune(plain, to_beat), {plain.name: (plain, figure)}
        near_best = 1.03 * min(rough for _, rough in self._tuned.values())
        wanted = [k for k, (_, rough) in self._tuned.items() if kinds is None or k in kinds or rough <= near_best]
        for kind in wanted:
            if kind not in self._scored:
                form, self._figures[form] = self._scored[kind] = self.best_restart(self._tuned[kind][0], to_beat)
        return {kind: self._scored[kind] for kind in wanted} | {plain.name: (plain, figure)}


def _per_success(model: Model, attempts: Totals[Floats]) -> Floats:
    """The counts until a success, when these attempts are made in turn, over and over."""
    success = attempts.success.clip(0, 1)
    reached = np.append(1, np.cumprod(1 - success[:-1]))
    if not (chance := reached @ success):  # of a success in one pass through the attempts
        return np.full(4, np.inf)
    with np.errstate(invalid="ignore"):  # an attempt that never ends has infinite counts
        counts = np.nan_to_num(model.counts(attempts), nan=1.0, posinf=np.inf)
    return counts[:, reached > 0] @ reached[reached > 0] / chance


@singledispatch
def rivals_of(first: object, restarts: Restarts) -> list[Rival]:
    """`restarts.extra_rivals()`, by the kind of its first loop. Higher layers register their own kinds."""
    return []
