"""What `compare` takes, and what its rows hold."""

import dataclasses
import functools
import io
import math
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import pl_weakloop as wl
from pl_weakloop import learn, schedules
from tests.helpers.reference import plain_loop

PLAIN = schedules.constant(0)


def test_a_known_p_against_closed_forms():
    p, theta = 0.01, math.asin(0.1)
    table = wl.compare({"κ*": schedules.lower_bounded(p), "six": wl.Strategy([(PLAIN, 6)])}, p)
    assert table["κ*"].figure == pytest.approx(math.sqrt(2))
    assert table["six"].figure == pytest.approx(1.3 / math.sin(13 * theta) ** 2)
    best = min((2 * m + 1) / math.sin((2 * m + 1) * theta) ** 2 for m in range(20))
    assert table["restart Grover"].figure == pytest.approx(0.1 * best) == table["restart lengths, learned"].figure
    assert table["classical sampling"].figure == pytest.approx(10) and not table["restart Grover"].knows_p


def test_baselines_are_in_the_unit_of_a_prior():
    table = wl.compare([], learn.Prior([0.01, 0.25], [1, 3], prices=wl.Prices(restart=9)))
    assert table["classical sampling"].figure == pytest.approx(10 * (100 + 3 * 4) / 4)
    assert table["restart Grover"].knows_p and "restart Grover" not in table.footnote


def test_a_continuous_prior_has_no_lower_bound_and_keeps_its_sparse_rival():
    prior = learn.Prior(stats.uniform(0, 0.05), prices=wl.Prices(measurement=5))
    table = wl.compare([], prior)
    assert not any("p0 =" in row.name for row in table.entries)
    best = min((row for row in table.entries if row.schedule), key=lambda row: row.figure)
    assert any(row.name.startswith("sparse") and math.isfinite(row.figure) for row in table.entries)
    curves = {line.get_label(): line for line in table.plot().axes[1].get_lines()}
    assert 1e-8 < curves[best.name].get_xdata()[0] < 1e-4


def test_a_strategy_is_plotted_beside_restart_lengths():
    table = wl.compare({"mine": wl.Strategy([(PLAIN, 3), (PLAIN, 4)])}, wl.walks.hypercube(4, [0]))
    (line,) = (line for line in table.plot().axes[1].get_lines() if line.get_label() == "mine")
    assert line.get_ydata()[0] == table["mine"].figure


@pytest.mark.parametrize(("kind", "objective"), [("mean", learn.Mean), ("worst", learn.Worst)])
def test_a_range_is_the_objective_of_that_name(kind, objective):
    ranged, general = wl.compare([], 0.01, 0.1, kind), wl.compare([], objective(0.01, 0.1))
    assert [row.name for row in ranged.entries] == [row.name for row in general.entries]
    assert [row.figure for row in ranged.entries] == pytest.approx([row.figure for row in general.entries], rel=1e-3)
    assert all(row.figure == getattr(row, kind) for row in ranged.entries)
    assert len(dataclasses.replace(ranged, entries=ranged.entries[:2]).records()) == 2


@pytest.mark.parametrize(
    ("figure", "verdict"), [(1.9, 'win here, with no probe: "plain" has 1.9'), (2, "do as well"), (2.1, None)]
)
def test_the_verdict_weighs_rivals_and_no_yardstick(figure, verdict):
    rows = ("loop", 2, schedules.harmonic(), False), ("plain", figure, None, False), ("told", 1, None, True)
    entries = [wl.report.Entry(name, "", [], [], mean, 9, method, True, told) for name, mean, method, told in rows]
    footnote = wl.report.Comparison(0.1, 0.2, "mean", entries).footnote
    assert verdict in footnote if verdict else "restarts" not in footnote


def test_a_table_prints_where_the_output_is_not_utf_8(monkeypatch):
    table = wl.report.Comparison(0.1, 0.2, "mean", (), notes=("κ",))
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert b"0.1 <= p" in str(table).encode("cp1252")


def test_a_range_needs_no_torch():
    code = "import sys, pl_weakloop as wl; wl.compare([], 0.05, 0.1); print('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "False"


def test_a_bare_loop_is_its_objective():
    loop = wl.DeviceLoop(wl.Problem.from_marked("10110"), noise=wl.Noise.global_depolarizing(0.01, readout=0.2))
    bare, released = wl.compare(wl.universal(), loop), wl.report.compare_under_noise(wl.universal(), loop)
    assert bare.records() == released.records() == wl.compare(wl.universal(), learn.CallsPerSuccess(loop)).records()
    assert released.entries[-1] == ("restart Grover", bare["restart Grover"].schedule, bare["restart Grover"].figure)
    assert "Plain restarts win" in str(bare)


def test_a_released_table_shows_the_entries_that_it_is_given():
    noisy = wl.report.compare_under_noise([], wl.DeviceLoop(wl.Problem.from_marked("101")))
    assert [name for name, *_ in noisy.entries[:3]] == ["exact schedule", "κ*", "κ_b"]
    edited = wl.report.NoisyComparison(noisy.restarts, (("mine", noisy.entries[0][1], 99.0),))
    assert edited.records()[0]["calls_per_success"] == 99
    walk = wl.compare([], wl.walks.hypercube(3, [0]))
    edited = dataclasses.replace(walk, entries=(dataclasses.replace(walk["restart"], measurements=99.0),))
    assert edited.records()[0]["measurements"] == 99


def test_a_subclass_of_a_released_table_keeps_its_own_text():
    class Mine(wl.report.Comparison):
        footnote = "my note"

        @property
        def title(self):
            return "Mine: " + super().title

    text = str(Mine(0.1, 0.2, "mean", ()))
    assert text.startswith("Mine: Expected") and text.endswith("my note")


