"""Putting the scale-free law at the end of a schedule, and taking it off again."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pl_weakloop import Schedule, expected_cost, schedules
from pl_weakloop.analysis import certified_rounds
from pl_weakloop.schedules.fallback import first_blocks, settled_for, with_fallback, without_fallback

blocks = st.lists(st.tuples(st.integers(1, 9), st.sampled_from([0.0, 0.2, 1.0])), max_size=5)


@given(blocks, st.sampled_from([schedules.Constant(0.3), schedules.Chebyshev(0.01)]), st.integers(1, 200))
def test_the_first_rounds_stay_and_the_law_follows(head, tail, after):
    schedule, t = Schedule(head, tail), np.arange(1, 300)
    expected = np.where(t <= after, schedule.kappa(t), np.minimum(0.5, 5.2 / t))
    assert with_fallback(schedule, after).kappa(t) == pytest.approx(expected, abs=1e-15)


@given(blocks, st.booleans())
def test_taking_it_off_gives_the_constant_back(head, pulsed):
    schedule, t = Schedule(head, schedules.Constant(0.3)), np.arange(1, 300)
    assert (without_fallback(with_fallback(schedule, 50, pulsed)).kappa(t) == schedule.kappa(t)).all()


def test_a_long_smooth_law_becomes_few_blocks():
    schedule, t = schedules.chebyshev(1e-12), np.array([1, 4096, 5000, 10**6, 10**8])
    head = first_blocks(schedule, 10**8)
    assert len(head) < 7000 and Schedule(head, schedules.Constant(0)).kappa(t) == pytest.approx(schedule.kappa(t), 3e-3)


@pytest.mark.parametrize("pulsed", [False, True])
def test_settling_for_a_bound_shortens_the_budget_and_hardly_changes_the_cost(pulsed):
    learned = with_fallback(Schedule([(3, 0.0)], schedules.Constant(0.4)), 120, pulsed)
    mine, p = Schedule(learned.blocks, learned.tail), np.geomspace(1e-6, 0.01, 50)
    settled = settled_for(learned, 1e-6)
    assert settled_for(mine, 1e-6) is mine and certified_rounds(settled, 1e-6) < 12_000
    assert expected_cost(settled, p).oracle_calls == pytest.approx(expected_cost(learned, p).oracle_calls, rel=0.01)
