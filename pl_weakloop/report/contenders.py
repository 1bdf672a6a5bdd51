"""What a table lists beside the caller's own schedules, each tuned for the objective."""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from numbers import Real
from typing import Any, NamedTuple, Protocol, TypeAlias, cast

import numpy as np

from .. import baselines
from .. import schedules as named
from ..analysis import Prices, expected_cost
from ..analysis.grids import Purpose
from ..analysis.many_p import totals_on_grid
from ..analysis.prices import CALLS_ONLY
from ..conventions import FloatOrArray, Floats
from ..models import rivals
from ..models.restart_lengths import longest_attempt, restart_rival
from ..models.weighted import WeightedP, is_built_in, is_itemised, weighted_p
from ..schedules import Schedule, Strategy, as_schedule
from ..schedules.named import LOWER_BOUND, NOTHING, as_strategy


class Learned(Protocol):
    """The result of a fit, or a row of a table or of a quote."""

    @property
    def strategy(self) -> Strategy | None: ...


Entrant: TypeAlias = Schedule | Strategy | Learned
Entrants: TypeAlias = Entrant | Iterable[Entrant] | Mapping[str, Entrant]

RESTART_LENGTHS = "restart lengths, learned"
_EXACTLY = "p exactly"
_FEW = 160  # values of p between which a smooth cost is interpolated


def simplest(method: Schedule | Strategy) -> Schedule | Strategy:
    """A strategy that only wraps a schedule as that schedule, which an objective of the user's can surely score."""
    (schedule, rounds), *others = as_strategy(method).attempts
    return method if others or rounds != schedule.restart_after else schedule


def _unwrapped(entrant: Any) -> Schedule | Strategy:
    if isinstance(strategy := getattr(entrant, "strategy", None), Strategy):
        return simplest(strategy)
    return entrant if isinstance(entrant, Strategy) else as_schedule(entrant)


def distinctly_named(given: Entrants) -> dict[str, Schedule | Strategy]:
    """The caller's schedules and strategies, under distinct names."""
    if isinstance(given, Mapping):
        return {str(name): _unwrapped(entrant) for name, entrant in given.items()}
    several = isinstance(given, Iterable) and not isinstance(given, Strategy | str)
    result: dict[str, Schedule | Strategy] = {}
    for method in map(_unwrapped, given if several else [given]):  # type: ignore[arg-type]
        result[f"{method.name} ({len(result) + 1})" if method.name in result else method.name] = method
    return result


class Contender(NamedTuple):
    """A method to score, and what it knows about p. A `smooth` baseline is dear, but needs few values of p.

    A baseline that `repeats` one attempt costs 1/p as p → 0.
    """

    name: str
    knows: str
    method: Schedule | Strategy | baselines.Baseline
    drawn: bool = False
    knows_p: bool = False
    smooth: bool = False
    repeats: bool = False

    @property
    def runnable(self) -> Schedule | Strategy | None:
        """The method, unless it is a baseline, of which only the cost is known."""
        return self.method if isinstance(self.method, Schedule | Strategy) else None

    def totals(self, p: Floats, prices: Prices, rtol: float = 1e-6) -> Floats:
        """Its expected total at each p."""
        if isinstance(self.method, Schedule | Strategy):
            return totals_on_grid(self.method, p, prices, rtol)
        if not self.smooth or p.size <= _FEW:
            return np.asarray(self.method(p))
        few = np.geomspace(p.min(), p.max(), _FEW)
        return np.interp(np.log(p), np.log(few), np.sqrt(few) * self.method(few)) / np.sqrt(p)

    def constants(self, p: Floats, prices: Prices, rtol: float = 1e-6) -> Floats:
        """√p times that."""
        return np.sqrt(p) * self.totals(p, prices, rtol)


def _knowledge(method: Schedule | Strategy) -> str:
    """What a method knows about p: what its provenance says, or else what its form shows."""
    if "knows" in method.provenance:
        return str(method.provenance["knows"])
    if "objective" in method.provenance:
        return "what it was trained for"
    if isinstance(method, Strategy) or method.blocks or isinstance(method.tail, named.Constant):
        return "not stated"
    return LOWER_BOUND if math.isfinite(method.tail.settles_after) else NOTHING


