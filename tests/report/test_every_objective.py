"""`fit` and `compare` with every objective. One that is added to `learn` and not to `EXAMPLES` fails here."""

import math
import pickle
from functools import cache

import pytest
from scipy import stats

import pl_weakloop as wl
from pl_weakloop import learn, schedules
from pl_weakloop.models.restart_lengths import needs_probe


def noisy(marked):
    return wl.DeviceLoop(wl.Problem.from_marked(marked), noise=wl.Noise.global_depolarizing(0.0005))


EXAMPLES = {
    "KnownP": lambda: learn.KnownP(0.01),
    "Prior": lambda: learn.Prior([0.004, 0.02, 0.1], [1, 2, 3], prices=wl.Prices(restart=3)),
    "Mean": lambda: learn.Mean(0.01, 0.1),
    "Worst": lambda: learn.Worst(0.01, 0.1),
    "LowerBound": lambda: learn.LowerBound(0.02),
    "Budget": lambda: learn.Budget(0.02, 8),
    "Certain": lambda: learn.Certain(1 / 32, 30, 1e-3, strings=32),
    "Quantile": lambda: learn.Quantile(stats.beta(3, 100), 0.9),
    "Deadline": lambda: learn.Deadline([0.01, 0.03, 0.1], calls=15),
    "CallsPerSuccess": lambda: learn.CallsPerSuccess([noisy("1011010110"), noisy("101101")]),
    "StepsPerSuccess": lambda: learn.StepsPerSuccess(wl.walks.torus(8, [(0, 0)])),
}
each_objective = pytest.mark.parametrize("name", EXAMPLES)


@cache
def crossed(name):
    objective = EXAMPLES[name]()
    loop, plain = learn.fit(objective, steps=8), learn.fit(objective, learn.RestartLengths())
    return objective, loop, plain, wl.compare({"loop": loop, "plain": plain.strategy}, objective)


def test_no_objective_is_forgotten():
    exported = {name: getattr(learn, name) for name in learn.__all__}
    kinds = {name for name, kind in exported.items() if isinstance(kind, type) and issubclass(kind, learn.Objective)}
    assert kinds - {"Objective"} == set(EXAMPLES)


@each_objective
def test_the_table_is_in_the_unit_of_the_fit(name):
    objective, loop, plain, table = crossed(name)
    assert table["loop"].figure == pytest.approx(loop.figure) and math.isfinite(loop.figure)
    assert table["plain"].figure == pytest.approx(plain.figure) == loop.restarts_figure
    assert table["restart lengths, learned"].figure == pytest.approx(plain.figure)
    assert objective.score(loop.strategy) == pytest.approx(loop.figure, rel=1e-5)


@each_objective
def test_the_table_and_the_fit_have_the_same_rivals(name):
    objective, loop, _, table = crossed(name)
    listed = [row.schedule for row in table.entries]
    assert all(objective.completed(form) in listed for form in objective.closed_forms())
    assert loop.figure <= loop.closed_form_figure


@each_objective
def test_both_say_when_restarts_win(name):
    _, loop, plain, table = crossed(name)
    assert not needs_probe(plain.strategy)
    assert ("Plain restarts win" in str(loop)) == (plain.figure < loop.figure or not needs_probe(loop.schedule))
    assert ("Plain restarts win" in str(table)) == (plain.figure < loop.figure)


@each_objective
def test_a_table_saves_and_draws_itself(name, tmp_path):
    table = pickle.loads(pickle.dumps(crossed(name)[-1]))
    table.to_csv(tmp_path / "table.csv")
    assert len((tmp_path / "table.csv").read_text("utf-8").splitlines()) == 1 + len(table.entries)
    assert "loop" in [line.get_label() for line in table.plot().axes[1].get_lines()]


@pytest.mark.parametrize("name", ["Mean", "Worst", "Prior", "CallsPerSuccess", "StepsPerSuccess"])
def test_closed_forms_are_tuned(name):
    """Each is better than at its usual parameter, and no worse than at its neighbours."""
    objective = crossed(name)[0]
    rivals = (
        [form for form, _ in objective.restarts.closed_forms().values()]
        if "Steps" in name
        else objective.closed_forms()
    )
    (tuned,) = [form for form in rivals if form.name.startswith("harmonic")]
    figures = [objective.score(schedules.harmonic(b)) for b in (5.2, 0.9 * tuned.tail.b, 1.1 * tuned.tail.b)]
    assert objective.score(tuned) < figures[0] and objective.score(tuned) <= 1.0001 * min(figures)
