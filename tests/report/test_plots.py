"""Plots show the right numbers, on their own axes or the caller's, and every legend entry can be seen."""

import functools
import itertools
import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats
from scipy.special import digamma

import pl_weakloop as wl
from pl_weakloop import learn, schedules
from pl_weakloop.display import legend, panels
from pl_weakloop.report.plots import draw_strengths

PLAIN = schedules.constant(0)
FORMULA = "a & b & c & (d | e)"
RESULTS = {
    "schedule": lambda: schedules.sparse(1e-4),
    "silence": lambda: PLAIN,
    "strategy": lambda: wl.Strategy([(PLAIN, 0), (schedules.mizel(), 7), (PLAIN, 3)]),
    "fit": lambda: learn.fit(learn.Mean(0.01, 0.1), steps=5),
    "restart lengths": lambda: learn.fit(learn.Mean(0.01, 0.1), learn.RestartLengths(), steps=5),
    "range": lambda: wl.compare({"twin": schedules.harmonic(), "bad": schedules.constant(1), "no": PLAIN}, 1e-3, 0.01),
    "known p": lambda: wl.compare({"no": PLAIN}, 0.05),
    "walk": lambda: wl.compare({"mine": wl.Strategy([(PLAIN, 3), (PLAIN, 4)])}, wl.walks.hypercube(3, [0])),
    "one shot": lambda: wl.search(wl.Problem.from_expression(FORMULA), seed=0),
    "many shots": lambda: wl.search(wl.Problem.from_expression(FORMULA), shots=100, seed=0),
    "nothing found": lambda: wl.search(wl.Problem.from_expression("a & ~a & b & c"), seed=0),
    "prior": lambda: wl.compare([], learn.Prior(stats.beta(2, 200))),
    "belief": lambda: wl.Belief([0, 0.01, 0.02], [0.2, 0.5, 0.3]),
    "find_all": lambda: wl.find_all(wl.Problem.from_expression(FORMULA), seed=0),
    "minimize": lambda: wl.minimize("3*a - 2*b + 4*a*b", seed=0),
}


@functools.cache
def result(name):
    return RESULTS[name]()


