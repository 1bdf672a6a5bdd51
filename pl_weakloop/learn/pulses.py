"""The family that learns when to measure."""

import copy
import math
from collections.abc import Callable, Iterator
from itertools import accumulate, islice, product
from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from .. import checks, limits, schedules
from ..conventions import Booleans, Floats, NumberLike, NumbersLike, damping_of, strength_of
from ..errors import LimitError, WeakLoopError
from ..schedules import Schedule
from ..schedules.fallback import SCALE_FREE, WEAKEST_PULSE, with_fallback, without_fallback
from ..schedules.pulsed import from_pulses, gathered, measured_rounds, pulse_times, regathered
from .families import Bounds, Family
from .strengths import Layout, PulseTrain

_FREE_SPACING = 0.11  # the least gap, as a fraction of t, where no price keeps pulses apart
_CLOSEST, _WIDEST = 0.1, 0.6  # the first guess's gaps, likewise
_SHORT_GAP = 8  # in rounds: rounding a shorter gap can change the cost noticeably
_MOST_PULSES, _MOST_DENSE = 5000, 1000
_FEW_STRENGTHS = 4  # up to so many are also tried one by one


class _Guess(NamedTuple):
    """A way to lay out pulses. Descent cannot add one or carry one past another, so the guess decides the result."""

    width: float
    """Gaps are this times t·∛(price/t): a gap's measurement then costs about as much as its delay wastes.
    With 0, every round measures."""
    delay: float = 1.0
    """When the first pulse comes, in units of `Layout.first`."""
    least_gap: float = 0.0
    """In the same unit. No p that the objective allows is worth measuring for more often."""
    stretch: float = 1.0
    """Where only some strengths are allowed: the gaps, as a multiple of those that damp as much as the start does."""


_EARLY, _DENSE = _Guess(0.42), _Guess(0)
_GUESSES = _Guess(0.42, 2.5, 3), _Guess(0.27, 2.5, 3, 0.8), _Guess(0.6, 2.5, 3, 1.3), _Guess(0.27, 1.8, 1.5), _EARLY
_STRETCHED = tuple(_Guess(0.42, stretch=stretch) for stretch in (1, 0.6, 0.8, 1.3, 2))


def _whole(gaps: Floats) -> Floats:
    """The gaps between the nearest whole times. The times themselves may be too large to hold a fraction."""
    return np.floor(gaps) + np.diff(np.floor(np.cumsum(gaps % 1) + 0.5), prepend=0)


def _own_pulses(schedule: Schedule, layout: Layout) -> list[int]:
    """The measured rounds in a schedule's blocks, up to the fallback; but none unless most of these are silent."""
    if layout.fallback_after is not None:
        schedule = without_fallback(schedule)
    count = schedule.block_lengths[schedule.block_strengths > 0].sum()
    return measured_rounds(schedule) if count <= min(schedule.head_rounds / 2, _MOST_PULSES) else []


def _checked_strengths(strengths: NumbersLike) -> tuple[float, ...]:
    values = np.unique(checks.strengths(strengths, "strengths"))
    if not values.size or not values[-1]:
        raise WeakLoopError(f"strengths must hold one above 0, such as [0.5], got {checks.shown(strengths)}.")
    values = values[values > 0]
    if values[0] < WEAKEST_PULSE:
        raise LimitError(
            f"strengths must be at least {WEAKEST_PULSE}, got {values[0]:g}: that would take too many pulses. "
            "For weak measurements in every round, train FreeForm() or Constant()."
        )
    return tuple(values.tolist())


