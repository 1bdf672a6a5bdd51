"""Processes against plain loops over matrices, the plane kernel and closed forms."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
import torch
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from scipy.stats import unitary_group

import pl_weakloop as wl
from pl_weakloop import learn, schedules
from pl_weakloop.processes import Channel, Renewal, StateVector, renewal

FLIP = np.array([[0.0, 1], [1, 0]])


def plain_loop(kraus, rho, projector, kappa):
    """S_0 … S_m, and the success for each budget."""
    survival, success = [1.0], [np.trace(projector @ rho).real]
    for strength in kappa:
        failure = np.eye(len(rho)) - (1 - math.sqrt(1 - strength)) * projector
        rho = sum(k @ failure @ rho @ failure @ k.conj().T for k in kraus)
        survival.append(np.trace(rho).real)
        success.append(1 - survival[-1] + np.trace(projector @ rho).real)
    return np.array(survival), np.array(success)


def random_loop(size, rank, operators=1, seed=0):
    """A process, and its Kraus operators, start and projector."""
    rng = np.random.default_rng(seed)
    kraus = unitary_group.rvs(size * operators, random_state=rng)[:, :size].reshape(operators, size, size)
    start, columns = (unitary_group.rvs(size, random_state=rng)[:, :n] for n in (1, rank))
    make = wl.Process.from_channel if operators > 1 else lambda k, *rest: wl.Process.from_unitary(k[0], *rest)
    return make(kraus, start, columns), (kraus, start @ start.conj().T, columns @ columns.conj().T)


def grover(size, marked):
    step = (np.full((size, size), 2 / size) - np.eye(size)) * np.where(np.arange(size) < marked, -1, 1)
    return wl.Process.from_unitary(step, np.full(size, size**-0.5), np.arange(size) < marked)


KINDS = [(Renewal, 7, 1, 1), (Renewal, 9, 5, 1), (StateVector, 20, 17, 1), (Channel, 5, 2, 3)]


@pytest.mark.parametrize(("kind", "size", "rank", "operators"), KINDS)
@pytest.mark.parametrize("rounds", [0, 1, 2, 37, 700])
def test_each_dynamics_equals_a_plain_loop(kind, size, rank, operators, rounds):
    process, parts = random_loop(size, rank, operators, seed=rounds)
    kappa = np.random.default_rng(rounds).choice([0, 0, 1e-3, 0.02, 1 if rounds < 99 else 0], rounds + 1)
    schedule, (survival, success) = schedules.from_strengths(kappa), plain_loop(*parts, kappa[:-1])
    assert type(process.dynamics) is kind
    assert process.survival(schedule, rounds) == pytest.approx(survival[1:], abs=1e-11)
    assert process.success(schedule, rounds) == pytest.approx(success[1:], abs=1e-11)
    cost = process.cost(schedule, rounds, prices=wl.analysis.Prices(2, 1, 7))
    measurements = (survival[:-1][kappa[:-1] > 0].sum() + survival[-1]) / success[-1]
    assert cost.steps_per_success == pytest.approx(survival.sum() / success[-1], rel=1e-10)
    assert cost.total == pytest.approx(3 * cost.steps_per_success + 7 * measurements, rel=1e-10)


@pytest.mark.parametrize(("kind", "size", "rank", "operators"), KINDS)
def test_gradients_pass_gradcheck(kind, size, rank, operators):
    process, _ = random_loop(size, rank, operators)
    kappa = torch.tensor(np.random.default_rng(1).uniform(0.02, 0.3, 30), requires_grad=True)
    prices = wl.analysis.Prices(measurement=2)
    assert torch.autograd.gradcheck(lambda k: learn.process_cost(process, k, prices=prices), kappa)
    expected = process.cost(schedules.from_strengths(kappa), 30, prices=prices).total
    assert learn.process_cost(process, kappa, prices=prices).item() == pytest.approx(expected, rel=1e-12)


def test_the_transposed_solve_equals_the_backward_sweep_also_where_it_takes_over(monkeypatch):
    dynamics, rng = random_loop(8, 3)[0].dynamics, np.random.default_rng(2)
    damping, cotangent = rng.uniform(0, 0.01, 500), rng.normal(size=501)
    expected = dynamics.returns.state_vector().gradient(damping, cotangent)
    assert dynamics.gradient(damping, cotangent) == pytest.approx(expected, abs=1e-10)
    weights = dynamics.weights(damping)
    monkeypatch.setattr(renewal, "_MAX_KERNEL", 10)
    assert np.array_equal(dynamics.gradient(damping, cotangent), expected)
    assert dynamics.weights(damping) == pytest.approx(weights, abs=1e-11)


GROVER_SCHEDULES = [
    schedules.constant(0.1),
    schedules.constant(1),
    schedules.known(1 / 64),
    schedules.chebyshev(1e-3),
    schedules.harmonic(),
    schedules.mizel(),
    schedules.wang(),
    wl.universal(),
    wl.universal(1e-3),
]


@pytest.mark.parametrize("schedule", GROVER_SCHEDULES, ids=lambda schedule: schedule.name)
@pytest.mark.parametrize(("size", "marked"), [(64, 1), (256, 20)])
def test_grover_equals_the_plane_kernel(schedule, size, marked):
    process, p, t = grover(size, marked), marked / size, np.arange(1, 301)
    assert process.survival(schedule, 300) == pytest.approx(wl.survival(schedule, p, t), abs=1e-10)
    assert process.success(schedule, 300) == pytest.approx(
        [1 - wl.failure_probability(schedule, p, m) for m in t], abs=1e-10
    )
    for each in schedule, dataclasses.replace(schedule, restart_after=9):
        ours, plane = process.cost(each), wl.expected_cost(each, p, rtol=1e-10)
        attempts = 1 / ours.success
        assert 2 * ours.steps_per_success - attempts == pytest.approx(plane.oracle_calls, rel=1e-10, abs=plane.error)
        assert ours.measurements == pytest.approx(plane.measurements, rel=1e-8)


@pytest.mark.parametrize(("size", "rank", "operators"), [(6, 2, 1), (110, 55, 1), (4, 1, 2)])
def test_the_cost_without_restarts_equals_a_long_sum(size, rank, operators):
    process, _ = random_loop(size, rank, operators, seed=3)
    schedule = schedules.from_strengths([0, 1, 0.1, 0.6])
    survival = np.append(1, process.survival(schedule, 3000))
    assert survival[-1] < 1e-13
    cost = process.cost(schedule)
    assert (cost.never_stops, cost.success, cost.restart_after) == (0, 1, None)
    assert cost.steps_per_success == pytest.approx(survival.sum(), rel=1e-9)
    assert cost.measurements == pytest.approx(survival.sum() - 1, rel=1e-9)


def test_a_dark_state_never_stops_in_any_basis_and_restarts_mend_it():
    basis = unitary_group.rvs(4, random_state=4)
    step = basis @ np.eye(4)[[1, 0, 2, 3]] @ basis.conj().T  # the dark states share an eigenvalue with a bright one
    start, target, schedule = basis @ [0.8, 0, 0.6, 0], basis[:, 1], schedules.constant(1)
    for process in wl.Process.from_unitary(step, start, target), wl.Process.from_channel([step], start, target):
        assert process.never_stops(schedule) == pytest.approx(0.36)
        assert process.cost(schedule).steps_per_success == math.inf
        assert "with_restart" in str(process.cost(schedule))
        assert process.with_restart(schedule).restart_after == 1
        assert process.cost(process.with_restart(schedule)).steps_per_success == pytest.approx(2 / 0.64)
        assert process.never_stops(schedules.from_strengths([0, 0.5, 0])) == pytest.approx(1 - 0.32)


def test_a_channel_that_leaks_into_a_trap():
    """Each step goes to the target with the chance 0.2, and to a trap with the chance 0.1."""
    e = np.eye(3)
    kraus = [np.diag([0.7**0.5, 1, 1]), 0.2**0.5 * np.outer(e[1], e[0]), 0.1**0.5 * np.outer(e[2], e[0])]
    process = wl.Process.from_channel(kraus, np.diag([1.0, 0, 0]), [1])
    assert process.never_stops(schedules.constant(0.3)) == pytest.approx(1 / 3)
    with pytest.raises(wl.LimitError, match=r"ends up constant.*restart_after"):
        process.cost(schedules.harmonic())


def test_a_falling_law_is_too_weak_for_a_state_that_is_seldom_at_the_target():
    """On a cycle of n, each eigenvector has the target weight 1/n, and S_t falls as t^(−b/n)."""
    cycle = wl.Process.from_unitary(np.roll(np.eye(5), 1, 0), 0, [3])
    assert cycle.cost(schedules.harmonic(4.9)).steps_per_success == math.inf
    assert cycle.never_stops(schedules.harmonic(4.9)) == 0
    t = np.arange(1, 10**6)
    survival = np.cumprod(1 - np.minimum(0.5, 15 / t) * (t % 5 == 4))
    assert cycle.cost(schedules.harmonic(15)).steps_per_success == pytest.approx(1 + survival.sum(), rel=1e-8)


def test_a_sum_that_rounding_would_spoil_is_refused():
    with pytest.raises(wl.LimitError, match="too slowly"):
        grover(16, 1).cost(schedules.constant(1e-15))


def test_a_target_out_of_reach_costs_infinitely_much():
    process = wl.Process.from_unitary(np.eye(2), 0, [1])
    cost = process.cost(process.with_restart(schedules.constant(0.5)))
    assert (cost.steps_per_success, cost.total, cost.never_stops) == (math.inf, math.inf, 1)
    with pytest.raises(wl.WeakLoopError, match="never reaches"):
        learn.StepsPerSuccess(process)


def test_a_target_that_is_reached_late_is_waited_for():
    cycle = wl.Process.from_unitary(sparse.csr_array(np.roll(np.eye(900), 1, 0)), 0, [700])
    assert wl.walks.restart(cycle).restart_after == 700
    assert cycle.cost(cycle.with_restart(schedules.constant(0), max_rounds=699)).steps_per_success == math.inf


def test_max_rounds_lengthens_the_wait_for_a_first_success():
    cycle = wl.Process.from_unitary(
        sparse.eye_array(6000, format="csr")[np.roll(np.arange(6000), 1)], 0, range(5000, 5020)
    )
    assert cycle.with_restart(schedules.constant(1), max_rounds=8000).restart_after == 5000


def test_a_unitary_step_takes_a_mixed_start():
    _, (kraus, pure, projector) = random_loop(6, 2)
    rho = 0.7 * pure + 0.3 * np.eye(6) / 6
    survival = wl.Process.from_unitary(kraus[0], rho, projector).survival(schedules.constant(0.3), 9)
    assert survival == pytest.approx(plain_loop(kraus, rho, projector, [0.3] * 9)[0][1:], abs=1e-12)


def test_all_forms_of_step_start_and_target_agree():
    step, e, schedule = unitary_group.rvs(8, random_state=5), np.eye(8), schedules.constant(0.3)
    expected = plain_loop([step], np.outer(e[1], e[1]), np.diag(e[2] + e[5]), [0.3] * 12)[0][1:]
    mask = (e[2] + e[5]).astype(bool)
    targets = [[5, 2, 5], {2, 5}, iter([2, 5]), ["010", "101"], mask, mask * 1, mask * 1.0, np.diag(mask), e[:, [2, 5]]]
    targets += [sparse.diags(mask * 1.0), (e[:, [2, 5]] @ [[1, 1j], [1j, 1]]) / 2**0.5, torch.tensor([2, 5])]
    cases = [(step, 1, target) for target in targets] + [(step, start, mask) for start in ("001", e[1], e[:, [1]])]
    cases += [(form(step), 1, mask) for form in (sparse.coo_matrix, aslinearoperator, torch.tensor, np.ndarray.tolist)]
    for case in cases:
        assert wl.Process.from_unitary(*case).survival(schedule, 12) == pytest.approx(expected, abs=1e-12)
    _, (kraus, rho, projector) = random_loop(6, 2)
    assert wl.Process.from_channel(kraus, rho, projector).survival(lambda t: 1 / t, 5) == pytest.approx(
        plain_loop(kraus, rho, projector, 1 / np.arange(1, 6))[0][1:]
    )


@pytest.mark.parametrize(
    ("step", "start", "target", "message"),
    [
        ([[1, 0], [0, 0.999]], 0, [1], "must be unitary.*from_channel"),
        (sparse.diags([1.0] * 99_999 + [0.9999]), 0, [1], "must be unitary"),
        (LinearOperator((2, 2), lambda x: x), 0, [1], "rmatvec"),
        (np.ones((2, 3)), 0, [1], "square"),
        ([[0, 1], [1]], 0, [1], "array of numbers"),
        ([[np.nan, 0], [0, 1]], 0, [1], "finite"),
        (sparse.coo_array((2**25, 2**25)), 0, [1], "at most 16,777,216 rows"),
        (FLIP, [1, 1], [1], "norm 1"),
        (FLIP, [1, 0, 0], [1], "2 amplitudes"),
        (FLIP, 2, [1], "from 0 to 1"),
        (FLIP, np.eye(2), [1], "density matrix"),
        (np.eye(8), 0, [0, 0, 0, 1], "mask.*8 entries, got 4"),
        (FLIP, 0, [], "empty"),
        (FLIP, 0, [False, False], "empty"),
        (FLIP, 0, np.zeros((2, 2)), "empty"),
        (FLIP, 0, [-1], "from 0 to 1"),
        (FLIP, 0, "10", "string of n bits"),
        (FLIP, 0, [True], "2 amplitudes"),
        (FLIP, 0, [[1, 1], [0, 0]], "projector"),
        (FLIP, 0, [[1], [1]], "orthonormal"),
    ],
)
def test_bad_parts_are_refused(step, start, target, message):
    with pytest.raises(wl.WeakLoopError, match=message):
        wl.Process.from_unitary(step, start, target)


@pytest.mark.parametrize(
    ("kraus", "start", "message"),
    [
        ([FLIP / 2], 0, "preserve the trace"),
        ([], 0, "at least one"),
        (FLIP, 0, "in the list kraus"),
        ([FLIP, np.eye(3)], 0, "one shape"),
        ([FLIP], np.diag([1.5, -0.5]), "density matrix"),
    ],
)
def test_bad_channels_are_refused(kraus, start, message):
    with pytest.raises(wl.WeakLoopError, match=message):
        wl.Process.from_channel(kraus, start, [1])


def test_learning_on_grover_finds_what_the_plane_finds():
    result = learn.fit(learn.StepsPerSuccess(grover(64, 1)))
    centred = (wl.expected_cost(schedules.centred(1 / 64), 1 / 64).oracle_calls + 1) / 2
    assert result.figure == pytest.approx(centred, rel=1e-3)


def test_fit_compare_and_plot_work_on_a_channel(tmp_path):
    step = np.array([[math.cos(0.2), -math.sin(0.2)], [math.sin(0.2), math.cos(0.2)]])
    process = wl.Process.from_channel([0.98**0.5 * step, 0.02**0.5 * np.diag([1, -1]) @ step], 0, [1])
    process.name = "<b>$x$"
    result = learn.fit(pickle.loads(pickle.dumps(learn.StepsPerSuccess(process))), steps=30)
    table = wl.compare(result.schedule, process)
    assert table["learned"].steps_per_success == pytest.approx(process.cost(result.schedule).steps_per_success)
    assert result.figure == pytest.approx(table["learned"].steps_per_success)
    assert result.figure < 0.97 * min(entry.steps_per_success for entry in table.entries[1:])
    assert "<b>" not in table._repr_html_() + process._repr_html_()
    assert table["sampling the start"].figure == math.inf  # so it has no line
    assert len(table.plot(tmp_path / "plot.png").axes[1].get_lines()) == 5  # ours and the four other rivals


def test_a_strategy_never_stops_as_often_as_it_reaches_its_endless_attempt():
    swap, weak = wl.Process.from_unitary([[0, 1, 0], [1, 0, 0], [0, 0, 1]], [0.8, 0, 0.6], [1]), schedules.constant(0.1)
    assert swap.cost(wl.Strategy([(weak, None)])).never_stops == pytest.approx(0.36)
    assert swap.cost(wl.Strategy([(schedules.constant(0), 1), (weak, None)])).never_stops == pytest.approx(0.36**2)


def test_the_closed_forms_keep_their_released_order():
    restart, constant, falling = learn.StepsPerSuccess(wl.walks.torus(4, [(0, 0)])).closed_forms()
    assert (
        restart.kappa(1) == 0 and constant.kappa(1) == constant.kappa(500) > 0 and falling.kappa(500) < falling.kappa(1)
    )
    *_, grover = forms = learn.CallsPerSuccess(0.05).closed_forms()
    assert len(forms) == 4 and grover.name == "restart Grover"
