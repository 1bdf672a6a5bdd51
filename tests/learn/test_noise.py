"""Learning and searching through a noisy device."""

import dataclasses
import tracemalloc

import numpy as np
import pennylane as qp
import pytest
import torch

import pl_weakloop as wl
from pl_weakloop import DeviceLoop, Noise, Problem, learn, schedules
from pl_weakloop.models import rivals
from pl_weakloop.models.restarts import Restarts, normalised_weights
from tests.helpers.circuits import PROBLEMS
from tests.helpers.reference import central_differences, noisy_attempt, plain_loop

KAPPA = np.array([0.2, 0.05, 0.6, 0.3])
SMALL = Problem.from_marked([5], 3)


def trainable(values):
    return torch.tensor(values, dtype=torch.float64, requires_grad=True)


def strengths_of(schedule):
    return schedule.kappa(np.arange(1, schedule.restart_after + 1))


def assert_stationary(function, kappa):
    """No measured round gains from a slightly different strength."""
    assert kappa.any()
    for change in 0.02 * np.vstack([np.diag(kappa), -np.diag(kappa)]):
        assert function(np.minimum(kappa + change, 1)) >= function(kappa) * (1 - 1e-6)


def calls_per_success(kappa, *args, **options):
    return np.divide(*noisy_attempt(kappa, *args, **options))


@pytest.mark.parametrize("device", [None, "default.qubit", "default.mixed"])
@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
@pytest.mark.parametrize("strengths", [KAPPA, [0.0, 0.4, 1.0, 0.0, 0.3]], ids=["inside", "at 0 and 1"])
def test_without_noise_the_device_matches_the_kernel(device, problem, strengths):
    kappa, loop = trainable(strengths), DeviceLoop(problem, device)
    ours, kernel = learn.device_cost(loop, kappa), learn.truncated_cost(kappa, loop.p)
    torch.testing.assert_close(ours.oracle_calls, kernel, rtol=1e-9, atol=0)
    assert ours.success.item() == pytest.approx(1 - plain_loop(strengths, loop.p)[1], rel=1e-9)
    gradients = [torch.autograd.grad(cost, kappa)[0] for cost in (ours.oracle_calls, kernel)]
    assert gradients[0].isfinite().all()
    torch.testing.assert_close(*gradients, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    "problem",
    [SMALL, Problem.from_phase_oracle([qp.H(0), qp.H(1), qp.H(2)], qp.FlipSign(5, wires=range(3)))],
    ids=["marked", "phase oracle"],
)
@pytest.mark.parametrize(("depolarizing", "readout"), [(0.02, (0, 0)), (0, (0.03, 0.1)), (0.01, (0.02, 0.02))])
@pytest.mark.parametrize("device", [None, "default.mixed"])
def test_with_noise_it_matches_a_plain_density_matrix(problem, depolarizing, readout, device):
    kappa = trainable(KAPPA)
    cost = learn.device_cost(DeviceLoop(problem, device, Noise.depolarizing(depolarizing, readout)), kappa)
    assert [value.item() for value in cost] == pytest.approx(noisy_attempt(KAPPA, 3, [5], depolarizing, readout))
    cost.calls_per_success.backward()
    expected = central_differences(lambda k: calls_per_success(k, 3, [5], depolarizing, readout), KAPPA)
    assert kappa.grad.numpy() == pytest.approx(expected, abs=1e-7)


def test_a_noise_model_acts_on_every_matching_gate_of_the_physical_circuit():
    model = qp.NoiseModel({qp.noise.op_eq(qp.RY): qp.noise.partial_wires(qp.AmplitudeDamping, 0.05)})
    phi = np.arcsin(np.sqrt(0.4))

    def noisy_ry(angle, wire):
        qp.RY(angle, wire)
        qp.AmplitudeDamping(0.05, wire)

    @qp.qnode(qp.device("default.mixed"))
    def by_hand():
        noisy_ry(0.9, "f")
        for turn in (phi, -phi):
            noisy_ry(turn, "probe")
            qp.CNOT(["f", "probe"])
        qp.CNOT(["probe", "record"])
        clicked = qp.Snapshot("click", qp.probs(wires=["record", "f"]))
        qp.Z("f")
        noisy_ry(-0.9, "f")
        qp.Z("f")
        noisy_ry(0.9, "f")
        return qp.probs(wires=["record", *clicked.wires[1:]])

    seen = qp.snapshots(by_hand)()
    cost = learn.device_cost(DeviceLoop(Problem.from_flag(qp.RY(0.9, "f"), "f"), noise=model), [0.4])
    assert cost.oracle_calls.item() == pytest.approx(1 + 2 * seen["click"][:2].sum())
    assert cost.success.item() == pytest.approx(seen["click"][3] + seen["execution_results"][1])


