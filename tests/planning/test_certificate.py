"""The attempts after which a search may give up, against plain loops."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pl_weakloop as wl
from pl_weakloop import schedules
from pl_weakloop.inference import Attempt
from pl_weakloop.planning import closing
from pl_weakloop.planning.certificate import (
    _cases,
    _chebyshev_bound,
    _range_bounds,
    cheapest_closing,
    closing_attempts,
    total_rounds,
)
from pl_weakloop.planning.knowledge import Knowledge
from tests.helpers.reference import log_floats, plain_loop, strength_lists

seeded = settings(deadline=None, derandomize=True, max_examples=40)


def all_fail(attempts, p):
    failures = (plain_loop(schedule.kappa(np.arange(1, rounds + 1)), p)[1] for schedule, rounds in attempts)
    return math.prod(failures, start=np.ones_like(p))


@seeded
@given(st.integers(1, 12), st.sampled_from([1, 1, 2, 7, 40]), log_floats(1e-14, 0.9), strength_lists)
def test_closing_attempts_rule_out_every_count(bits, least, miss, kappa):
    strings, failed = 2**bits, [Attempt(schedules.from_strengths(kappa), 3 * len(kappa))]
    least = min(least, strings)
    attempts = list(closing_attempts(Knowledge(least / strings, strings), miss, failed))
    assert all_fail(failed + attempts, np.arange(least, strings + 1) / strings).max() <= miss * (1 + 1e-6)


@seeded
@given(log_floats(1e-4, 1), log_floats(1e-14, 0.9))
def test_closing_attempts_rule_out_every_p(p0, miss):
    p = np.concatenate([np.geomspace(p0, 1, 1500), 1 - np.geomspace(1e-9, 1, 1500)])
    assert all_fail(closing_attempts(Knowledge(p0), miss), p[p >= p0]).max() <= miss * (1 + 1e-6)


@seeded
@given(log_floats(1e-4, 0.4), st.integers(1, 60))
def test_the_chebyshev_bound_holds_on_all_of_0_to_1(floor, rounds):
    p = np.concatenate([np.geomspace(floor / 50, 0.5, 400), 1 - np.geomspace(floor / 50, 0.5, 400)])
    exact = all_fail([Attempt(schedules.chebyshev(floor), rounds)], p)
    assert np.all(exact <= _chebyshev_bound(floor, rounds, p) * (1 + 1e-6) + 1e-24)


def test_whole_counts_make_giving_up_cheaper():
    counted, uncounted = (list(closing_attempts(Knowledge(2**-20, strings), 1e-6)) for strings in (2**20, None))
    assert sum(a.rounds for a in counted) < 0.93 * sum(a.rounds for a in uncounted)
    assert uncounted[0].rounds == pytest.approx(wl.theory.chebyshev_rounds(2**-20, 1e-6), abs=1)


@seeded
@given(st.integers(1, 14), log_floats(1e-14, 0.9))
def test_a_learned_attempt_and_those_after_it_rule_out_every_count(bits, miss):
    attempts = cheapest_closing(Knowledge(2.0**-bits, 2**bits), miss)
    assert all_fail(attempts, np.arange(1, 2**bits + 1) / 2**bits).max() <= miss * (1 + 1e-6)


def test_no_figure_of_the_learned_data_is_trusted(monkeypatch):
    weakened = [level._replace(rates=tuple(0.9 * rate for rate in level.rates)) for level in closing.levels()]
    monkeypatch.setattr(closing, "levels", lambda: weakened)
    attempts = cheapest_closing.__wrapped__(Knowledge(2**-13, 2**13), 1e-6)
    assert all_fail(attempts, np.arange(1, 2**13 + 1) / 2**13).max() <= 1e-6


@pytest.mark.parametrize("bits", [9, 13, 16, 40])
def test_a_learned_attempt_gives_up_soon_and_finds_few_solutions_soon(bits):
    attempts = cheapest_closing(Knowledge(2.0**-bits, 2**bits), 1e-6)
    schedule, rounds = attempts[0]
    assert 2 * total_rounds(attempts) <= 6.7 * 2 ** (bits / 2)
    assert wl.expected_cost(schedule, np.arange(1, 5) / 2**bits, max_rounds=rounds).constant.max() < 1.65


def test_the_energy_bound_is_not_credited_next_to_1_where_1_minus_p0_rounds():
    attempt, edges = Attempt(schedules.constant(1e-9), 10**9), _cases(Knowledge(1e-17)).edges
    assert _range_bounds(attempt, edges)[-1] == 1 > _range_bounds(attempt, edges)[-2]


@seeded
@given(strength_lists, st.integers(0, 40), log_floats(1e-3, 0.9))
def test_an_attempt_is_credited_on_a_range_with_no_more_than_it_does(kappa, rounds, first):
    attempt, edges = Attempt(schedules.from_strengths(kappa), rounds), _cases(Knowledge(first)).edges
    p = edges[:-1] + np.linspace(0, 1, 30)[:, None] * np.diff(edges)
    assert np.all(all_fail([attempt], p).max(axis=0) <= _range_bounds(attempt, edges) * (1 + 1e-6) + 1e-15)
