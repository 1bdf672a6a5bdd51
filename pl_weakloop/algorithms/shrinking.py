"""What `find_all` and `minimize` share: searches of a target that shrinks, until one of them finds nothing."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from ..circuits.backends import Backend
from ..circuits.backends.billing import FILL, weight
from ..display import Plottable
from ..inference import Attempt, Belief
from ..inference.steering import Steering, steered_rounds
from ..planning.attempts import SAMPLE
from ..planning.knowledge import Knowledge
from ..planning.plans import BLIND_CIRCUIT_P0, at_most
from ..summary import Summarised, Summary
from .adaptive import check_reach, within_reach
from .conditions import Conditions, assuming, ran_rows, warn_if_miss_is_idle
from .driver import Driver
from .repertoire import Repertoire, repertoire_for

_LEAST_SHARE, _MOST_SHARE = 0.02, 0.8

# Under noise any attempt may fail by accident. So the last attempts repeat, in proportion to the most attempts that a
# find has taken; and as often as they may until there has been one.
_MOST_REPEATS, _REPEATS_AN_ATTEMPT = 100, 5

# Where jobs are filled: the shots, in units of 1/p0, that leave next to no solution undrawn; and how many jobs in a row
# a belief may choose.
_AMPLE_SHOTS, _STEERED_JOBS = 8, 2


def blind_p0(backend: Backend) -> float:
    """The least probability of a target that is looked for, where neither the start nor the caller gives one."""
    return BLIND_CIRCUIT_P0 if backend.spells_out_rounds else 1e-6


def exactly(p0: float) -> str:
    """A probability without rounding: as 1/3 if it is a unit fraction that is no short decimal."""
    if float(short := f"{p0:.3g}") == p0:
        return short
    return f"1/{round(1 / p0)}" if p0 > 1e-12 and 1 / round(1 / p0) == p0 else repr(float(p0))


class Searches:
    """Searches that go on until one gives up. The chance that it does so wrongly is at most `miss` in all.

    A search first makes the attempts that its belief chooses. If they fail, it takes a share of the chance that is
    still unspent, and makes attempts that all fail with no more than that, at every possible p. So the shares never add
    up to more than `miss`. Each is the belief that no target is left, so the last search tends to get a large one.
    The belief steers for at most `steers`/√p0 rounds of a search.

    Where the driver fills jobs, each attempt of the belief's choice is a job with many shots, and the closing attempts
    are one job together. Under noise a search is one job there. Further shots only lower the chance of a miss.
    """

    def __init__(
        self, driver: Driver, known: Knowledge, miss: float, belief: Belief | None, steers: float = 1.5
    ) -> None:
        warn_if_miss_is_idle(miss, driver.conditions)
        if driver.max_calls is None:
            repertoire = repertoire_for(driver.problem, driver.backend, known)
            check_reach(known, miss, repertoire, "Give max_calls, to stop without a guarantee")
        else:  # if that is too few for p0, they run out before any search gives up
            known = known._replace(low=within_reach(known.p0, driver.max_calls))
        self.driver, self.steering, self._miss, self._unspent = driver, Steering(known, belief), miss, miss
        self._shares = self._most_attempts = 0
        self._steered, self._has_given_up = steered_rounds(known, steers), False

    @property
    def miss_bound(self) -> float | None:
        """`miss`, once a search has given up, unless something has voided the proof."""
        return self._miss if self._has_given_up and self.driver.conditions.flaw is None else None

    def find(self, shots: int = 1) -> list[int]:
        """The distinct strings of the first success, or none. The first attempt gets `shots`, or a full job."""
        driver = self.driver
        if driver.interrupted:
            return []
        repertoire = repertoire_for(driver.problem, driver.backend, self.steering.known)
        driver.tally.follow(repertoire.kind)
        self.steering.menu = repertoire.menu or self.steering.menu
        if driver.fills_jobs:
            found, is_whole = (self._noisy_job if driver.backend.noisy else self._exact_jobs)(repertoire)
            self._has_given_up = is_whole and not found
            return list(dict.fromkeys(found))
        attempts = ((attempt, 1) for attempt in self._attempts(repertoire))
        for ending in driver.run(attempts, shots, self.steering.learn, until_any=True).endings:
            self._most_attempts = max(self._most_attempts, ending.attempts)
            return list(dict.fromkeys(ending.string.tolist()))
        return []

    def _exact_jobs(self, repertoire: Repertoire) -> tuple[list[int], bool]:
        driver, known = self.driver, self.steering.known
        for attempt in islice(self.steering.attempts(self._steered, hands_over=True), _STEERED_JOBS):
            shots = min(driver.fill(attempt), math.ceil(_AMPLE_SHOTS / known.p0))
            found, is_whole = driver.run_together([attempt] * shots, self.steering.learn)
            if found or not is_whole:
                return found, is_whole
        return driver.run_together(repertoire.closing(known, self._take_share()), self.steering.learn)

    def _noisy_job(self, repertoire: Repertoire) -> tuple[list[int], bool]:
        """The attempts under noise, with plain samples, which find the most where solutions are common."""
        one_pass = [*repertoire.under_noise, *[SAMPLE] * all(rounds for _, rounds in repertoire.under_noise)]
        room = min(max(_AMPLE_SHOTS / self.steering.known.p0, FILL), 4 * FILL)
        attempts = one_pass * max(self._repeats(), int(room / sum(map(weight, one_pass))))
        found, is_whole = self.driver.run_together(attempts)
        self._most_attempts = max(self._most_attempts, math.ceil(len(attempts) / len(found)) if found else 0)
        return found, is_whole

    def _repeats(self) -> int:
        return min(_REPEATS_AN_ATTEMPT * self._most_attempts or _MOST_REPEATS, _MOST_REPEATS)

    def _take_share(self) -> float:
        """This search's share of `miss`, rounded down to one of a few values so that its attempts can be cached."""
        self._shares += 1
        part = min(max(self.steering.belief.no_solution, _LEAST_SHARE / self._shares), _MOST_SHARE)
        share = self._miss * 2 ** (math.floor(2 * math.log2(part * self._unspent / self._miss)) / 2)
        self._unspent -= share
        return share

    def _attempts(self, repertoire: Repertoire) -> Iterator[Attempt]:
        known, is_noisy = self.steering.known, self.driver.backend.noisy
        if repertoire.menu is not None:
            yield from self.steering.attempts(self._steered, hands_over=not is_noisy)
        if is_noisy:
            yield from repertoire.under_noise * self._repeats()
        else:
            yield from repertoire.closing(known, self._take_share())
        self._has_given_up = True