def test_loops_that_differ_gain_from_several_lengths():
    loops = [wl.DeviceLoop(wl.Problem.from_marked("1" * bits)) for bits in (3, 8)]
    table = wl.report.compare_under_noise([], loops)
    row = table["restart lengths, learned"]
    assert row.figure == pytest.approx(wl.expected_cost(row.strategy, [2**-3, 2**-8]).oracle_calls.mean())
    assert row.figure < 0.9 * table["restart Grover"].figure
    assert all(schedule.restart_after is not None for _, schedule, _ in table.entries)


def test_a_process_takes_a_strategy():
    walk = wl.walks.hypercube(4, [0])
    table = wl.compare({"mine": wl.Strategy([(PLAIN, 4), (PLAIN, 4)])}, walk)
    once = walk.cost(dataclasses.replace(PLAIN, restart_after=4))
    assert table["mine"].figure == pytest.approx(once.steps_per_success) == table["mine"].steps_per_success


def test_the_distance_to_the_least_possible():
    least = learn.least_possible(learn.KnownP(0.1))
    table = wl.compare(schedules.centred(0.1), 0.1, least_possible=True)
    assert table.records()[0]["times_least_possible"] == pytest.approx(1.29021 / 1.27239, abs=2e-3)
    assert table.least_possible == least and f"{least:.5g} (proven)" in str(table)
    assert "1.4% above" in str(learn.fit(learn.KnownP(0.1), least_possible=True))
    ratios = {
        row["name"]: row["times_least_possible"] for row in wl.compare([], 0.1, 0.3, least_possible=True).records()
    }
    assert ratios["restart Grover"] is None and min(filter(None, ratios.values())) > 1
    with pytest.raises(wl.WeakLoopError, match="a Mean or a Prior"):
        wl.compare([], 0.1, 0.3, "worst", least_possible=True)


class Survival(learn.Objective):
    """Written for schedules alone."""

    layout = learn.Layout(6, finite=True)

    def loss(self, strengths):
        return plain_loop(strengths.kappa(6), 0.05)[0][-1] - 1


def test_a_users_objective_with_a_loss_alone():
    result = learn.fit(Survival(), steps=10)
    table = wl.compare([result, result.strategy], result.objective)
    assert table["learned"].figure == pytest.approx(result.figure) == table["learned (2)"].figure
    tuned = next(row for row in table.entries if row.name.startswith("constant, tuned"))
    assert tuned.figure <= min(Survival().score(schedules.constant(k)) for k in np.linspace(0.05, 1, 20)) + 1e-4
    assert "Restarts are left out" in str(table) and result.restarts_figure is None
    with pytest.raises(wl.WeakLoopError, match="cannot score"):
        learn.fit(Survival(), learn.RestartLengths())


def test_a_fit_prints_however_a_users_score_fails_on_a_strategy():
    class Strict(Survival):
        def score(self, schedule):
            assert isinstance(schedule, wl.Schedule)
            return super().score(schedule)

    assert "best closed form" in str(learn.fit(Strict(), steps=2))


def test_rows_can_be_compared_again():
    row = wl.compare([], 0.05, 0.1)["restart lengths, learned"]
    assert wl.compare({"again": row}, 0.05, 0.1)["again"].figure == row.figure


def test_a_subclass_with_its_own_score_is_not_taken_for_its_parent():
    class Doubled(learn.KnownP):
        @functools.wraps(learn.KnownP.score)
        def score(self, schedule):
            return 2 * super().score(schedule)

    table = wl.compare([], Doubled(0.04))
    assert min(row.figure for row in table.entries) > 2 * 1.27
    assert table["restart lengths, learned"].figure == pytest.approx(0.4 * wl.baselines.restart_grover(0.04))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: wl.compare([], learn.KnownP(0.1), 0.2), "leave high out"),
        (lambda: wl.compare([], learn.KnownP(0.1), prices=wl.Prices(query=1)), "its own prices"),
        (lambda: wl.compare([], learn.Mean(0.1, 0.2), tuned_for="worst"), "for a range"),
        (lambda: wl.compare([], 0.1, weights=[1]), "several loops"),
        (lambda: wl.compare([], (0.1, 0.2)), "compare takes"),
        (lambda: wl.compare([], stats.beta(2, 200)), "learn.Prior"),
        (lambda: wl.compare([], learn.Mean), "compare takes"),
        (lambda: wl.compare([], wl.Problem.from_marked("1")), "DeviceLoop"),
        (lambda: wl.compare("harmonic", 0.1), "parse"),
        (lambda: wl.compare(wl.Strategy([(PLAIN, 1), (PLAIN, 2)]), Survival()), "got a Strategy"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(wl.WeakLoopError, match=message):
        call()


def test_a_range_follows_prices_with_a_total_of_their_own():
    class Doubled(wl.Prices):
        def total(self, calls, queries, measurements):
            return 2 * calls

    plain, doubled = (wl.compare({"mine": schedules.mizel()}, 0.05, 0.1, prices=p) for p in (None, Doubled()))
    assert doubled["mine"].mean == pytest.approx(2 * plain["mine"].mean)


def test_whole_numbers_bound_a_users_objective():
    class Mine(learn.Objective):
        layout, low, high = learn.Layout(8, finite=True), 0.05, 1

        def loss(self, strengths):
            return learn.truncated_cost(strengths.kappa(8), 0.05)

    assert "κ* (p0 = 0.05)" in str(wl.compare([], Mine()))
