"""Measuring rarely: the `Pulses` family, prices in learning and comparing, and `sparse`."""

import math

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import pl_weakloop as wl
from pl_weakloop import learn, schedules
from pl_weakloop.analysis import Prices
from pl_weakloop.analysis.many_p import totals_on_grid
from pl_weakloop.learn.totals import TotalCost
from pl_weakloop.planning.plans import plan
from pl_weakloop.schedules.fallback import with_fallback
from tests.helpers.reference import log_floats, plain_loop

pulses = st.lists(st.tuples(st.integers(1, 6), st.floats(0.01, 1)), min_size=1, max_size=6)
PRICES = Prices(call=1.5, query=0.7, measurement=4, restart=2)


def unseen(low, high, count=3000):
    return low * (high / low) ** ((np.arange(count) + np.random.default_rng(5).random(count)) / count)


def train_of(gaps, damping, **options):
    as_tensor = lambda values: torch.as_tensor(values, dtype=torch.float64)  # noqa: E731
    return learn.PulseTrain(as_tensor(gaps), as_tensor(damping), schedules.Constant(0.6), **options)


@given(pulses, st.floats(0.02, 0.98))
def test_the_pulse_kernel_agrees_with_a_plain_loop(drawn, p):
    kappa = [k for gap, g in drawn for k in [0] * (gap - 1) + [1 - (1 - g) ** 2]] + [0.6] * 700
    survival = np.array([1, *plain_loop(kappa, p)[0]])
    calls, queries, measurements = 2 * survival.sum() - 1, survival.sum(), survival[:-1] @ np.sign(kappa)
    total = TotalCost(np.array([p]), PRICES)(train_of(*zip(*drawn, strict=True)))
    assert total.item() == pytest.approx(1.5 * calls + 0.7 * queries + 4 * measurements + 2, rel=1e-9)