def test_noisy_gradients_stay_finite_at_both_ends():
    model = qp.NoiseModel({qp.noise.op_eq(qp.H): qp.noise.partial_wires(qp.AmplitudeDamping, 0.01)})
    kappa = trainable([0.0, 1.0, 0.0, 1.0])
    learn.device_cost(DeviceLoop(SMALL, noise=Noise(model, readout=0.01)), kappa).calls_per_success.backward()
    assert kappa.grad.isfinite().all()


def test_a_false_click_is_no_success():
    always_clicks = DeviceLoop(SMALL, noise=Noise(readout=(1, 0)))
    assert [value.item() for value in learn.device_cost(always_clicks, [0.0, 0.0])] == pytest.approx([1, 1 / 8])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"device": "lightning.qubit"}, "lightning.qubit.*silently wrong"),
        ({"diff_method": "parameter-shift"}, "parameter-shift.*biased.*shot_gradient"),
        ({"diff_method": "finite-diff"}, "finite-diff"),
        ({"diff_method": "adjoint"}, "adjoint"),
        ({"device": "default.qubit", "noise": Noise(readout=0.1)}, "default.mixed"),
        ({"noise": lambda wires: qp.BitFlip(trainable(0.1), wires[0])}, "trainable"),
        ({"noise": lambda wires: qp.BitFlip(0.1, "nowhere")}, "problem's wires"),
    ],
)
def test_silently_wrong_combinations_are_refused_by_name(options, message):
    with pytest.raises(wl.WeakLoopError, match=message):
        DeviceLoop(SMALL, **options)


def test_the_six_qubit_case():
    problem, noise = Problem.from_marked("101100"), Noise.depolarizing(0.01)
    objective = learn.CallsPerSuccess(DeviceLoop(problem, noise=noise), max_rounds=12)
    usual = schedules.known(1 / 64), schedules.lower_bounded(1 / 64), schedules.harmonic(), schedules.constant(0)
    assert list(map(objective.score, usual)) == pytest.approx([13.022, 14.457, 14.377, 13.152], abs=1e-3)
    tuned = objective.restarts.closed_forms()
    assert tuned["κ_b"][1] < 14.31 and tuned["κ*"][1] < 13.52 and objective.closed_forms()[-1].name == "restart Grover"
    result = learn.fit(objective)
    assert result.figure <= 12.984 * 1.001 and result.schedule.restart_after == 4
    saved = schedules.loads(schedules.dumps(result.schedule))
    assert calls_per_success(saved.kappa([1, 2, 3, 4]), 6, [0b101100], 0.01) == pytest.approx(result.figure)
    found = wl.search(problem, saved, noise=noise, shots=200_000, seed=0)
    assert found.counts == {"101100": 200_000} and "density matrix" in found.method
    assert found.mean_oracle_calls == pytest.approx(result.figure, abs=4 * found.standard_error)


@pytest.mark.parametrize("noise", [Noise.depolarizing(0.01), Noise.depolarizing(0.002, readout=0.03)])
def test_tuning_on_a_stand_in_is_as_good_as_on_the_loop(noise):
    restarts = Restarts(DeviceLoop(Problem.from_marked([9], 5), noise=noise))
    direct = rivals.closed_forms(restarts.score, 1 / 32, 1 / 32, rounds=restarts.plain.restart_after)
    assert "tuned on global noise" in restarts.notes()[0]
    for kind, form in direct.items():
        assert restarts.closed_forms()[kind][1] == pytest.approx(restarts.score(form), rel=5e-3), kind


@pytest.mark.parametrize("noise", [Noise.depolarizing(0.01), Noise.global_depolarizing(0.05, readout=0.03)])
def test_a_fit_scores_few_closed_forms_but_finds_the_best_of_all(noise):
    loops = [DeviceLoop(Problem.from_marked(marked, 5), noise=noise) for marked in ([1], [1, 5, 9])]
    objective, every = learn.CallsPerSuccess(loops), Restarts(loops).closed_forms()
    assert objective.best_closed_form[1] == pytest.approx(min(figure for _, figure in every.values()))
    assert objective.closed_forms()[:3] == [every[kind][0] for kind in ("exact", "κ*", "κ_b")]
    assert len(objective.closed_forms()) < len(every) and objective.restarts.max_rounds == 13


