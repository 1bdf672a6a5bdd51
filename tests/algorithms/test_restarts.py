"""Plain Grover attempts as the caller's choice, and as the default on a device with no feedback."""

from functools import partial

import numpy as np
import pennylane as qp
import pytest

import pl_weakloop as wl
from pl_weakloop import Problem, schedules
from pl_weakloop.circuits import Attempts, Backend, Read

MARKED = Problem.from_marked("101")
PHASE = Problem.from_phase_oracle(qp.H(0) @ qp.H(1) @ qp.H(2), qp.FlipSign([1, 0, 1], [0, 1, 2]), p0=1 / 8)
FLAG = Problem.from_flag([qp.RY(0.7, 0), qp.CNOT([0, 1])], flag=1, p0=0.1)
XOR = Problem.from_expression("a ^ b ^ c")
CLAUSES = Problem.from_expression("(a | b) & (~a | c) & (b ^ d) & (~c | ~d | b)")
LATE_LOOP = wl.Strategy([(schedules.constant(0), 1), (schedules.constant(0.3), 1)])


class Static(qp.devices.DefaultQubit):
    """Gives samples only, and refuses a mid-circuit measurement. It keeps what it runs."""

    def __init__(self, **options):
        super().__init__(seed=0, **options)
        self.tapes = []

    def preprocess_transforms(self, execution_config=None):
        return qp.devices.preprocess.no_analytic + super().preprocess_transforms(execution_config)

    def setup_execution_config(self, config=None, circuit=None):
        if any(isinstance(op, qp.ops.MidMeasure) for op in circuit.operations):
            raise qp.exceptions.DeviceError("no mid-circuit measurements")
        return super().setup_execution_config(config, circuit)

    def execute(self, circuits, execution_config=None):
        self.tapes += circuits
        return super().execute(circuits, execution_config)


class Deferring(Static):
    def setup_execution_config(self, config=None, circuit=None):
        deferred = qp.devices.ExecutionConfig(mcm_config={"mcm_method": "deferred"})
        return qp.devices.DefaultQubit.setup_execution_config(self, deferred, circuit)


def expected_attempts(strategy, p):
    failures = [np.cos((2 * rounds + 1) * np.arcsin(p**0.5)) ** 2 for _, rounds in strategy.attempts]
    return np.cumprod([1, *failures[:-1]]).sum() / (1 - np.prod(failures))


@pytest.mark.parametrize("device", ["weakloop.qubit", "default.qubit", Static])
@pytest.mark.parametrize(
    ("problem", "p", "found"), [(MARKED, 1 / 8, "101"), (PHASE, 1 / 8, "101"), (FLAG, np.sin(0.35) ** 2, "11")]
)
def test_restarts_succeed_as_grover_attempts_do(problem, p, found, device):
    result = wl.search(problem, "restarts", device if isinstance(device, str) else device(), shots=2000, seed=0)
    assert result.counts == {found: 2000} and 0 < result.miss_bound <= 1e-6
    assert result.mean_attempts == pytest.approx(expected_attempts(result.plan.strategy, p), abs=0.05)
    ran = result.conditions
    assert ran.strategy == "restarts" and "restarts (plain Grover attempts)" in str(result)
    assert (ran.success_rate, ran.guessing_rate) == pytest.approx((1 / result.mean_attempts, p))


@pytest.mark.parametrize(("problem", "wires"), [(MARKED, 3), (PHASE, 4)])
def test_the_probe_is_needed_only_where_nothing_checks_the_string(problem, wires):
    device = Static(wires=wires)
    result = wl.search(problem, device=device, shots=50, seed=0)
    assert result.counts == {"101": 50} and result.method == "static circuits, shot by shot"
    assert {len(tape.measurements[0].wires) for tape in device.tapes} == {wires}
    assert result.conditions.shots == sum(tape.shots.total_shots for tape in device.tapes)
    assert "as a loop, 4 qubits" in str(result)
    rotations = (result.mean_oracle_calls - result.mean_attempts) / 2
    assert result.mean_oracle_queries == pytest.approx(rotations + (wires - 3) * result.mean_attempts)


def test_the_plan_does_not_depend_on_the_solutions():
    none, many = Problem.from_expression("a & ~a & b & c"), XOR
    empty, full = (wl.search(problem, device=Static(), seed=0) for problem in (none, many))
    assert empty.plan == full.plan and empty.not_found == 1 and empty.miss_bound <= 1e-6
    assert empty.mean_attempts == 20 and empty.conditions.jobs == 6  # two for each of its three circuits


def test_find_all_keeps_its_guarantee_with_no_feedback():
    result = wl.find_all(XOR, device=Static(), seed=0)
    assert result.solutions == ["001", "010", "100", "111"] and result.miss_bound == 1e-6
    assert result.conditions.strategy == "restarts" and "guessing would get" in str(result)