def _closed_forms(objective: Any, prices: Prices, knows: str) -> Iterator[Contender]:
    low, high = getattr(objective, "low", None), getattr(objective, "high", None)
    is_range = isinstance(low, Real) and isinstance(high, Real) and 0 < float(low) <= float(high) <= 1
    low, high = (float(cast(Real, low)), float(cast(Real, high))) if is_range else (None, None)
    # A continuous prior has no lower bound: its `low` is only where its grid ends.
    bound = low if getattr(getattr(objective, "distribution", None), "is_discrete", True) else None
    if bound:
        yield Contender(f"κ* (p0 = {bound:g})", LOWER_BOUND, named.lower_bounded(bound), drawn=not prices.measurement)
    yield Contender("κ_b (b = 5.2)", NOTHING, named.harmonic(), drawn=True)
    if is_built_in(objective) and hasattr(objective, "tuned_rivals"):
        forms = objective.tuned_rivals()
    else:
        rounds = None if low else longest_attempt(objective)
        forms = rivals.closed_forms(
            lambda form: objective.validate(objective.completed(form)), low, high, prices=prices, rounds=rounds
        )
    for kind, form in sorted(forms.items(), key=lambda each: each[0] != "sparse"):  # which has nothing to tune
        if kind == "Mizel":  # nor has this
            yield Contender(kind, NOTHING, form)
        elif kind == "sparse" and bound:
            yield Contender(f"sparse (p0 = {bound:g})", LOWER_BOUND, form)
        else:
            yield Contender(f"{kind}, tuned ({form.name})", knows, form)
    if not is_built_in(objective):
        yield from (Contender(f"the objective's own ({form.name})", knows, form) for form in objective.closed_forms())


def _baselines(points: WeightedP, low: float, high: float, prices: Prices, knows: str) -> Iterator[Contender]:
    def figure(most: int) -> Any:
        few = points.thinned(most)
        return lambda method: few.figure(method(few.p))

    def settings(tuned: partial[FloatOrArray]) -> str:
        start = tuned.keywords["start"]
        return f"{tuned.keywords['growth']:.3g}" + (f", from {start:.3g}" if start != 1 else "")

    # Averaging over the offset makes this baseline dear to compute, but also smooth in p.
    offset = baselines.tuned_random_offset_restart(figure(32), low, prices=prices)
    plain = partial(baselines.random_offset_restart, prices=prices)
    yield Contender("random-offset restart (1.59)", NOTHING, plain, smooth=True)
    yield Contender(f"random-offset restart, tuned ({settings(offset)})", knows, offset, smooth=True)
    bbht, ylc = (tune(figure(1500), low, prices=prices) for tune in (baselines.tuned_bbht, baselines.tuned_ylc))
    yield Contender("BBHT (6/5)", NOTHING, partial(baselines.bbht, prices=prices))
    yield Contender(f"BBHT, tuned ({settings(bbht)})", knows, bbht)
    yield Contender(f"Yoder-Low-Chuang, tuned (ε = {ylc.keywords['epsilon']:.3g})", knows, ylc, repeats=True)
    yield Contender("classical sampling", NOTHING, partial(baselines.classical, prices=prices), repeats=True)
    told = low < high  # where p is known to all, these are rivals like any other
    yield Contender("standard Grover", _EXACTLY, partial(baselines.grover, prices=prices), knows_p=told)
    yield Contender("restart Grover", _EXACTLY, partial(baselines.restart_grover, prices=prices), True, told)
    exact = partial(_exact_totals, prices) if told else named.known(low)
    yield Contender("exact schedule", _EXACTLY, exact, knows_p=told, smooth=True)


def _exact_totals(prices: Prices, p: Floats) -> Floats:
    return np.array([expected_cost(named.known(each), each, prices=prices).total for each in p])


def prices_of(objective: object) -> Prices:
    """An objective's prices. One that names none counts calls."""
    prices = getattr(objective, "prices", None)
    return prices if isinstance(prices, Prices) else CALLS_ONLY


def contenders(own: Mapping[str, Schedule | Strategy], objective: Any, notes: list[str]) -> Iterator[Contender]:
    """The caller's own methods, and then every rival that the objective can score. `notes` is told of the others."""
    prices, points = prices_of(objective), weighted_p(objective, Purpose.TRAINING)
    knows = "the objective" if points is None else _EXACTLY if objective.low == objective.high else "the range"
    knows = "the prior" if hasattr(objective, "distribution") and knows != _EXACTLY else knows
    yield from (Contender(name, _knowledge(method), method, drawn=True) for name, method in own.items())
    yield from _closed_forms(objective, prices, knows)
    if (lengths := restart_rival(objective)) is not None:
        yield Contender(RESTART_LENGTHS, knows, lengths, drawn=True)
    else:
        notes.append("Restarts are left out, since this objective does not score a Strategy.")
    if points is not None and is_itemised(prices):
        yield from _baselines(points, objective.low, objective.high, prices, knows)
    elif points is not None:
        notes.append(f"The baselines are left out, since they cannot follow {type(prices).__name__}.total.")