def test_a_weighted_set_of_problems():
    noise, sets = Noise.depolarizing(0.004, readout=0.01), ([3], [3, 8, 9])

    def plain(kappa):
        return np.average([calls_per_success(kappa, 4, m, 0.004, (0.01, 0.01)) for m in sets], weights=[3, 1])

    loops = [DeviceLoop(Problem.from_marked(marked, 4), noise=noise) for marked in sets]
    result = learn.fit(learn.CallsPerSuccess(loops, weights=[3, 1], max_rounds=4))
    kappa = strengths_of(result.schedule)
    assert result.figure == pytest.approx(plain(kappa)) and result.figure < 0.998 * result.closed_form_figure
    assert_stationary(plain, kappa)


def test_huge_weights_count_like_any_others():
    assert normalised_weights([1e308, 1.5e308, 0], 3) == pytest.approx([0.4, 0.6, 0])
    assert normalised_weights([5e-324, 5e-324], 2) == pytest.approx([0.5, 0.5])


def test_restart_grover_pays_nothing_for_a_noisy_probe():
    model = qp.NoiseModel({qp.noise.op_eq(qp.RY): qp.noise.partial_wires(qp.BitFlip, 0.2)})
    loop = DeviceLoop(Problem.from_marked([9], 4), noise=Noise(model, readout=0.2))
    grover = wl.report.compare_under_noise([], loop).records()[-1]
    assert grover["calls_per_success"] == pytest.approx(wl.baselines.restart_grover(1 / 16))


def test_training_leaves_out_measurements_that_a_noisy_probe_makes_too_dear():
    def learned(readout):
        loop = DeviceLoop(Problem.from_marked([9], 6), noise=Noise(readout=readout))
        result = learn.fit(learn.CallsPerSuccess(loop, max_rounds=7), learn.FreeForm(), start=schedules.constant(0.3))
        kappa = result.schedule.kappa(np.arange(1, result.schedule.restart_after + 1))
        assert result.figure == pytest.approx(calls_per_success(kappa, 6, [9], 0, (readout, readout)))
        assert result.figure < result.closed_form_figure
        assert_stationary(lambda k: calls_per_success(k, 6, [9], 0, (readout, readout)), kappa)
        return np.count_nonzero(kappa)

    assert learned(0.1) < learned(0)


@pytest.mark.parametrize("device", [None, "default.qubit"])
def test_without_noise_prices_are_those_of_expected_cost(device):
    prices, schedule = (
        wl.Prices(2, 3, 7),
        dataclasses.replace(schedules.from_strengths([0, 0.3, 0, 0.6]), restart_after=5),
    )
    loop, cost = DeviceLoop(Problem.from_marked([9], 5), device), wl.expected_cost(schedule, 1 / 32, prices=prices)
    table = wl.report.compare_under_noise(schedule, loop, prices=prices)
    ours, *_, grover = table.records()
    figures = [ours[f"{key}_per_success"] for key in ("calls", "measurements", "price")]
    assert figures == pytest.approx([cost.oracle_calls, cost.measurements, cost.total])
    assert grover["price_per_success"] == pytest.approx(wl.baselines.restart_grover(1 / 32, prices=prices))
    assert "7 a measurement" in table._repr_html_() and "price" in table.plot().axes[1].get_ylabel()


def test_a_price_on_measurements_finds_the_best_single_pulse():
    def plain(time, kappa, rounds):
        strengths = np.where(np.arange(1, rounds + 1) == time, kappa, 0)
        calls, success = noisy_attempt(strengths, 5, [9])
        return (calls + 0.5 * (1 + plain_loop(strengths, 1 / 32)[0][-1])) / success

    best = min(plain(t, k, m) for m in (4, 5, 6) for t in (2, 3, 4) for k in np.linspace(0.3, 1, 8))
    result = learn.fit(
        learn.CallsPerSuccess(DeviceLoop(Problem.from_marked([9], 5)), prices=wl.Prices(measurement=0.5))
    )
    assert isinstance(result.family, learn.Pulses) and result.figure <= best < result.closed_form_figure


def test_pulses_beat_restart_grover_where_every_dense_schedule_drowns_in_false_clicks():
    problem, noise = Problem.from_marked([5], 24), Noise.global_depolarizing(1e-5, readout=0.01)
    result = learn.fit(learn.CallsPerSuccess(DeviceLoop(problem, noise=noise)))
    assert result.closed_form.name == "restart Grover" and result.saving > 0.0395  # the first guess saves 0.0389
    assert 0 < np.count_nonzero(strengths_of(result.schedule)) < 20
    found = wl.search(problem, result.schedule, noise=noise, shots=100_000, seed=0)
    assert found.mean_oracle_calls == pytest.approx(result.figure, abs=4 * found.standard_error)


