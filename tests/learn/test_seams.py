"""Objectives, functions and families from outside the package, and their checkpoints."""

import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import torch

import pl_weakloop as wl
from pl_weakloop import learn, schedules
from tests.helpers.reference import plain_loop

TARGET = torch.tensor([0.0, 0.3, 1.0, 0.6], dtype=torch.float64)


class Near(learn.Objective):
    """Its least value, 1, is at `target`. It counts its calls, and has no `__repr__`."""

    layout = learn.Layout(4, finite=True)

    def __init__(self, target=TARGET, penalty=0.0):
        self.target, self.penalty, self.calls = target, penalty, 0

    def loss(self, strengths):
        self.calls += 1
        kappa = strengths.kappa(4)
        return 1 + (kappa - self.target).square().sum() + self.penalty * (0.01 - kappa[0]).relu().square()


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-30, 0), (1e30, 0), (1, -5)])
def test_a_plain_function_of_any_sign_and_scale(scale, offset):
    result = learn.fit(lambda kappa: scale * (kappa - TARGET).square().sum() + offset, rounds=4)
    assert result.schedule.kappa([1, 2, 3, 4]) == pytest.approx(TARGET.numpy(), abs=0.02)
    assert result.figure == pytest.approx(offset, abs=1e-6 * scale) and result.saving > 0
    assert result.history[0] == pytest.approx(result.start_figure)


def test_a_plain_torch_loop_finds_the_centred_schedule_and_leaves_kappa_1():
    start = schedules.constant(1)
    result = learn.fit(lambda kappa: 1 + 2 * sum(plain_loop(kappa, 0.1)[0]), rounds=20, start=start)
    assert result.figure == pytest.approx(wl.expected_cost(schedules.centred(0.1), 0.1).oracle_calls, rel=1e-3)


def test_an_objective_names_its_default_family():
    class Flat(Near):
        def default_family(self):
            return learn.Constant()

    assert learn.fit(Flat()).schedule.kappa(1) == pytest.approx(TARGET.mean().item(), abs=1e-4)
    assert learn.fit(Flat(), learn.FreeForm()).figure == pytest.approx(1, abs=1e-5)


def test_a_loss_can_price_its_own_measurements():
    class Priced(learn.Objective):
        layout = learn.Layout(40, finite=True, first=3, measurement_price=5)

        def loss(self, strengths):
            survival = torch.stack([torch.tensor(1.0), *plain_loop(strengths.kappa(40), 0.01)[0]])
            return survival.sum() + 5 * strengths.measured(40) @ survival[:-1] + 100 * survival[-1]

    result = learn.fit(Priced(), steps=48)
    kappa = result.schedule.kappa(np.arange(1, 41))
    survival = np.array([1, *plain_loop(kappa, 0.01)[0]])
    assert result.figure == pytest.approx(survival.sum() + 5 * np.sign(kappa) @ survival[:-1] + 100 * survival[-1])
    assert result.figure < 0.8 * result.start_figure


def trains(objective, folder, **options):
    """Whether `fit` made any evaluation, and did not just report a run from the folder."""
    seen = []
    learn.fit(objective, learn.FreeForm(), checkpoint=folder, callback=seen.append, **options)
    return len(seen) > 1


def test_a_users_objective_resumes_and_a_changed_one_never_does(tmp_path):
    objective = Near()
    assert trains(objective, tmp_path) and not trains(objective, tmp_path) and not trains(Near(), tmp_path)
    assert trains(Near(1 - TARGET), tmp_path)  # the same figure at the start
    assert trains(Near(penalty=50), tmp_path)  # the same everywhere but near the optimum


def test_a_function_resumes_until_its_code_or_its_data_change(tmp_path):
    def near(target):
        return lambda kappa: (kappa - target).square().sum()

    assert [trains(near(target), tmp_path, rounds=4) for target in (0.2, 0.2, 0.3)] == [True, False, True]
    assert trains(lambda kappa: (kappa - 0.2).square().sum() + (kappa.sum() - 3.9).relu(), tmp_path, rounds=4)