@pytest.mark.parametrize("blur", [math.inf, 2.0])
def test_the_gradients_in_times_and_strengths(blur):
    totals = TotalCost(np.array([1e-9, 0.003, 0.08, 0.4, 0.9]), PRICES, blur)
    point = torch.tensor([[2.3, 1.4, 7.9, 3.1], [0.2, 0.9, 0.5, 0.7]], dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(lambda both: totals(train_of(*both, moving=True)).log(), point)


def test_the_gradient_through_blocks_and_a_learned_tail():
    totals = TotalCost(np.array([1e-4, 0.08, 0.9, 1.0]), PRICES)
    point = torch.tensor([0.2, 0.9, 0.05], dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(lambda g: totals(learn.Strengths(np.array([3.0, 1]), g[:2], g[2])), point)


@pytest.mark.parametrize("room", [10**6, 0], ids=["slopes kept", "slopes recomputed"])
def test_the_gradient_through_blocks_and_a_law(room, monkeypatch):
    monkeypatch.setattr("pl_weakloop.learn.totals._MOST_SLOPES", room)
    p, law = np.geomspace(1e-4, 0.9, 60), schedules.Harmonic(5.2)  # more values than the kernel takes at once
    point = torch.tensor([0.2, 0.9, 0.05], dtype=torch.float64, requires_grad=True)
    total = TotalCost(p, PRICES)
    schedule = schedules.from_strengths(1 - (1 - point) ** 2, [3, 1, 6], law)
    expected = wl.expected_cost(schedule, p, prices=PRICES).total
    assert total(learn.Strengths(np.array([3.0, 1, 6]), point, law)).detach().numpy() == pytest.approx(expected)
    assert torch.autograd.gradcheck(lambda g: total(learn.Strengths(np.array([3.0, 1, 6]), g, law)), point)


@given(st.lists(st.tuples(st.floats(1, 4), st.floats(0, 1)), min_size=1, max_size=6))
def test_a_moving_pulse_is_shared_by_the_rounds_on_either_side(drawn):
    train = train_of(*zip(*drawn, strict=True), moving=True)
    t = np.arange(1, int(train.rounds.sum()) + 1)
    shares = np.maximum(1 - np.abs(t[:, None] - train.times.numpy()), 0)
    assert train.measured(t.size).numpy() == pytest.approx(shares.sum(1), abs=1e-9)
    kept = ((1 - train.pulse_damping.numpy() * 0.999) ** shares).prod(1)
    assert train.per_round(t.size).numpy() == pytest.approx(1 - kept, abs=1e-9)
    assert train_of(*zip(*drawn, strict=True), moving=True, horizon=7).rounds.sum() == 7


def test_free_pulses_match_the_free_form_with_few_measurements():
    result = learn.fit(learn.Mean(1e-6, 1e-2), learn.Pulses(), steps=300)
    cost = wl.expected_cost(result.schedule, unseen(1e-6, 1e-2))
    assert cost.constant.mean() <= 1.775 and cost.measurements.max() <= 40
    assert result.family.freeze() == result.schedule


@pytest.mark.parametrize(("price", "target"), [(1, 1.85), (15, 2.48)])
def test_a_price_makes_pulses_the_default(price, target):
    prices = Prices(measurement=price)
    result = learn.fit(learn.Mean(1e-6, 1e-2, prices=prices), steps=300)
    cost = wl.expected_cost(result.schedule, unseen(1e-6, 1e-2))
    priced = (np.sqrt(cost.p) * (cost.oracle_calls + price * cost.measurements)).mean()
    assert priced <= target and result.figure == pytest.approx(priced, abs=1e-3)
    assert result.history[-1] == pytest.approx(priced, abs=2e-3) and isinstance(result.family, learn.Pulses)


def test_the_first_guess_is_chosen_where_whole_rounds_matter():
    objective = learn.Mean(1e-3, 1, prices=Prices(measurement=3))
    by_hand = schedules.pulsed.from_pulses([1, 2, 4, 8, 12, 18, 26, 36, 50], [1.0] * 9, schedules.Constant(0.2))
    assert learn.fit(objective).figure < 0.985 * objective.score(by_hand)


def test_a_dear_measurement_at_known_p_is_one_grover_search():
    prices = Prices(measurement=1e4)
    result = learn.fit(learn.KnownP(1e-4, prices=prices), steps=300)
    assert result.figure == pytest.approx(0.01 * wl.baselines.restart_grover(1e-4, prices=prices), rel=1e-4)


@pytest.mark.parametrize(
    "objective",
    [
        learn.Worst(1e-4, 1e-2, prices=PRICES),
        learn.LowerBound(1e-3, prices=PRICES),
        learn.Prior.of_solution_counts([1, 2, 30], 4096, prices=PRICES),
    ],
    ids=["worst", "lower bound", "prior"],
)
def test_every_objective_on_expected_cost_takes_prices(objective):
    result = learn.fit(objective, steps=60)
    assert result.figure < 0.97 * min(result.start_figure, result.closed_form_figure)
    totals = wl.expected_cost(
        result.schedule, getattr(objective, "p", unseen(objective.low, objective.high)), prices=PRICES
    )
    expected = {"Worst": totals.priced_constant.max(), "LowerBound": 1e-3**0.5 * totals.total.max()}
    assert result.figure == pytest.approx(expected.get(type(objective).__name__, totals.total.mean()), rel=2e-3)


def test_a_worst_case_finds_the_narrow_peaks_of_pulses():
    gaps = np.random.default_rng(0).integers(60, 120, 80)
    schedule = schedules.pulsed.from_pulses(np.cumsum(gaps).tolist(), [0.3] * 80, schedules.Constant(0.01))
    p = np.sin(np.linspace(0.1, 0.3, 30_000)) ** 2
    finest = wl.expected_cost(schedule, p).oracle_calls.max()
    assert learn.LowerBound(1e-6).score(schedule) >= 0.999 * 1e-3 * finest


def test_pulses_beat_a_dense_schedule_on_a_priced_walk():
    objective = learn.StepsPerSuccess(wl.walks.torus(8, [(0, 0)]), prices=Prices(measurement=1))
    assert learn.fit(objective).figure < 0.95 * learn.fit(objective, learn.FreeForm()).figure


def test_a_pulsed_start_keeps_its_times_and_a_spacing_is_kept():
    start = schedules.from_strengths([0, 0.9, 0, 0.5], [8, 1, 20, 1])
    family = learn.Pulses()
    family.prepare(learn.KnownP(1e-3).layout, start, None)
    assert family.freeze().kappa(np.arange(1, 31)) == pytest.approx(start.kappa(np.arange(1, 31)))
    wide = learn.fit(learn.Mean(1e-6, 1e-3), learn.Pulses(0.4), steps=60).schedule
    times = np.array(schedules.pulsed.measured_rounds(wide))
    assert (np.diff(times) / times[:-1])[times[1:] < 1000].min() > 0.3


def test_priced_runs_resume(tmp_path):
    objective, seen = learn.Mean(1e-3, 1e-2, prices=PRICES), []
    first = learn.fit(objective, steps=40, starts=2, checkpoint=tmp_path)
    again = learn.fit(objective, steps=40, starts=2, checkpoint=tmp_path, callback=seen.append)
    assert len(seen) == 2 and again.schedule == first.schedule == again.family.freeze()


@settings(max_examples=12)
@given(log_floats(1e-30, 0.5))
def test_sparse_is_good_for_any_lower_bound(p0):
    schedule, rounds = schedules.sparse(p0), math.ceil(5.6 / math.sqrt(p0))
    near = unseen(p0, min(3000 * p0, 0.5), 600)  # where resonances would matter most
    p = np.concatenate([[p0], near, unseen(p0, 0.5, 300)]).clip(p0, 0.5)
    assert wl.expected_cost(schedule, p).constant.max() <= 2.04
    assert wl.failure_probability(schedule, p, rounds).max() <= 1e-6
    count = sum(time <= rounds for time in schedules.pulsed.measured_rounds(schedule))
    assert count <= 30 + 18 * math.log10(1 / p0)


def test_sparse_at_eighteen_bits_for_every_solution_count():
    schedule, p = schedules.sparse(2**-18), np.arange(1, 2**17 + 1) / 2**18
    kappa = schedule.kappa(np.arange(1, 2801))
    assert np.count_nonzero(kappa) <= 110 and wl.failure_probability(schedule, p, 2800).max() <= 1e-6
    assert plain_loop(kappa, p[::97])[1].max() <= 1e-6


@pytest.mark.parametrize("p0", [1, 0.7, 0.5, 1e-80])
def test_sparse_at_the_ends_is_a_version_1_file_that_never_reaches_its_tail(p0):
    schedule = schedules.parse(f"sparse:{p0}")
    assert schedules.loads(schedules.dumps(schedule)) == schedule and '"version": 1' in schedules.dumps(schedule)
    cost = wl.expected_cost(schedule, [p0, min(237 * p0, 1)])
    assert cost.constant.max() <= 2.04 and cost.measurements.max() < 1400


def test_compare_prices_and_tunes_every_row():
    table = wl.compare({"Mizel": schedules.sparse(1e-4)}, 1e-4, 1e-2, prices=Prices(measurement=15))
    rows = {entry.name.split(" (")[0]: entry for entry in table.entries[1:]}
    assert rows["classical sampling"].constant == pytest.approx(16 / np.sqrt(rows["classical sampling"].p))
    dense = wl.expected_cost(schedules.harmonic(), rows["κ_b"].p)
    assert rows["κ_b"].constant == pytest.approx(np.sqrt(dense.p) * (dense.oracle_calls + 15 * dense.queries), rel=1e-5)
    assert rows["BBHT, tuned"].mean < 0.7 * rows["BBHT"].mean and "15 a measurement" in table.title
    assert table.entries[0].knows == "a lower bound" and rows["Mizel"].knows == "nothing"
    assert {name for name, row in rows.items() if row.knows_p} == {
        "standard Grover",
        "restart Grover",
        "exact schedule",
    }
    labels = [text.get_text() for text in table.plot().axes[1].get_legend().get_texts()]
    assert [label for label in labels if "knows p" in label] == ["restart Grover (knows p: a yardstick)"]


@pytest.mark.parametrize(
    "schedule",
    [schedules.harmonic(), schedules.universal(1e-19), wl.Schedule([(10**9, 0.0)], schedules.Mizel())],
    ids=["one power", "a floor", "a long block"],
)
def test_a_wide_grid_is_filled_in_only_where_that_is_exact(schedule):
    p = np.random.default_rng(0).permutation(unseen(1e-24, 1e-13, 500))
    exact = wl.expected_cost(schedule, p, prices=PRICES, rtol=1e-6).total
    assert totals_on_grid(schedule, p, PRICES, 1e-5) == pytest.approx(exact, rel=2e-5)


def strengths_used(schedule):
    return {*schedule.block_strengths.tolist(), schedule.tail.strength} - {0}


@pytest.fixture(scope="module")
def halves():
    return learn.fit(learn.Mean(1e-3, 1e-2), learn.Pulses(strengths=[0.5]), steps=200)


def test_one_strength_alone_comes_close_to_free_strengths(halves):
    free = learn.fit(learn.Mean(1e-3, 1e-2), learn.Pulses(), steps=200)
    ours, theirs = (wl.expected_cost(fit.schedule, unseen(1e-3, 1e-2, 300)).constant.mean() for fit in (halves, free))
    assert strengths_used(halves.schedule) == {0.5}
    assert ours == pytest.approx(halves.figure, rel=1e-3) and ours < 1.005 * theirs
    assert halves.family.freeze() == halves.schedule


def test_the_fallback_of_one_strength_is_scale_free(halves):
    assert wl.expected_cost(halves.schedule, np.geomspace(1e-17, 1e-3, 60), rtol=1e-3).constant.max() < 4


@pytest.mark.parametrize("bits", [3, 10, 16])
def test_a_search_keeps_to_the_strength_of_a_loaded_schedule(halves, bits, tmp_path):
    wl.save(halves.schedule, tmp_path / "halves.json")
    chosen = plan(wl.Problem.from_marked("1" * bits), wl.load(tmp_path / "halves.json"))
    kappa = chosen.strengths()
    assert set(kappa.tolist()) == {0, 0.5} and np.count_nonzero(kappa) < 130
    assert plain_loop(kappa, 2.0**-bits)[1] <= 1e-6 and chosen.rounds < max(200, 11 * 2 ** (bits / 2))


@pytest.mark.parametrize("bits", [20, 128, 200, 256])
def test_hardly_any_run_outlasts_the_pulses_of_a_fallback(bits):
    """One that does pays about 1/p. A pulse of κ = 1/2 at any angle stops a quarter of the runs."""
    after = 2 ** (bits // 2)
    silence = wl.Schedule([(after, 0)], schedules.Constant(0.5), provenance={"strengths": [0.5]})
    assert 0.75 ** np.count_nonzero(with_fallback(silence, after).block_strengths) * after < 1e-6


def test_pulses_of_one_strength_that_come_far_too_late_are_refused_at_once():
    provenance = {"tail": "fallback", "strengths": [0.5], "fallback_after": 10**18}
    late = wl.Schedule([(10**18, 0)], schedules.Constant(0.5), provenance=provenance)
    with pytest.raises(wl.WeakLoopError, match="more than the limit"):
        plan(wl.Problem.from_marked("10110"), late)


@pytest.mark.parametrize("after", [-5, 10**40, "x"])
def test_a_fallback_that_begins_at_no_round_of_the_schedule_is_not_replaced(halves, after):
    edited = halves.schedule.with_provenance(fallback_after=after)
    assert plan(wl.Problem.from_marked("10110"), edited).schedule == halves.schedule


@pytest.mark.parametrize("strengths", [0.5, [1, 0.3, 0, 0.75]])
@pytest.mark.parametrize(
    ("objective", "closes"),
    [
        (learn.KnownP(0.01, prices=PRICES), False),
        (learn.Worst(0.01, 0.05), False),
        (learn.Budget(0.01, 16), False),
        (learn.Deadline([0.01, 0.02], 15), True),
        (learn.CallsPerSuccess([0.01, 0.03], max_rounds=12), False),
    ],
    ids=lambda value: type(value).__name__,
)
def test_every_kind_of_objective_keeps_to_the_strengths(objective, closes, strengths):
    result = learn.fit(objective, learn.Pulses(strengths=strengths), steps=32)
    assert strengths_used(result.schedule) <= {*np.ravel(strengths), *[1] * closes}
    assert result.figure == pytest.approx(objective.score(result.schedule)) and result.figure < result.start_figure


def test_several_strengths_do_as_well_as_each_alone():
    objective = learn.KnownP(0.003, prices=Prices(measurement=2))
    half, whole, both = (learn.fit(objective, learn.Pulses(strengths=each)).figure for each in ([0.5], [1], [0.5, 1]))
    assert both <= min(half, whole)


def test_a_spacing_that_given_strengths_could_not_keep_is_refused():
    with pytest.raises(wl.WeakLoopError, match="spacing cannot be given with strengths"):
        learn.Pulses(0.5, strengths=[0.5])


def test_a_better_start_with_other_strengths_is_not_handed_back():
    objective, start = learn.KnownP(0.3), schedules.known(0.3)
    result = learn.fit(objective, learn.Pulses(strengths=[0.5]), start=start, steps=16)
    assert strengths_used(result.schedule) == {0.5} and result.figure > objective.score(start)


def test_a_start_with_the_allowed_strengths_is_taken_as_it_is(halves):
    again = learn.fit(halves.objective, learn.Pulses(strengths=[0.5]), start=halves.schedule, steps=1)
    assert again.figure == pytest.approx(halves.figure, rel=1e-6)


@pytest.mark.parametrize(
    ("strengths", "message"),
    [
        ([], "one above 0"),
        ([0], "one above 0"),
        ([0.5, 2], r"\[0, 1\]"),
        ([0.001], "at least 0.01"),
        ("x", "strengths"),
    ],
)
def test_strengths_that_no_pulse_can_have_are_refused(strengths, message):
    with pytest.raises(wl.WeakLoopError, match=message):
        learn.Pulses(strengths=strengths)
