"""What `find_all` and `minimize` share: searches of a target that shrinks, until one of them finds nothing."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from ..display import Plottable
from ..inference import Attempt, Belief
from ..inference.steering import Steering, steered_rounds
from ..planning.certificate import attempts_under_noise, cheapest_closing
from ..planning.knowledge import Knowledge
from ..planning.plans import at_most
from ..summary import Summarised
from .adaptive import check_reach, within_reach
from .conditions import Conditions, assuming, warn_if_miss_is_idle
from .driver import Driver

_LEAST_SHARE, _MOST_SHARE = 0.02, 0.8

# Under noise any attempt may fail by accident. So the last attempts repeat, in proportion to the most attempts that a
# find has taken; and as often as they may until there has been one.
_MOST_REPEATS, _REPEATS_AN_ATTEMPT = 100, 5


class Searches:
    """Searches that go on until one gives up. The chance that it does so wrongly is at most `miss` in all.

    A search first makes the attempts that its belief chooses. If they fail, it takes a share of the chance that is
    still unspent, and makes attempts that all fail with no more than that, at every possible p. So the shares never add
    up to more than `miss`. Each is the belief that no target is left, so the last search tends to get a large one.
    The belief steers for at most `steers`/√p0 rounds of a search.
    """

    def __init__(
        self, driver: Driver, known: Knowledge, miss: float, belief: Belief | None, steers: float = 1.5
    ) -> None:
        warn_if_miss_is_idle(miss, driver.conditions)
        if driver.max_calls is None:
            check_reach(known, miss, "Give max_calls, to stop without a guarantee")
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
        """The distinct strings that the first successful attempt finds, or none. The first attempt gets `shots`."""
        attempts = ((attempt, 1) for attempt in self._attempts())
        for found in self.driver.run(attempts, shots, self.steering.learn, until_any=True).endings:
            self._most_attempts = max(self._most_attempts, found.attempts)
            return list(dict.fromkeys(found.string.tolist()))
        return []

    def _take_share(self) -> float:
        """This search's share of `miss`, rounded down to one of a few values so that its attempts can be cached."""
        self._shares += 1
        part = min(max(self.steering.belief.no_solution, _LEAST_SHARE / self._shares), _MOST_SHARE)
        share = self._miss * 2 ** (math.floor(2 * math.log2(part * self._unspent / self._miss)) / 2)
        self._unspent -= share
        return share

    def _attempts(self) -> Iterator[Attempt]:
        known, is_noisy = self.steering.known, self.driver.backend.noisy
        yield from self.steering.attempts(self._steered, hands_over=not is_noisy)
        if is_noisy:
            repeats = min(_REPEATS_AN_ATTEMPT * self._most_attempts or _MOST_REPEATS, _MOST_REPEATS)
            yield from attempts_under_noise(known.p0) * repeats
        else:
            yield from cheapest_closing(known, self._take_share())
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

    def _closing_fields(self) -> dict[str, object]:
        conditions = self.conditions
        oracle = "the oracle read off its truth table" if conditions.tabulated else "the oracle as a real circuit"
        return {
            "circuit": f"up to {conditions.qubits:,} qubits, with {oracle}" if conditions.ran_gates else None,
            "device": f"{conditions.device} ({conditions.method})",
        }

    def __repr__(self) -> str:
        return str(self)
