"""The best loop and the best restarts for a machine, found quickly and without torch.

Both sides minimise the same figure. Under noise, attempts are short, and both get the same search over their lengths.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial

import numpy as np

from .. import schedules
from ..analysis.grids import Purpose
from ..analysis.many_p import totals_on_grid
from ..conventions import Floats
from ..schedules import Schedule, Strategy, learned
from ..schedules.pulsed import from_pulses, scatter
from . import rivals
from .aims import Aim
from .forecasts import Machine, attempts_until_sure, visits, with_lengths
from .restart_lengths import learned_lengths, plain_attempts, searched_lengths
from .weighted import WeightedP, built_in

LONGEST = 256
"""The most rounds in an attempt under noise."""

_EACH_ATTEMPT = 0.002  # the share by which a further attempt in the list must lower the figure
_STRENGTHS = (0.0, 0.15, 0.3, 0.5, 0.7, 0.85, 1.0)
_NEAR = 1024  # the span of p over which a worst case is trained without noise
_MOVES = 240  # changes of one strength that are tried


def _figures(points: WeightedP, totals: Floats) -> Floats:
    """What tuning minimises. The values of p are the last axis.

    A worst case alone would give away the least p, which is the likeliest, and all others. So they count too.
    """
    if points.weights is not None:
        return totals @ points.weights
    return totals.max(axis=-1) + totals[..., 0] + totals.mean(axis=-1) / 4


class _UnderNoise:
    """The figures of attempts on a machine that errs."""

    def __init__(self, machine: Machine, aim: Aim) -> None:
        assert machine.fidelities is not None
        self.machine, self.aim, self.points = machine, aim, aim.points(Purpose.TRAINING)
        # The chance grows as t² and decays with each round's fidelity, so it is largest within 2/error rounds.
        error = max(-math.log(max(machine.fidelities.silent, 1e-9)), 1e-9)
        self.longest = math.ceil(min(3 / math.sqrt(aim.low) + 2, 4 / error + 2, LONGEST))
        self._few = self.points.thinned(max(3000 // self.longest, 32))

    def _first_length(self, schedule: Schedule) -> int:
        """The least length at which a schedule has measured: 0 for plain attempts, which never do."""
        return int(np.argmax(np.append(0, schedule.kappa(np.arange(1, self.longest + 1))) > 0))

    def of_loop(self, schedule: Schedule) -> float:
        """The figure of a schedule that measures, when one attempt of the best length is repeated."""
        if not (first := self._first_length(schedule)):
            return math.inf
        price, chance = self.machine.curves(schedule, self.longest, self._few.p)
        return float(_figures(self._few, price / np.maximum(chance, 1e-200))[first:].min())

    def lengths(self, schedule: Schedule) -> tuple[float, tuple[int, ...]]:
        """The best lengths found for a schedule, after their figure.

        Each side keeps to its kind: every attempt of a loop measures, and at most half of the restarts are guesses.
        """
        price, chance = self.machine.curves(schedule, self.longest, self.points.p)
        first = self._first_length(schedule)
        longest = self.longest if first else min(self.longest, math.ceil(self.aim.low**-0.5))

        def figure(lengths: Sequence[int]) -> float:
            if min(lengths) < first or lengths[0] == 0 or 2 * lengths.count(0) > len(lengths):
                return math.inf
            totals = (visits(chance[list(lengths)]) * price[list(lengths)]).sum(axis=0)
            return float(_figures(self.points, totals)) * (1 + _EACH_ATTEMPT * len(lengths))

        search = partial(searched_lengths, figure, longest, np.arange(longest + 1.0))
        found = [search()]
        if self.points.p.size > 1:  # the length that suits the least p, and shorter ones for where it resonates
            best = first + np.argmax((chance / price)[first:, 0])
            shapes = (1, 0.5), (1, 1, 0.5), (1, 0.6, 1, 0.2), (1, 0.7, 0.4, 1, 0.85, 0.1)
            found += [search(np.maximum(best * np.array(shape), first)) for shape in shapes]
        return min((figure(lengths), lengths) for lengths in found)

    def polished(self, schedule: Schedule) -> Schedule:
        """Change the strength of one round at a time, while that helps. It may fall silent, or start to measure."""
        kappa, moves = np.round(schedule.kappa(np.arange(1, self.longest + 1)), 3), _MOVES
        best = self.of_loop(schedule := schedules.from_strengths(kappa))
        while moves > 0:
            before = best
            for t in range(min(self.longest, moves // len(_STRENGTHS))):
                for strength in _STRENGTHS:
                    tried = np.where(np.arange(kappa.size) == t, strength, kappa)
                    if (figure := self.of_loop(changed := schedules.from_strengths(tried))) < best * (1 - 1e-4):
                        best, kappa, schedule = figure, tried, changed
            moves = moves - self.longest * len(_STRENGTHS) if best < before else 0
        return schedule


def _pulses(aim: Aim, kappa: float, rounds: float, first: float, gap: float) -> Schedule:
    """Pulses of one strength for so many rounds, `gap`/√p₀ apart; or for a distribution, `gap`·t apart if less.

    Unless p is known, their times are scattered, so that no p resonates.
    """
    steps = gap * np.array([i + 0.8 * scatter(i) * (i > 0 and aim.low < aim.high) for i in range(400)])
    growing = steps.clip(max=max(-math.log(first * math.sqrt(aim.low)), 0) * bool(aim.weighted))
    exact = first * np.exp(growing) + (steps - growing) / math.sqrt(aim.low)
    times = sorted({max(round(time), 1) for time in exact[: max(int(np.searchsorted(exact, rounds)), 1) + 1].tolist()})
    last_gap = times[-1] - times[-2] if len(times) > 1 else 1
    pulses = from_pulses(times, [kappa] * len(times), schedules.Constant(kappa / last_gap))
    return pulses.with_provenance(name=f"pulses of κ = {kappa:g}")


def _best_pulses(figure: Callable[[Schedule], float], aim: Aim, kappa: float, rounds: float) -> Schedule:
    """The pulses with the best first round and gap."""
    make, earliest, latest = partial(_pulses, aim, kappa, rounds), max(0.3 / aim.high**0.5, 1), aim.low**-0.5
    first, gap = earliest if aim.weighted else 0.3 * latest, 0.15
    for _ in range(2):
        gap = rivals.best_parameter(lambda x: figure(make(first, x)), 0.02, 1)  # noqa: B023
        first = rivals.best_parameter(lambda x: figure(make(x, gap)), earliest, latest)  # noqa: B023
    return make(first, gap)


def _loops(figure: Callable[[Schedule], float], aim: Aim, machine: Machine, rounds: float) -> list[Schedule]:
    """The closed forms and the trains of pulses, each at its best parameters, and the learned default."""
    forms = rivals.closed_forms(figure, aim.low, min(aim.high, max(aim.low, 0.5)), prices=machine.prices).values()
    pulses = (_best_pulses(figure, aim, kappa, rounds) for kappa in (0.1, 0.5, 1.0))
    return list(dict.fromkeys([*forms, *pulses, learned.default(aim.low)]))


class _Noiseless:
    """The expected price without noise, as an objective for `learned_lengths`."""

    def __init__(self, machine: Machine, aim: Aim) -> None:
        self.prices, self._exact_prices = machine.prices, machine.exact_prices or machine.prices
        self.weighted_p = cache(aim.points)

    @built_in
    def score(self, schedule: Schedule, most: int = 1000) -> float:
        """The figure at so many values of p."""
        points = self.weighted_p(Purpose.VALIDATION).thinned(most)
        is_exact = {0.5, 1.0} >= (set(schedule.block_strengths.tolist()) - {0.0} or {0.0})
        prices = self._exact_prices if is_exact else self.prices
        return float(_figures(points, totals_on_grid(schedule, points.p, prices, 1e-3, rough=True)))


def _cut_short(machine: Machine, points: WeightedP, lengths: list[int]) -> list[int]:
    """The start of a learned list that is sure soonest at nearly the whole list's figure.

    Training leaves the late lengths loose, as they are seldom reached. A budget pays for them all.
    """
    price, chance = machine.attempts(plain_attempts(lengths), points.p)

    def figure(kept: int) -> float:
        return float(_figures(points, (visits(chance[:kept]) * price[:kept]).sum(axis=0)))

    def budget(kept: int) -> int:
        passes, rest = divmod(attempts_until_sure(chance[:kept], 1e-6), kept)
        return passes * (sum(lengths[:kept]) + kept) + sum(lengths[:rest]) + rest

    whole = figure(len(lengths))
    near_whole = itertools.takewhile(lambda kept: figure(kept) <= 1.005 * whole, range(len(lengths), 0, -1))
    return lengths[: min(reversed(list(near_whole)), key=budget)]


@lru_cache(64)
def best_restarts(machine: Machine, aim: Aim) -> Strategy:
    """Plain Grover attempts for this machine."""
    if machine.fidelities is not None:
        return plain_attempts(_UnderNoise(machine, aim).lengths(schedules.constant(0))[1])
    # A worst case is trained near the least p, and cheap attempts before those serve all larger ones.
    is_wide = not aim.weighted and _NEAR * aim.low < min(aim.high, 0.05)
    near = dataclasses.replace(aim, high=_NEAR * aim.low) if is_wide else aim
    cheap = np.expm1(np.arange(0, math.log(0.5 / math.sqrt(near.high)), 0.45)) if is_wide else ()
    lengths = [*map(int, cheap), *(rounds for _, rounds in with_lengths(learned_lengths(_Noiseless(machine, near))))]
    return plain_attempts(_cut_short(machine, aim.points(Purpose.VALIDATION), lengths))


@lru_cache(64)
def best_loop(machine: Machine, aim: Aim) -> Strategy:
    """Attempts that measure weakly. Without noise there is one, which runs until it stops."""
    if machine.fidelities is None:
        score = _Noiseless(machine, aim).score
        best = min(_loops(cache(partial(score, most=48)), aim, machine, 8 / math.sqrt(aim.low)), key=score)
        return Strategy([(best, None)])
    noisy = _UnderNoise(machine, aim)
    form = min(_loops(figure := cache(noisy.of_loop), aim, machine, noisy.longest), key=figure)
    tried = [(noisy.lengths(each), each) for each in (noisy.polished(form), form)]
    (_, lengths), best = min(tried, key=lambda pair: pair[0])
    best = schedules.from_strengths(best.kappa(np.arange(1, max(lengths) + 1))).with_provenance(name="tuned loop")
    return Strategy([(best, rounds) for rounds in lengths], best.provenance)