class Pulses(Family):
    """Single measured rounds with silence between: it learns when to measure, as well as how strongly.

    The variables are each pulse's damping and the logarithm of its gap. Times are real numbers at first, and are
    rounded from the earliest on, while the later pulses make up for it. Pulses that do not pay are dropped. The
    last comes so late that a loop all but never meets what follows: the layout's fallback, or a constant.

    A start that is mostly silent gives its own pulses as the first guess. Otherwise a few guesses are tried, with
    the start's damping gathered into them.

    Args:
        spacing: the least gap, as a fraction of the rounds so far. The default is 0.11 if measurements are free,
            and else the price alone decides.
        strengths: the only strengths to use, each from 0.01 to 1. Only the times are learned then, and which
            strength each pulse has. Clifford+T gates give 1/2, 3/4 and 1 exactly. The fallback keeps to these too;
            only the projective measurement that closes a deadline or a budget does not. For a list of up to four,
            `fit` also trains each strength alone, and keeps the best run.

    Raises:
        WeakLoopError: if both arguments are given. A pulse's strength decides how soon the next must come.

    >>> from pl_weakloop import learn
    >>> schedule = learn.fit(learn.Mean(1e-3, 1e-2), Pulses(strengths=[0.5]), steps=100).schedule
    >>> sorted({kappa for _, kappa in schedule.blocks}), str(schedule.tail)
    ([0.0, 0.5], 'κ = 0.5')
    """

    def __init__(self, spacing: NumberLike | None = None, *, strengths: NumbersLike | None = None) -> None:
        super().__init__()
        self.spacing = None if spacing is None else checks.fraction(spacing, "spacing")
        self.strengths = None if strengths is None else _checked_strengths(strengths)
        if self.spacing and self.strengths:
            raise WeakLoopError(
                "spacing cannot be given with strengths, which decide how far apart the pulses are. "
                "For fewer measurements, list a greater strength, or give the objective a price for them."
            )

    def _each_alone(self) -> list["Pulses"]:
        """A copy for each allowed strength, with that one alone; none unless there are a few."""
        strengths = self.strengths or ()
        copies = [copy.deepcopy(self) for _ in strengths] if 1 < len(strengths) <= _FEW_STRENGTHS else []
        for family, kappa in zip(copies, strengths, strict=False):
            family.strengths = (kappa,)
        return copies

    def extra_repr(self) -> str:
        options = {"spacing": self.spacing, "strengths": self.strengths}
        return ", ".join(f"{name}={value}" for name, value in options.items() if value is not None)

    def prepare(self, layout: Layout, start: Schedule, generator: torch.Generator) -> None:
        self._layout, self._start = layout, start
        self._spacing = self.spacing or (0 if layout.measurement_price or self.strengths else _FREE_SPACING)
        self._relaxed = False  # whether a pulse may lie between the allowed strengths
        # Gaps grow with t until only the smallest p is left. The horizon is 8/√p for that p, or 2/√p if finite.
        self._level = max(layout.horizon / (2 if layout.finite else 8), layout.first)
        least_p = min(max(self._level**-2, limits.MIN_P), 0.4)
        self._tail = schedules.Constant(0 if layout.finite else schedules.lower_bounded(least_p).kappa(1))
        self._fresh = not _own_pulses(start, layout)  # whether other guesses are yet to be tried
        self._lay_out(_GUESSES[0] if self._fresh and not layout.finite else _EARLY)

    def _lay_out(self, guess: _Guess) -> None:
        layout, level = self._layout, self._level
        closest = 1.3 * self._spacing or _CLOSEST

        def gap(t: float) -> float:
            t = min(max(t, 1), level)
            share = max(min(guess.width * (layout.measurement_price / t) ** (1 / 3), _WIDEST), closest)
            return max(share * t, min(guess.least_gap * layout.first, 0.15 * level), 1) if guess.width else 1

        stop = float(layout.horizon)
        if not layout.finite:  # go on until the tail's measurements, one a round, no longer count
            e_foldings = math.log(1e4 * max(layout.horizon, layout.measurement_price))
            stop = level + e_foldings * max(level / 2.8, gap(level) / 0.6)
        if (math.log(level) + stop / level) / closest > 4 * _MOST_PULSES:
            raise LimitError(f"a spacing of {self.spacing} needs too many pulses for this objective: raise it.")
        first = min(guess.delay * layout.first, level)
        own = _own_pulses(self._start, layout)
        done = own[-1] if own else max(first - 0.5 - gap(first) / 2, 0)
        # Gradients shape the early pulses. The late ones keep their times, so those must have no rhythm.
        later = list(pulse_times(done, min(stop, 3 * level), gap, jitter=0.3))
        later += pulse_times(later[-1] if later else done, stop * (stop > 3 * level), gap, jitter=0.9)
        later = later or ([] if own else [layout.horizon])
        kappa = [*self._start.kappa(own)] if own else []
        if later:
            kappa += [*gathered(lambda t: np.maximum(self._start.kappa(t), self._tail.strength), later, done)]
        gaps = np.diff(np.array([0, *own, *later], dtype=object)).astype(np.float64)
        strengths = np.array(kappa)
        if self.strengths and not (own and set(kappa[: len(own)]) <= set(self.strengths)):
            if guess.stretch < 1:  # a silent stretch of the start could never gain a pulse, so fill it as κ_b would
                ends = gaps.cumsum()
                strengths = np.maximum(strengths, gathered(SCALE_FREE.kappa, ends.tolist()) * (ends >= first))
            times, strengths = regathered(
                gaps.cumsum(), strengths, np.array(self.strengths), guess.stretch, lambda t: 0.3 + 0.6 * (t > 3 * level)
            )
            gaps = np.diff(times, prepend=0)
        self._set(gaps, self._allowed(damping_of(strengths)), fixed=gaps.size)

    def _nearest(self, damping: Floats) -> Floats:
        """The allowed strength that is nearest to each damping."""
        allowed = np.array(self.strengths)
        return allowed[np.abs(damping[:, None] - damping_of(allowed)).argmin(axis=1)]

    def _allowed(self, damping: Floats) -> Floats:
        return damping_of(self._nearest(damping)) if self.strengths else damping

    def _set(self, gaps: Floats, damping: Floats, fixed: int) -> None:
        """Make these the pulses, with the first `fixed` of them moved to the nearest whole round and held there."""
        gaps = np.maximum(gaps, 1)
        gaps[:fixed] = _whole(gaps[:fixed])
        self.log_gaps, self.damping = (nn.Parameter(torch.tensor(values)) for values in (np.log(gaps), damping))
        self._fixed = fixed

    def _pulses(self) -> tuple[Floats, Floats]:
        return self.log_gaps.detach().exp().numpy(), self.damping.detach().numpy().copy()

    def _keep(self, kept: Booleans) -> None:
        """Drop the other pulses, but never the last. Those that stay keep their times."""
        gaps, damping = self._pulses()
        stays = np.append(np.flatnonzero(kept[:-1]), kept.size - 1)
        fixed = int(np.count_nonzero(stays < self._fixed))
        self._set(np.add.reduceat(gaps, np.append(0, stays[:-1] + 1)), damping[stays], fixed)

    def bounds(self) -> Bounds:
        now = self.log_gaps.detach().numpy()
        before = np.append(0, np.cumsum(np.exp(now))[:-1])
        low = np.minimum(np.log(np.maximum(self._spacing * np.minimum(before, self._level), 1)), now)
        high = np.maximum(math.log(2 * self._layout.horizon), now)
        low[: self._fixed] = high[: self._fixed] = now[: self._fixed]
        if not self.strengths:
            return {"log_gaps": (low, high), "damping": (0, 1)}
        ends, held = damping_of(np.array(self.strengths)), self._pulses()[1]
        return {"log_gaps": (low, high), "damping": (ends[0], ends[-1]) if self._relaxed else (held, held)}

    def forward(self) -> PulseTrain:
        if not hasattr(self, "log_gaps"):
            raise WeakLoopError("this family has no pulses yet. Pass it to fit, and use the result's family.")
        gaps, moving = self.log_gaps.exp(), self._fixed < len(self.log_gaps)
        horizon = self._layout.horizon if self._layout.finite else None
        return PulseTrain(gaps if moving else gaps.detach().round(), self.damping, self._tail, moving, horizon)

    def freeze(self) -> Schedule:
        with torch.no_grad():
            train = self()
        times = list(accumulate(map(int, _whole(train.gaps.numpy()))))
        after, damping = self._layout.fallback_after, train.pulse_damping.detach().numpy()
        if self.strengths:
            tail = schedules.Constant(0 if self._layout.finite else self.strengths[0])
            schedule = from_pulses(times, self._nearest(damping).tolist(), tail)
            schedule = schedule.with_provenance(strengths=list(self.strengths))
        else:
            schedule = from_pulses(times, strength_of(damping).tolist(), self._tail)
        last = self._layout.horizon if self._layout.finite else times[-1]
        return schedule if after is None else with_fallback(schedule, min(after, last), pulsed=True)

    def perturb(self, rng: np.random.Generator) -> None:
        gaps, damping = self._pulses()
        factors = rng.lognormal(0, 0.2) * rng.lognormal(0, 0.2, gaps.size)
        self._set(gaps * factors, damping, fixed=gaps.size)
        self._fresh = False

    def restore(self, point: Floats) -> None:
        log_gaps, damping = np.split(point, 2)
        self._set(np.exp(log_gaps), damping, fixed=damping.size)

    def optimise(self, descend: Callable[[int], float], steps: int) -> None:
        part, fresh, self._fresh = steps // 16, self._fresh, False
        if self.strengths:
            return self._optimise_times(descend, steps, fresh)
        last, results = 2 * part if steps >= 100 else steps // 4, []
        left, start = steps - last - part, self._pulses()
        if self._layout.finite and part >= 8:
            # A pulse shared by two rounds can score better than any whole one, so try whole times first too.
            dense = fresh and not self._spacing and self._layout.horizon <= _MOST_DENSE
            for guess in (None, _DENSE) if dense else (None,):
                if guess:
                    self._lay_out(guess)
                descend(2 * part - 1)
                self._keep(self._pulses()[1] > 0)
                results.append((descend(1), self._pulses()))
                left -= 2 * part
            self._set(*start, fixed=0)
        self._fixed = 0
        if fresh and not self._layout.finite and part >= 16:
            self._choose(descend, part, _GUESSES)
            left -= part * len(_GUESSES)
        descend(left - 3 * part - bool(results))
        self._round_times(descend, part)
        if results:
            gaps, damping = min([(descend(1), self._pulses()), *results], key=lambda result: result[0])[1]
            self._set(gaps, damping, fixed=gaps.size)
        self._thin_out(descend, part)
        descend(last)

    def _optimise_times(self, descend: Callable[[int], float], steps: int, fresh: bool) -> None:
        """`optimise`, among the allowed strengths. With several, a pulse may at first have any in between."""
        part, several = steps // 16, len(self.strengths or ()) > 1
        before, left = (descend(1), self._pulses()), steps - 6 * part - 2
        self._fixed = 0
        if fresh and part >= 8:
            self._choose(descend, part, _STRETCHED if self._layout.finite else _GUESSES)
            left -= part * len(_GUESSES)
        if several:
            self._relaxed = True
            try:
                descend(left // 2)
            finally:
                gaps, damping = self._pulses()
                self._relaxed, left = False, left - left // 2
                self._set(gaps, self._allowed(damping), self._fixed)
        descend(left)
        self._round_times(descend, part)
        gaps, damping = min([(descend(1), self._pulses()), before], key=lambda result: result[0])[1]
        self._set(gaps, damping, fixed=gaps.size)
        self._thin_out(descend, part // 2)
        self._shift_and_swap(descend, 3 * part - part // 2)

    def _round_times(self, descend: Callable[[int], float], steps: int) -> None:
        """Rounding matters most where gaps are short, so those go first, while later pulses can still move."""
        for short in (_SHORT_GAP, 4 * _SHORT_GAP):
            if self._fix(short):
                self._nudge_gaps(descend, steps // 2)
                descend(steps)
        self._fix(math.inf)

    def _fix(self, short: float) -> bool:
        """Round and hold the times up to the last gap that is this short, and say whether that holds any more."""
        gaps, damping = self._pulses()
        fixed = 1 + int(max(np.flatnonzero(gaps < short), default=-1))
        if fixed <= self._fixed:
            return False
        self._set(gaps, damping, fixed)
        self._keep(damping > 0)
        return True

    def _choose(self, descend: Callable[[int], float], steps: int, guesses: tuple[_Guess, ...]) -> None:
        """Descend a little from each guess, and keep the best."""
        results = [(math.inf, self._pulses(), 0)]
        try:
            for guess in guesses:
                self._lay_out(guess)
                self._fixed = 0
                descend(steps // 2)
                if self._fix(_SHORT_GAP):
                    self._nudge_gaps(descend, steps // 4)
                results.append((descend(steps // 4), self._pulses(), self._fixed))
        finally:
            _, pulses, fixed = min(results, key=lambda result: result[0])
            self._set(*pulses, fixed)

    def _improve(self, descend: Callable[[int], float], steps: int, moves: Callable[[], Iterator[None]]) -> None:
        """Keep each move that lowers the loss, until none does. `moves` changes the pulses before each yield."""
        least, improved = descend(min(steps, 1)), True
        while improved and steps > 1:
            improved, state = False, (*self._pulses(), self._fixed)
            for _ in islice(moves(), steps - 1):
                steps, loss = steps - 1, math.inf
                try:
                    loss = descend(1)
                finally:
                    if loss < least - 1e-6:
                        least, improved, state = loss, True, (*self._pulses(), self._fixed)
                    self._set(*state)

    def _nudge_gaps(self, descend: Callable[[int], float], steps: int) -> None:
        """Try each held gap a round longer and shorter: the nearest whole number need not be the best."""

        def moves() -> Iterator[None]:
            for index, change in product(range(min(self._fixed, 8)), (1, -1)):
                gaps, damping = self._pulses()
                gaps[index] += change
                self._set(gaps, damping, self._fixed)
                yield

        self._improve(descend, steps, moves)

    def _thin_out(self, descend: Callable[[int], float], steps: int) -> None:
        """Try leaving out each of the weakest pulses: no gradient shows what a measurement less would save."""

        def moves() -> Iterator[None]:
            for rank in range(min(len(self.damping), 12)):
                damping = self._pulses()[1]
                if rank < damping.size - 1:
                    self._keep(np.arange(damping.size) != np.argsort(damping[:-1], kind="stable")[rank])
                    yield

        self._improve(descend, steps, moves)

    def _shift_and_swap(self, descend: Callable[[int], float], steps: int) -> None:
        """Try each pulse in turn at each other allowed strength, and a round earlier and later."""

        def moves() -> Iterator[None]:
            for index in range(len(self.damping)):
                for other in damping_of(np.array(self.strengths)):
                    gaps, damping = self._pulses()
                    if other != damping[index]:
                        damping[index] = other
                        self._set(gaps, damping, gaps.size)
                        yield
                for change in (1, -1):
                    gaps, damping = self._pulses()
                    gaps[index : index + 2] += [change, -change][: gaps.size - index]
                    self._set(gaps, damping, gaps.size)
                    yield

        self._improve(descend, steps, moves)