def labels(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def curve(method, rounds):
    axes = Figure().subplots()
    draw_strengths(axes, {"it": method}, rounds)
    return axes.get_lines()[0]


def random_schedule(rng):
    blocks = [(int(rng.choice([1, 1, 3, 20])), float(rng.choice([0, 1, rng.random()]))) for _ in range(rng.integers(6))]
    tails = [schedules.Constant(0), schedules.Harmonic(5.2, 0.05), schedules.Wang(7.25), schedules.Chebyshev(0.01)]
    return wl.Schedule(blocks, tails[rng.integers(4)])


@pytest.mark.parametrize("seed", range(12))
def test_the_curve_is_the_sum_of_the_strengths_round_by_round(seed):
    rng = np.random.default_rng(seed)
    attempts = [(random_schedule(rng), int(rng.choice([0, 1, 30, 150]))) for _ in range(rng.integers(1, 5))]
    strengths, closings = [], []
    for schedule, rounds in attempts:
        strengths += [*(schedule.kappa(t) for t in range(1, rounds + 1)), 1]
        closings.append(len(strengths))
    shown = int(rng.integers(2, len(strengths) + 40))
    line = curve(wl.Strategy(attempts), shown)
    assert line.get_xdata().tolist() == list(range(min(shown, len(strengths)) + 1))
    assert line.get_ydata() == pytest.approx([0, *itertools.accumulate(strengths[:shown])], abs=1e-12)
    assert (line.get_markevery() or []) == [t for t in closings if t <= shown]


@pytest.mark.parametrize("rounds", [1e5, 1e12, 1e40])
def test_a_long_tail_is_summed_as_the_harmonic_numbers_say(rounds):
    t, sums = curve(schedules.harmonic(5), rounds).get_data()
    assert t[-1] == pytest.approx(rounds)
    assert sums[t >= 10] == pytest.approx(5 + 5 * (digamma(t[t >= 10] + 1) - digamma(11)), rel=3e-3)


def test_silence_is_flat_and_a_late_pulse_is_a_step_of_its_strength():
    schedule = wl.Schedule([(10**6, 0), (1, 0.9), (10**7, 0), (1, 1)], schedules.Constant(0), restart_after=10**8)
    t, sums = schedule.plot().axes[0].get_lines()[0].get_data()
    rises = np.flatnonzero(np.diff(sums))
    assert t[rises + 1].tolist() == [10**6 + 1, 11 * 10**6 + 2, 10**8 + 1] and (np.diff(t)[rises] == 1).all()
    assert np.diff(sums)[rises] == pytest.approx([0.9, 1, 1])


@pytest.mark.parametrize("name", RESULTS)
def test_every_curve_can_be_seen_and_no_legend_covers_anything(name):
    figure = result(name).plot()
    figure.draw_without_rendering()
    for axes in figure.axes:
        assert axes.get_xlabel()
        if (box := axes.get_legend()) is None:
            continue
        extent = box.get_window_extent()
        assert not extent.overlaps(axes.bbox) and not extent.overlaps(axes.xaxis.label.get_window_extent())
        assert figure.bbox.contains(*extent.min) and figure.bbox.contains(*extent.max)
        assert all(labels(axes)) and len(set(labels(axes))) == len(labels(axes))
        lines = [line for line in axes.get_lines() if line.get_label() in labels(axes)]
        for line in lines:
            points = line.get_transform().transform(line.get_xydata())
            assert any(axes.bbox.padded(1).contains(*point) for point in points), line.get_label()
        assert sum(line.get_linestyle() == "-" for line in lines) <= 1  # a second solid line could hide the first


def test_a_method_has_one_look_in_both_panels_and_no_entry_where_it_has_no_curve():
    left, right = result("range").plot().axes
    colours = [{line.get_label(): line.get_color() for line in axes.get_lines()} for axes in (left, right)]
    assert colours[0].items() <= colours[1].items() and len(set(colours[1].values())) == len(colours[1])
    assert labels(left)[:3] == ["twin", "bad", "no"] and "restart lengths, learned" in labels(left)
    assert labels(right)[:2] == ["twin", "bad"] and "no" not in labels(right)


def test_bars_are_as_long_as_the_figures_and_name_an_infinite_one():
    table = result("known p")
    bars = table.plot().axes[1]
    assert len(bars.get_lines()) >= 3 and math.isinf(table["no"].figure)
    assert all(line.get_xdata()[1] == table[line.get_label()].figure for line in bars.get_lines())
    assert bars.texts[0].get_text() == "no: inf"


def test_the_best_rival_is_drawn_also_where_the_callers_row_beats_it():
    objective = learn.Budget(0.01, 20)
    table = wl.compare(learn.fit(objective), objective)
    rival = min((row for row in table.entries[1:] if not row.knows_p), key=lambda row: row.figure)
    assert table["learned"].figure < rival.figure and rival.name.startswith("Chebyshev")
    assert rival.name in [line.get_label() for line in table.plot().axes[1].get_lines()]


@pytest.mark.parametrize("name", ["schedule", "strategy", "fit", "known p", "many shots", "belief", "minimize"])
def test_ax_and_axes_draw_the_same_on_the_callers_figure(name):
    shown = result(name)

    def data(figure):
        return [[line.get_xydata().tolist() for line in axes.get_lines()] for axes in figure.axes]

    expected = data(shown.plot())
    assert all(expected)
    for keyword, squeeze in (("ax", True), ("ax", False), ("axes", True)):
        figure = Figure()
        assert shown.plot(**{keyword: figure.subplots(1, shown.panel_count, squeeze=squeeze)}) is figure
        assert data(figure) == expected


def test_wrong_axes_are_refused():
    axes = Figure().subplots()
    with pytest.raises(wl.WeakLoopError, match="Pass only ax"):
        PLAIN.plot(ax=axes, axes=axes)
    with pytest.raises(wl.WeakLoopError, match=r"ax must be 2 matplotlib Axes.*\(1, 2, figsize=\(11.6, 4.8\), layout="):
        result("fit").plot(ax=axes)
    with pytest.raises(wl.WeakLoopError, match="ax must be 1 matplotlib Axes"):
        PLAIN.plot(ax=PLAIN)


def test_the_callers_title_stays_and_without_a_layout_engine_the_legend_is_inside():
    axes = Figure().subplots()
    axes.set_title("mine")
    schedules.mizel().plot(ax=axes).draw_without_rendering()
    assert axes.get_title() == "mine" and axes.bbox.contains(*axes.get_legend().get_window_extent().min)


def test_a_legend_shows_odd_names_as_text():
    _, (axes,) = panels(1, 1)
    for name in ("_mine", "$\\frac{$", " ", "x" * 2000):
        axes.plot([0, 1], label=name)
    legend(axes)
    axes.figure.draw_without_rendering()
    assert labels(axes) == ["_mine", "$\\frac{$", "unnamed", "x" * 59 + "…"]


def test_a_legend_keeps_an_entry_made_for_it():
    axes = Figure().subplots()
    axes.plot([], [], label="proxy")
    axes.plot([1, 2], [math.inf] * 2, label="nowhere")
    legend(axes)
    assert labels(axes) == ["proxy"]


@pytest.mark.parametrize("order", [1, -1])
def test_plots_on_one_axes_differ_in_look_and_all_stay_in_view(order):
    axes = Figure().subplots()
    for schedule in [schedules.lower_bounded(1e-6), schedules.harmonic(), schedules.mizel()][::order]:
        schedule.plot(axes=axes)
    lines = axes.get_lines()
    assert [line.get_color() for line in lines] == ["C0", "C1", "C2"]
    assert all(axes.viewLim.contains(*line.get_xydata()[-1]) for line in lines)
    assert sum(axes.viewLim.containsy(tick) for tick in axes.get_yticks()) >= 4


def test_an_axis_that_is_not_linear_says_so():
    bent, straight = result("range").plot().axes[0], result("strategy").plot().axes[0]
    assert bent.get_yscale() == "asinh" and "logarithmic" in bent.get_ylabel()
    assert straight.get_yscale() == "linear" and "logarithmic" not in straight.get_ylabel()


def test_a_range_draws_its_best_rival():
    table = wl.compare([], 1e-3, 1)
    best = min((row for row in table.entries if not row.knows_p), key=lambda row: row.figure)
    assert best.name.startswith("Wang") and best.name in labels(table.plot().axes[1])


def test_the_highest_point_of_a_curve_is_its_figure_for_a_lower_bound():
    table = wl.compare([], learn.LowerBound(0.01))
    axes = table.plot().axes[1]
    assert axes.get_ylabel().startswith("√p0 × ")
    for line in axes.get_lines()[:3]:
        assert line.get_ydata().max() == pytest.approx(table[line.get_label()].figure, rel=5e-3)


def test_the_mean_of_a_curve_over_the_prior_is_its_figure():
    table, prior = result("prior"), stats.beta(2, 200)
    axes = table.plot().axes[1]
    p, calls = (line := axes.get_lines()[0]).get_data()
    assert axes.get_ylabel().startswith("expected calls") and p[-1] < prior.ppf(0.9999)
    assert np.trapezoid(calls * prior.pdf(p), p) == pytest.approx(table[line.get_label()].figure, rel=0.02)
    assert axes.patches[0].get_bbox().intervalx == pytest.approx(prior.ppf([0.05, 0.95]), rel=0.01)


def test_a_quantile_fit_shows_only_calls_and_a_deadline_fit_its_closing_measurement():
    fit = learn.fit(learn.Quantile([0.01, 0.02], 0.95), steps=8)
    assert max(fit.history) < 1 < min(min(line.get_ydata()) for line in fit.plot().axes[1].get_lines())
    t, sums = learn.fit(learn.Deadline([0.01, 0.02], 11), steps=2).plot().axes[0].get_lines()[0].get_data()
    assert t[-1] == 6 and sums[-1] - sums[-2] == pytest.approx(1)


def test_a_certain_count_is_one_stem_and_finding_nothing_points_to_zero():
    stems = result("many shots").plot().axes[1].get_lines()[0].get_xydata()
    assert stems == pytest.approx(np.array([[3 / 32, 1]]), abs=1e-3)
    p, chances = result("nothing found").plot().axes[1].get_lines()[0].get_data()
    assert p == pytest.approx(np.arange(9) / 8) and chances == pytest.approx([1] + [0] * 8, abs=1e-5)


@pytest.mark.parametrize("p", [0.1, 1e-3])
def test_every_bin_of_a_histogram_holds_equally_many_possible_values(p):
    found = wl.search(wl.Problem.from_marked(range(round(1024 * p)), 10), shots=200, seed=0)
    vars(found)["estimate"] = None  # as under noise
    bars, calls = found.plot().axes[1].patches, found.record.oracle_calls
    odd = np.arange(1, 2 * calls.max(), 2)
    assert len({np.count_nonzero((odd >= bar.get_x()) & (odd <= bar.get_bbox().x1)) for bar in bars}) == 1
    assert sum(bar.get_height() for bar in bars) == 200 and len(bars) <= 40
