"""What `find_all` and `minimize` share: searches of a target that shrinks, until one of them finds nothing."""

import dataclasses
from collections.abc import Container
from dataclasses import dataclass

import numpy as np

from .. import checks
from ..circuits.backends import Backend
from ..conventions import Integers, NumberLike
from ..display import Plottable
from ..inference import Attempt, Belief, Outcomes
from ..inference.stages import Stages
from ..inference.steering import Steering
from ..planning.knowledge import Knowledge
from ..planning.plans import at_most
from ..summary import Summarised
from .adaptive import check_reach, within_reach
from .runner import Conditions, Runner, assuming, with_rejections

_MOST_CALLS = 10**9


def open_stages(
    known: Knowledge, miss: float, belief: Belief | None, max_calls: NumberLike | None, backend: Backend
) -> Stages:
    """The searches' common state. Within `max_calls` they may not reach p0, and then they certify nothing."""
    if max_calls is None:
        check_reach(known, miss, "Give max_calls, to stop without a guarantee")
        return Stages(Steering(known, belief), miss, noisy=backend.noisy)
    most = checks.count(max_calls, "max_calls", 1, _MOST_CALLS)
    return Stages(Steering(known._replace(low=within_reach(known.p0, most)), belief), miss, most, backend.noisy)


def search_once(
    stages: Stages, runner: Runner, conditions: Conditions, size: int = 1, held: Container[int] = ()
) -> tuple[Integers, Conditions]:
    """The strings that the next search finds, apart from those `held`; and the conditions after it."""

    def run(attempt: Attempt, runs: int) -> tuple[Outcomes, Integers]:
        outcomes, strings = runner(attempt, runs)
        is_new = np.array([string not in held for string in strings.tolist()], dtype=np.bool_)
        runner.has_rejected |= not is_new.all()
        found = outcomes.found.copy()
        found[outcomes.found] = is_new
        return outcomes._replace(found=found), strings[is_new]

    strings = stages.search(run, size)
    if runner.backend.method not in conditions.method:
        conditions = dataclasses.replace(conditions, method=f"{conditions.method}; {runner.backend.method}")
    return strings, with_rejections(conditions) if runner.has_rejected else conditions


def widest(so_far: Conditions, latest: Conditions) -> Conditions:
    """`so_far`, with the oracle of the `latest` search taken into account."""
    return dataclasses.replace(
        so_far,
        flaw=so_far.flaw or latest.flaw,
        assumptions=tuple(dict.fromkeys(so_far.assumptions + latest.assumptions)),
        tabulated=so_far.tabulated or latest.tabulated,
        qubits=max(so_far.qubits, latest.qubits),
    )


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
        """Whether there is a `miss_bound`.

        >>> from pl_weakloop import minimize
        >>> minimize(range(256), seed=0).certified, minimize(range(256), max_calls=20, seed=0).certified
        (True, False)
        """
        return self.miss_bound is not None

    @property
    def verified(self) -> bool:
        """Whether the strings were checked: classically, or by a simulator with a sound oracle.

        >>> from pl_weakloop import minimize
        >>> minimize([1, 0], seed=0).verified
        True
        """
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