@dataclass(frozen=True, repr=False, kw_only=True)
class ShrinkingResult(Summarised, Plottable):
    """The fields and the wording that the results of `find_all` and `minimize` have in common."""

    variables: tuple[str, ...]
    oracle_calls: int
    miss_bound: float | None
    interrupted: bool
    conditions: Conditions

    @property
    def certified(self) -> bool:
        """Whether there is a `miss_bound`."""
        return self.miss_bound is not None

    @property
    def verified(self) -> bool:
        """Whether the strings were checked: classically, or by a simulator with a sound oracle."""
        return self.conditions.verified

    def _miss_text(self, event: str, condition: str = "") -> str:
        if self.miss_bound is not None:
            return f"{event} with probability {at_most(self.miss_bound)}{condition}{assuming(self.conditions)}"
        if self.conditions.flaw:
            return f"none is known {self.conditions.flaw}"
        return f"none, as {'it was interrupted' if self.interrupted else 'max_calls ran out'}"

    def _headed(self, title: str, fields: dict[str, object]) -> Summary:
        return Summary(title + " (interrupted)" * self.interrupted, fields)

    def _closing_fields(self) -> dict[str, object]:
        conditions = self.conditions
        oracle = "the oracle read off its truth table" if conditions.tabulated else "the oracle as a real circuit"
        return {
            **ran_rows(conditions),
            "stopped": conditions.stopped,
            "circuit": f"up to {conditions.qubits:,} qubits, with {oracle}" if conditions.ran_gates else None,
            "device": f"{conditions.device} ({conditions.method})",
        }

    def __repr__(self) -> str:
        return str(self)