def test_minimize_keeps_its_guarantee_with_no_feedback():
    device = Static()
    result = wl.minimize([5, 3, 8, 1, 9, 2, 7, 4], device=device, seed=0)
    assert (result.bits, result.miss_bound, result.conditions.strategy) == ("011", 1e-6, "restarts")
    assert result.conditions.shots == sum(tape.shots.total_shots for tape in device.tapes)


@pytest.mark.parametrize("max_rounds", [None, 6])
def test_an_adaptive_search_keeps_its_guarantee_with_no_feedback(max_rounds):
    result = wl.search(MARKED, device=Static(), shots=30, max_rounds=max_rounds, adaptive=True, seed=0)
    assert list(result.counts) == ["101"] and result.conditions.strategy == "restarts"
    assert result.miss_bound == 1e-6 and (result.p0 == 1 / 8) == (max_rounds is None)


def test_with_no_bound_on_p_the_result_says_what_was_ruled_out():
    result = wl.search(Problem.from_flag(qp.RY(0.01, 0), flag=0), "restarts", shots=20, seed=0)
    assert result.counts == {"1": 20} and result.miss_bound <= 1e-6 and result.p0 < 1e-8


def test_a_walk_restarts_with_no_bound():
    result = wl.search(wl.walks.torus(4, [(0, 0)]), "restarts", shots=20, seed=0)
    assert sum(result.counts.values()) == 20 and result.miss_bound is None
    assert max(rounds for rounds, _ in result.plan.stages) < 500 and result.plan.attempts > 1000


def test_a_step_of_ones_own_restarts_where_there_is_no_feedback():
    result = wl.search(wl.walks.hypercube(2, [3]), device=Static(), shots=5, seed=0)
    assert sum(result.counts.values()) == 5 and (result.conditions.strategy, result.miss_bound) == ("restarts", None)


def test_under_noise_they_repeat_with_no_bound():
    result = wl.search(MARKED, "restarts", shots=200, noise=wl.Noise.global_depolarizing(0.5), seed=0)
    assert result.counts == {"101": 200} and result.miss_bound is None and result.mean_attempts > 2.5


def test_a_backend_that_knows_a_success_by_the_probe_still_gets_a_closing_measurement():
    class ByProbe(Backend):
        def run(self, program, shots, rng):
            closes = any(isinstance(step, Read) for step in program.instructions())
            return Attempts(np.full(shots, program.rounds + 1), np.full(shots, 0b101 if closes else -1))

    assert wl.search(MARKED, "restarts", ByProbe()).counts == {"101": 1}


@pytest.mark.parametrize(
    ("run", "wires", "message"),
    [
        (partial(wl.search, CLAUSES, shots=50), 4, "must have 9 wires"),
        (partial(wl.find_all, CLAUSES), 4, "must have 9 wires"),
        (partial(wl.search, MARKED, LATE_LOOP, shots=50), None, "no mid-circuit measurement"),
        (partial(wl.search, FLAG, p0=1e-12), None, "max_rounds, for a circuit"),
    ],
)
def test_what_a_later_attempt_cannot_do_is_refused_before_the_first_job(run, wires, message):
    device = Static(wires=wires)
    with pytest.raises(wl.WeakLoopError, match=message):
        run(device=device, seed=0)
    assert not device.tapes


def test_a_later_loop_with_too_many_measurements_to_defer_is_refused_before_the_first_job():
    device = Deferring(wires=5)
    with pytest.raises(wl.LimitError, match="room for 5"):
        wl.search(MARKED, wl.Strategy([(schedules.constant(0), 0), (schedules.constant(0.3), 6)]), device, 30, seed=0)
    assert not device.tapes


def test_a_budget_does_not_change_the_list_of_attempts():
    free, bounded = (wl.search(MARKED, "restarts", max_rounds=rounds, p0=1e-6, seed=0) for rounds in (None, 50))
    assert bounded.plan.strategy == free.plan.strategy and bounded.miss_bound <= 1e-6


def test_samples_alone_are_called_guessing():
    result = wl.search(XOR, wl.Strategy([(schedules.constant(0), 0)]), shots=2000, seed=0)
    assert result.conditions.strategy == "guessing" and "guessing would get 50%" in str(result)
    assert result.conditions.success_rate == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: wl.search(MARKED, "restart"), 'or "restarts", got'),
        (lambda: wl.search(MARKED, "restarts", restart_after=2), "Leave out restart_after"),
        (lambda: wl.search(MARKED, "restarts", adaptive=True), "Leave out schedule"),
        (lambda: wl.search(MARKED, schedules.harmonic(), Static()), 'no mid-circuit measurement.*"restarts"'),
        (lambda: wl.search(MARKED, device=Static(), restart_after=2), "Leave out schedule and restart_after"),
        (lambda: wl.expected_cost("restarts", 0.1), "only search and the exports.*plan.strategy"),
        (lambda: schedules.parse("restarts"), "only search and the exports.*--family restarts"),
    ],
)
def test_what_cannot_restart_is_refused(call, message):
    with pytest.raises(wl.WeakLoopError, match=message):
        call()
