"""How full a job is made."""

from collections import Counter
from itertools import cycle, islice

import numpy as np
import pytest

from pl_weakloop import schedules
from pl_weakloop.circuits.backends.billing import billed_seconds, foretold_job, next_job, whole_job
from pl_weakloop.planning.attempts import Attempt

PLAIN = [Attempt(schedules.constant(0), rounds) for rounds in range(40)]


def test_one_search_gets_all_its_circuits_for_a_twentieth_more_than_one_shot():
    job = next_job(cycle(PLAIN[1:4]), 1)
    assert job == (PLAIN[1:4], 85) and billed_seconds(1, 3 * 85) < 1.05 * billed_seconds(1, 1)


def test_no_shot_is_sent_that_could_never_be_used():
    assert next_job([PLAIN[1], PLAIN[2], PLAIN[1]], 7) == (PLAIN[1:3], 14)


@pytest.mark.parametrize("searches", [1, 30, 1000, 10**6])
def test_spare_shots_cost_at_most_one_more_job(searches):
    attempts, shots = next_job(cycle(PLAIN[:4]), searches)
    assert shots >= searches and billed_seconds(1, len(attempts) * shots) <= billed_seconds(2, searches)


@pytest.mark.parametrize("noisy", [False, True])
def test_a_poor_first_attempt_does_not_buy_a_huge_job_of_better_ones(noisy):
    """A sample found 20 of 20,000. The four rotations that follow it do 80 times as well."""
    attempts, shots = next_job(cycle([PLAIN[4], PLAIN[0]]), 19_980, runs=20_000, successes=20, noisy=noisy)
    assert shots >= 19_980 and billed_seconds(1, len(attempts) * shots) <= billed_seconds(2, 40_000)


@pytest.mark.parametrize("chance", [0.15, 0.4, 0.9])
def test_a_foretold_job_nearly_always_serves_although_the_chance_is_a_fifth_less(chance):
    attempts, shots = foretold_job([(PLAIN[2], 1 / chance)], 100, passes=50)
    assert attempts == [PLAIN[2]] and shots <= max(1.7 * 100 / chance, 256)
    assert np.mean(np.random.default_rng(0).binomial(shots, 0.8 * chance, 2000) >= 100) > 0.99


def test_a_foretold_job_keeps_within_its_price_and_the_budget():
    assert billed_seconds(1, foretold_job([(PLAIN[0], 1e6)], 1, passes=10**7).shots) <= 1.25 * billed_seconds(1, 1)
    assert foretold_job([(PLAIN[1], 2), (PLAIN[2], 1), (PLAIN[1], 1)], 5, passes=3) == (PLAIN[1:3], 30)
    assert foretold_job([(attempt, 1) for attempt in PLAIN[:4]], 10**5, passes=9) is None


def test_long_attempts_get_fewer_spare_shots():
    assert next_job(islice(cycle([Attempt(PLAIN[0].schedule, 400)]), 999), 1, noisy=False).shots == 3


def test_a_whole_job_makes_every_attempt_as_often_as_it_is_listed():
    rng = np.random.default_rng(0)
    for _ in range(100):
        listed = [PLAIN[i] for i in rng.zipf(1.5, rng.integers(1, 80)) % 40]
        attempts, shots = whole_job(listed)
        wanted, made = Counter(one.rounds for one in listed), Counter(one.rounds for one in attempts * shots)
        assert made >= wanted and set(made) == set(wanted) and len(attempts) <= max(16, len(wanted))


def test_a_long_attempt_is_not_repeated_for_the_sake_of_short_ones():
    assert whole_job([PLAIN[39], *[PLAIN[0]] * 3]) == ([PLAIN[39], *[PLAIN[0]] * 3], 1)