def test_a_checkpoint_has_the_same_name_in_another_process(tmp_path):
    assert trains(Near(), tmp_path)
    code = f"from tests.learn.test_seams import *; assert not trains(Near(), {str(tmp_path)!r})"
    subprocess.run(
        [sys.executable, "-c", code], check=True, env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    )


@pytest.mark.parametrize(
    "text", ["", "{}", '{"run": {"schedule": "x", "figure": 1, "parameters": [], "history": []}, "ending": ""}']
)
def test_a_damaged_checkpoint_is_named(tmp_path, text):
    trains(Near(), tmp_path)
    (path := next(tmp_path.iterdir())).write_text(text)
    with pytest.raises(wl.WeakLoopError, match=f"{path.name}.*Delete it"):
        trains(Near(), tmp_path)


class Short(learn.Family):
    def prepare(self, layout, start, generator):
        self.edges, self.level = layout.edges(), torch.nn.Parameter(torch.ones(1))

    def dampings(self):
        return self.level


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: learn.fit(torch.sum), "rounds=100"),
        (lambda: learn.fit(learn.KnownP(0.1), rounds=5), "its own layout"),
        (lambda: learn.fit(learn.Mean), "objective must be"),
        (lambda: learn.fit(learn.Objective()), "must set layout"),
        (lambda: learn.fit(lambda kappa: kappa.sum().item(), rounds=3), "depends on the strengths"),
        (lambda: learn.fit(lambda kappa: kappa, rounds=3), "one real number"),
        (lambda: learn.fit(Near(), Short()), "must return 5 values"),
        (lambda: learn.fit(Near(), learn.Pulses), "family must be"),
        (lambda: learn.fit(Near(), executor=4), "executor must be"),
        (lambda: learn.fit(Near(), callback=True), "progress=True"),
        (lambda: learn.sweep(Near()), "must be a list"),
        (lambda: learn.Mean(0.1, 0.2, prices=15), "prices must be"),
        (lambda: learn.Pulses()(), "no pulses yet"),
        (lambda: learn.fit(learn.Mean(1e-40, 1), learn.Pulses(1e-4)), "too many pulses"),
        (lambda: learn.Layout(0), "horizon must be"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(wl.WeakLoopError, match=message):
        call()


def test_work_that_cannot_reach_another_process_is_refused():
    with ProcessPoolExecutor(1) as executor, pytest.raises(wl.WeakLoopError, match="top level"):
        learn.fit(lambda kappa: kappa.sum(), rounds=3, executor=executor)


def test_a_loss_that_is_never_finite_says_so():
    with pytest.warns(wl.WeakLoopWarning, match="nothing was learned"):
        learn.fit(lambda kappa: (-kappa).sqrt().sum(), rounds=3)


def test_a_prior_follows_the_grid_and_the_weights_of_a_subclass():
    class Elsewhere(learn.KnownP):
        def grid(self, use):
            return np.array([0.5])

    prior = learn.Prior([0.5, 1])
    prior.weights = np.array([3.0, 0.0])
    assert prior.score(schedules.constant(1)) == pytest.approx(2)
    assert Elsewhere(0.1).score(schedules.constant(1)) == pytest.approx(2**0.5)


def test_a_score_may_be_built_on_validate():
    class Offset(learn.CallsPerSuccess):
        def score(self, schedule):
            return self.validate(schedule) + 1

    schedule = wl.Schedule((), schedules.Constant(0), restart_after=1)
    assert Offset(0.25).score(schedule) == pytest.approx(4)  # one rotation is sure at p = 1/4


def test_a_budget_is_shared_by_a_schedules_restarts():
    schedule, budget = wl.Schedule((), schedules.Constant(0), restart_after=2), learn.Budget(0.05, 20)
    assert budget.score(schedule) == budget.score(wl.Strategy([(schedules.constant(0), 2)])) < 0.7


def test_a_tail_that_the_user_chose_is_searched_as_it_is():
    tail, problem = schedules.Harmonic(5.2), wl.Problem.from_marked("10110")
    own, default = (learn.fit(learn.Mean(0.02, 0.1), learn.FreeForm(tail=t), steps=5).schedule for t in (tail, None))
    assert own.tail == default.tail == tail
    assert wl.search(problem, own, seed=0).plan.schedule == own
    assert wl.search(problem, default, seed=0).plan.schedule.tail != tail