def test_a_wide_set_under_readout_error_gets_early_pulses_and_a_long_attempt():
    noise = Noise.global_depolarizing(1e-5, readout=0.01)
    loops = [DeviceLoop(Problem.from_marked(range(count), 14), noise=noise) for count in (1, 4, 16, 64)]
    objective = learn.CallsPerSuccess(loops, prices=wl.Prices(measurement=2))
    assert learn.fit(objective, steps=10).saving > 0.2  # the best closed form as the start saves 0.09


def test_pulses_learn_when_to_measure():
    loop = DeviceLoop(Problem.from_marked([5], 16), noise=Noise.global_depolarizing(1e-4, readout=0.02))
    objective, start = (
        learn.CallsPerSuccess(loop),
        schedules.from_strengths([0, 0.5, 0], [79, 1, 500], schedules.Constant(0)),
    )
    result = learn.fit(objective, learn.Pulses(), start=start)
    assert np.flatnonzero(strengths_of(result.schedule))[0] > 100 and result.saving > 0.01


def test_thirty_qubits_under_global_noise():
    problem, noise = Problem.from_marked("10" * 15), Noise.global_depolarizing(1e-6)
    tracemalloc.start()
    loop = DeviceLoop(problem, noise=noise)
    found = wl.search(problem, noise=noise, shots=10, seed=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**27 and found.counts == {"10" * 15: 10} and "five numbers" in found.method
    result = learn.fit(learn.CallsPerSuccess(loop))
    assert result.saving > 5e-4
    cost = learn.device_cost(loop, strengths_of(result.schedule))
    assert cost.calls_per_success.item() == pytest.approx(result.figure)


def test_a_best_restart_past_the_limit_is_not_passed_over():
    with pytest.warns(wl.errors.WeakLoopWarning, match="past 2\\^53"):
        wl.report.compare_under_noise([], DeviceLoop(Problem.from_marked([5], 128)))


@pytest.mark.parametrize("kappa", [KAPPA, [0, 0.3, 0, 0.5]])
def test_search_restarts_after_false_clicks(kappa):
    noise = Noise.depolarizing(0.02, readout=(0.1, 0.05))
    result = wl.search(SMALL, schedules.from_strengths(kappa), shots=100_000, noise=noise, restart_after=4, seed=0)
    assert result.counts == {"101": 100_000} and result.miss_bound is None
    expected = calls_per_success(kappa, 3, [5], 0.02, (0.1, 0.05))
    assert result.mean_oracle_calls == pytest.approx(expected, abs=4 * result.standard_error)


def test_a_noisy_search_with_no_solution_ends():
    result = wl.search(Problem.from_marked([], 2), noise=Noise.depolarizing(0.1, readout=0.1), shots=3, seed=0)
    assert result.not_found == 3 and "under noise" in str(result)


@pytest.mark.parametrize(
    ("problem", "noise"), [(SMALL, Noise.depolarizing(0.02, readout=0.02)), (PROBLEMS["flag"], None)]
)
def test_the_shot_gradient_agrees_with_the_exact_one(problem, noise):
    loop, kappa = DeviceLoop(problem, noise=noise), trainable(KAPPA)
    exact = learn.device_cost(loop, kappa).calls_per_success
    exact.backward()
    estimate = loop.shot_gradient(KAPPA, shots=200_000, seed=0)
    assert estimate.calls_per_success == pytest.approx(exact.item(), abs=4 * estimate.calls_per_success_error)
    assert np.all(abs(estimate.gradient - kappa.grad.numpy()) <= 4 * estimate.gradient_error)
    assert estimate.gradient_error.max() < 0.1 * kappa.grad.abs().max()


def test_the_stated_error_is_the_real_scatter():
    loop = DeviceLoop(Problem.from_marked("111"))
    estimates = [loop.shot_gradient([0.3], shots=1000, seed=seed) for seed in range(100)]
    scatter = np.std([estimate.gradient for estimate in estimates])
    assert scatter == pytest.approx(np.mean([estimate.gradient_error for estimate in estimates]), rel=0.2)


def test_training_on_shots_alone_lowers_the_true_cost():
    loop, rng = DeviceLoop(Problem.from_marked([9], 4), noise=Noise.depolarizing(0.01)), np.random.default_rng(0)
    angles = trainable([1.2, 1.2])
    optimiser = torch.optim.Adam([angles], lr=0.15)
    before = calls_per_success(np.sin([1.2, 1.2]) ** 2, 4, [9], 0.01)
    for _ in range(8):
        optimiser.zero_grad()
        learn.sampled_cost(loop, angles, shots=2000, seed=rng).backward()
        optimiser.step()
    assert calls_per_success(np.sin(angles.detach().numpy()) ** 2, 4, [9], 0.01) < 0.9 * before
