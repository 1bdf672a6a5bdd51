"""`fit`: its results, its guarantees, and what it rediscovers."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import torch

import pl_weakloop as wl
from pl_weakloop import learn, schedules, theory
from pl_weakloop.analysis.grids import Purpose
from pl_weakloop.schedules.fallback import without_fallback
from tests.helpers.reference import extra


def constants(schedule, low, high):
    """√p·Q at values of p that no part of the package chose."""
    cells = (np.arange(4000) + np.random.default_rng(1).random(4000)) / 4000
    return wl.expected_cost(schedule, low * (high / low) ** cells).constant


def test_the_mean_beats_the_paper():
    result = learn.fit(learn.Mean(1e-6, 1e-2))
    assert constants(result.schedule, 1e-6, 1e-2).mean() == pytest.approx(result.figure, abs=2e-4)
    assert result.figure <= 1.775 and result.closed_form_figure == pytest.approx(1.957, abs=1e-3)
    assert result.history[0] > min(result.history) == pytest.approx(result.figure, abs=1e-3)
    assert 0.0 in result.schedule.block_strengths
    assert wl.failure_probability(result.schedule, 1e-6, 6000) < 1e-6  # the late strengths give a short budget


@pytest.mark.parametrize(("low", "high", "target"), [(1e-6, 1e-2, 1.827), (2**-20, 0.49, 1.915), (1e-3, 1, 1.85)])
def test_no_peak_hides_from_the_worst_case(low, high, target):
    result = learn.fit(learn.Worst(low, high), learn.FreeForm())
    assert constants(result.schedule, low, high).max() <= result.figure + 1e-4 <= target


def test_a_narrow_peak_joins_the_training_grid():
    objective, resonant = learn.Worst(1e-3, 0.1), schedules.from_strengths([0, 0.5] * 60 + [0.2], [10, 1] * 60 + [1])
    first, second, *_ = objective.stages(lambda: resonant)
    strengths = learn.Strengths.of(resonant, objective.layout)
    assert first.loss(strengths).exp() < 0.9 * objective.validate(resonant) < 0.9001 * second.loss(strengths).exp()


@pytest.mark.parametrize("stuck", [0.0, 1.0])
def test_a_strength_can_leave_zero_and_one(stuck):
    start = schedules.from_strengths([stuck] * 12, tail=schedules.Constant(0.5))
    assert learn.fit(learn.KnownP(0.1), learn.FreeForm(), start=start).figure <= 1.291


def test_a_lower_bound():
    schedule = learn.fit(learn.LowerBound(1e-4), learn.FreeForm()).schedule
    assert 0.01 * wl.expected_cost(schedule, np.geomspace(1e-4, 0.5, 5001)).oracle_calls.max() <= 1.295


def test_a_budget_reaches_the_chebyshev_bound_from_a_fixed_strength():
    schedule = learn.fit(learn.Budget(1e-3, 60), learn.FreeForm()).schedule
    worst = wl.failure_probability(schedule, np.geomspace(1e-3, 0.5, 20_001), 60).max()
    assert worst <= 1.1 * theory.chebyshev_failure_bound(1e-3, 60)


@pytest.mark.parametrize("objective", [learn.Mean(1e-6, 1e-2), learn.Worst(1e-8, 1), learn.Budget(1e-3, 60)], ids=repr)
def test_scoring_shares_no_interior_point_with_training(objective):
    seen = np.union1d(objective.grid(Purpose.TRAINING), objective.grid(Purpose.VALIDATION))
    assert set(np.intersect1d(seen, objective.grid(Purpose.SCORING))) <= {objective.low, objective.high}


def test_rediscovers_the_optimal_fixed_strength():
    found = learn.fit(learn.KnownP(1e-4), learn.Constant(), start=schedules.constant(0.5)).schedule
    assert found.kappa(1) == pytest.approx(theory.optimal_strength(1e-4), rel=1e-4)


def test_rediscovers_b():
    found = learn.fit(learn.Mean(1e-20, 1e-18), learn.Harmonic(), start=schedules.harmonic(9)).schedule
    assert found.tail.b == pytest.approx(theory.best_harmonic(), abs=2e-3)


def test_rediscovers_the_exponent():
    assert learn.fit(learn.Mean(1e-16, 1e-4), learn.PowerLaw()).family.exponent.item() == pytest.approx(0.965, abs=0.01)


def test_rediscovers_silence_and_then_a_constant():
    assert learn.fit(learn.KnownP(0.1), learn.FreeForm()).figure <= 1.291
    p = 1e-3
    kappa = learn.fit(learn.KnownP(p), learn.FreeForm()).schedule.kappa(np.arange(1, 41))
    silent = np.flatnonzero(kappa)[0]
    assert (2 * silent + 1) * math.sqrt(p) == pytest.approx(math.pi / 4, abs=2 * math.sqrt(p))
    assert kappa[silent + 1 :] == pytest.approx(theory.known_strength(p), rel=0.01)


class Logistic(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.line = torch.nn.Parameter(torch.tensor([-1.0, 0.0]))

    def forward(self, t):
        return torch.sigmoid(self.line[0] + self.line[1] * t.log())


@pytest.mark.parametrize(
    "family",
    [learn.Constant, learn.Harmonic, learn.PowerLaw, learn.Spline, learn.Network, learn.FreeForm, Logistic],
)
def test_every_family_improves_and_what_trains_is_what_freezes(family):
    module = family()
    before = [value.clone() for value in module.parameters()]
    result = learn.fit(learn.Mean(1e-5, 1e-3), module, steps=60)
    assert result.figure < result.start_figure
    assert result.figure == pytest.approx(min(result.history), rel=1e-3)
    assert result.family.freeze() == result.schedule
    assert all(map(torch.equal, before, module.parameters()))


def test_free_form_reaches_both_ends_exactly():
    assert learn.fit(learn.KnownP(0.9), learn.FreeForm(), start=schedules.constant(0.5)).schedule.kappa(1) == 1
    assert learn.fit(learn.KnownP(0.01), learn.FreeForm()).schedule.kappa(1) == 0


def test_adam():
    result = learn.fit(learn.KnownP(0.01), learn.FreeForm(), optimizer=partial(torch.optim.Adam, lr=0.01), steps=100)
    assert result.figure < 1.33 < result.start_figure and len(result.history) == 100


@pytest.mark.parametrize("options", [{}, {"line_search_fn": "strong_wolfe"}, {"lr": 0.1, "max_iter": 1}, {"lr": 30}])
def test_torchs_lbfgs_reaches_what_the_default_does(options):
    optimizer = partial(torch.optim.LBFGS, **options)
    assert learn.fit(learn.Mean(1e-4, 1e-2), learn.FreeForm(), optimizer=optimizer).figure == pytest.approx(
        1.583, abs=1e-3
    )


def test_a_descent_stops_when_it_no_longer_gains():
    history = learn.fit(learn.Mean(1e-6, 1e-2), steps=5000).history
    assert len(history) < 400 and min(history) == pytest.approx(1.768, abs=1e-3)


@pytest.mark.parametrize("kind", [learn.Mean, learn.Worst, learn.LowerBound])
@pytest.mark.parametrize(("low", "high", "figure"), [(1 - 1e-16, 1, 1), (0.1, 0.1 + 3e-17, 1.2902)])
def test_a_range_of_two_neighbouring_floats(kind, low, high, figure):
    objective = kind(low, high)
    assert learn.fit(objective, steps=5).figure == pytest.approx(figure, abs=1e-4) and repr(low) in str(objective)


def test_the_work_planned_for_eighty_decades_is_bounded():
    assert 20 <= learn.Mean(1e-80, 1).planned_steps <= 50 < learn.Mean(1e-30, 1).planned_steps


def test_never_worse_than_the_start():
    start = schedules.centred(1e-3)
    assert learn.fit(learn.KnownP(1e-3), learn.Constant(), start=start).schedule == start
    wild = learn.fit(learn.KnownP(1e-3), learn.FreeForm(), optimizer=partial(torch.optim.SGD, lr=1e6), steps=20)
    assert max(wild.history) > 1.1 * wild.start_figure and wild.figure <= wild.start_figure


def test_a_stage_that_does_harm_is_undone():
    class Spoiled(learn.KnownP):
        def stages(self, current):
            yield from super().stages(current)
            yield learn.Stage(lambda strengths: -strengths.damping.sum(), 5, logarithmic=False)

    assert learn.fit(Spoiled(0.01), learn.FreeForm()).figure < 1.29


def test_the_default_is_never_worse_than_a_closed_form():
    result = learn.fit(learn.Budget(1e-3, 60), steps=2)
    alone = learn.fit(learn.Budget(1e-3, 60), learn.FreeForm(), steps=2)
    assert result.figure <= result.closed_form_figure < alone.figure


def test_the_seed_decides_the_result():
    first, again, other = (learn.fit(learn.KnownP(0.01), learn.Network(), s, steps=20, starts=2) for s in (3, 3, 4))
    assert (first.schedule, first.history) == (again.schedule, again.history)
    assert first.history != other.history and first.schedule != other.schedule and first.figure < first.start_figure


def interrupt_after(count):
    seen = []

    def callback(progress):
        seen.append(progress)
        if len(seen) == count:
            raise KeyboardInterrupt

    return callback


def test_ctrl_c_keeps_the_best_so_far():
    result = learn.fit(learn.Worst(1e-4, 1e-2), callback=interrupt_after(40))
    assert result.interrupted and len(result.history) == 40
    assert result.figure < 0.95 * result.start_figure


OBJECTIVES = [learn.KnownP(0.01), learn.Mean(1e-3, 1e-2)]
sweep = partial(learn.sweep, OBJECTIVES, learn.FreeForm(), starts=2, steps=10)


def schedules_of(results):
    assert all(result.figure < 0.99 * result.start_figure for result in results)
    return [result.schedule for result in results]


def test_a_sweep_resumes(tmp_path):
    stopped = sweep(checkpoint=tmp_path, callback=interrupt_after(25))
    assert stopped[1].interrupted and len(list(tmp_path.iterdir())) == 2
    calls = []
    assert schedules_of(sweep(checkpoint=tmp_path, callback=calls.append)) == schedules_of(sweep())
    assert len(calls) == 2 * 10 + 4  # two runs' evaluations, and one report for each of the four
    sweep(checkpoint=tmp_path, steps=11)
    assert len(list(tmp_path.iterdir())) == 8  # other settings never reuse a run


def test_a_sweep_on_threads():
    with ThreadPoolExecutor(2) as executor:
        assert schedules_of(sweep(executor=executor)) == schedules_of(sweep())


def test_a_sweep_on_a_dask_cluster_resumes(tmp_path):
    distributed = extra("distributed")
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**settings) as cluster, distributed.Client(cluster) as client:
        sweep(executor=client.get_executor(), checkpoint=tmp_path, callback=interrupt_after(2))
        assert len(list(tmp_path.iterdir())) == 2
        results = sweep(executor=client, checkpoint=tmp_path)
    assert schedules_of(results) == schedules_of(sweep())


def test_the_scale_free_search_finds_the_flat_profile():
    best, pulsed = learn.search_scale_free(2, bins=4, starts=2)
    assert best.mean == pytest.approx(theory.harmonic_constant(theory.best_harmonic()), abs=2e-5)
    assert best.levels == pytest.approx([5.15] * 4, abs=0.3)
    assert pulsed.mean == pytest.approx(best.mean, abs=2e-3) and pulsed.levels != best.levels  # from pulses too


def test_progress_goes_to_standard_error(capsys):
    learn.fit(learn.KnownP(0.1))
    assert capsys.readouterr() == ("", "")
    learn.fit(learn.KnownP(0.1), progress=True)
    out, err = capsys.readouterr()
    assert out == "" and "Learning: 1.2902" in err and "100%" in err


def test_results_show_users_text_as_text(tmp_path):
    class Odd(learn.KnownP):
        def __repr__(self):
            return "<script>$\\frac{$"

    result = learn.fit(Odd(0.1))
    schedule = result.schedule.with_provenance(name=repr(result.objective))
    row = wl.report.Entry(schedule.name, "<script>", np.ones(1), np.ones(1), 1.0, 1.0, schedule, True)
    for shown in (result, schedule, wl.report.Comparison(0.1, 1, "mean", (row,))):
        assert "&lt;script&gt;" in shown._repr_html_() and "<script" not in shown._repr_html_()
        figure = shown.plot(tmp_path / "plot.svg")
        assert "<svg" in (tmp_path / "plot.svg").read_text()
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert result.plot().axes[1].get_lines()[0].get_ydata()[-1] == min(result.history)


def test_objectives_score_a_strategy_and_its_restarts():
    guessing = schedules.Strategy([(schedules.constant(0), 0)])  # one call and one restart for each chance p
    prices = wl.Prices(restart=9)
    assert learn.Prior([0.1, 0.5], prices=prices).score(guessing) == pytest.approx(10 * (10 + 2) / 2)
    assert learn.Worst(0.01, 0.5, prices=prices).validate(guessing) == pytest.approx(10 / 0.1)
    assert learn.Budget(0.01, 10).score(guessing) == pytest.approx(0.99**21)


BELOW = np.geomspace(1e-14, 1e-3, 200)


@pytest.mark.parametrize(
    ("objective", "family"),
    [
        (learn.KnownP(1e-3), None),  # a closed form wins here
        (learn.Worst(1e-3, 1), None),
        (learn.Budget(1e-3, 60), None),
        (learn.Budget(0.3, 1000), None),
        (learn.Deadline([0.01, 0.02], calls=10**6), None),
        (learn.Mean(1e-3, 1e-2, prices=wl.Prices(measurement=15)), None),
        (learn.Mean(1e-3, 1e-2), learn.Spline()),
        (learn.Mean(1e-3, 1e-2), Logistic()),
    ],
    ids=["known", "worst", "budget", "ample budget", "ample deadline", "priced", "spline", "module"],
)
def test_a_learned_schedule_is_safe_below_its_range_for_free(objective, family):
    result = learn.fit(objective, family, steps=30 if family else 8)
    cost = wl.expected_cost(result.schedule, BELOW, prices=objective.prices, rtol=1e-4)
    assert cost.priced_constant.max() < 6 and cost.priced_constant[0] < 2.3
    assert objective.score(without_fallback(result.schedule)) == pytest.approx(result.figure, rel=1e-6)


def test_a_long_wait_for_a_p_near_one_is_announced():
    with pytest.warns(wl.WeakLoopWarning, match="up to about 16/√p"):
        result = learn.fit(learn.KnownP(0.999), steps=3)
    assert wl.expected_cost(result.schedule, 0.32).constant == pytest.approx(16.6, abs=0.1)


def test_a_layout_without_a_fallback_names_checkpoints_as_it_did():
    assert repr(learn.Layout(8)) == "Layout(horizon=8, per_octave=8, finite=False, first=1, measurement_price=0.0)"


def test_a_tail_that_was_asked_for_is_kept():
    objective = learn.KnownP(0.01)
    assert isinstance(learn.fit(objective, learn.Constant(), steps=3).schedule.tail, schedules.Constant)
    law = schedules.Constant(0.3)
    assert learn.fit(objective, learn.FreeForm(tail=law), steps=3).schedule.tail == law


@pytest.mark.parametrize("price", [0, 15])
def test_a_budget_stays_short_also_below_the_range(price):
    schedule = learn.fit(learn.Mean(2**-8, 0.1, prices=wl.Prices(measurement=price)), steps=30).schedule
    for bits in (8, 14):
        result = wl.search(wl.Problem.from_marked("1" * bits), schedule, shots=5, seed=0)
        assert result.not_found == 0 and result.max_rounds < 13 * 2 ** (bits / 2)
    assert (
        wl.search(wl.Problem.from_marked("1" * 8), schedule, shots=1, seed=0, miss_probability=1e-15).max_rounds < 500
    )
