"""The one model of an attempt, crossed with every kind of loop, against plain loops over density matrices."""

import dataclasses
import itertools
import math
from functools import cache

import networkx as nx
import numpy as np
import pennylane as qp
import pytest
import torch
from scipy.stats import unitary_group

import pl_weakloop as wl
from pl_weakloop import DeviceLoop, Noise, Problem, Process, learn, schedules
from pl_weakloop.models.attempt import Timeline
from pl_weakloop.models.restarts import Restarts
from tests.helpers.reference import central_differences

PRICES = wl.Prices(call=2, query=3, measurement=5, restart=7)
KAPPA = np.array([0.2, 0, 0.6, 0.3, 0.05])
SCHEDULE = schedules.from_strengths(KAPPA)


@dataclasses.dataclass
class Plain:
    """A loop as Kraus operators, a start and a projector."""

    kraus: list
    start: np.ndarray
    projector: np.ndarray
    calls_per_round: int

    def attempt(self, kappa, prices=PRICES):
        """The expected price of one attempt, and its chance of success."""
        kraus, rho, success = np.array(self.kraus), np.outer(self.start, self.start.conj()), 0.0
        price = prices.restart + prices.call + prices.query
        for strength in kappa:
            price += prices.measurement * (strength > 0) * np.trace(rho).real
            success += strength * np.trace(self.projector @ rho).real
            failure = np.eye(len(rho)) - (1 - math.sqrt(1 - strength)) * self.projector
            rho = (kraus @ (failure @ rho @ failure) @ kraus.conj().mT).sum(0)
            price += (self.calls_per_round * prices.call + prices.query) * np.trace(rho).real
        return price + prices.measurement * np.trace(rho).real, success + np.trace(self.projector @ rho).real

    def figure(self, kappa, prices=PRICES):
        price, success = self.attempt(kappa, prices)
        return price / success if success else math.inf


def plain_grover(noise=None):
    start, projector = np.full(8, 8**-0.5), np.diag(np.arange(8) == 5) * 1.0
    step = (2 * np.outer(start, start) - np.eye(8)) @ (np.eye(8) - 2 * projector)
    return Plain([k @ step for k in noise or [np.eye(8)]], start, projector, 2)


def plain_step(kraus):
    return Plain(kraus, np.eye(len(kraus[0]))[0], np.diag(np.eye(len(kraus[0]))[1]), 1)


class OwnLoop:
    """A user's `LoopModel`: Grover's loop for p = 1/8, in two amplitudes."""

    p, probe_is_noisy = 1 / 8, False

    def curves(self, damping, silent=()):
        x, y = torch.tensor([7 / 8, 1 / 8], dtype=torch.float64).sqrt()
        calls, success, sin = [0 * x + 1], [y * y], math.sqrt(7) / 4
        for g in torch.as_tensor(damping):
            x, y = 0.75 * x - sin * (1 - g) * y, sin * x + 0.75 * (1 - g) * y
            calls.append(calls[-1] + 2 * (x * x + y * y))
            success.append(1 - x * x)
        return torch.stack(calls), torch.stack(success)


class OwnDynamics(wl.processes.Dynamics):
    """A user's `Dynamics`: each step forgets the state, and lands on the target one time in five."""

    def weights(self, damping):
        return np.append(0, 0.2 * np.cumprod(np.append(1, 1 - 0.2 * damping[1:] * (2 - damping[1:]))))[
            : damping.size + 1
        ]

    def gradient(self, damping, cotangent):
        return central_differences(lambda g: cotangent @ self.weights(g), damping)


MARKED = Problem.from_marked([5], 3)
UNITARY = unitary_group.rvs(4, random_state=2)
KRAUS = list(unitary_group.rvs(6, random_state=1)[:, :3].reshape(2, 3, 3))
RESETS = [np.outer(np.eye(8)[i], np.eye(8)[j]) * (0.05 / 8) ** 0.5 for i in range(8) for j in range(8)]
FLIPS = [0.9**0.5 * np.eye(8), 0.1**0.5 * np.kron([[0, 1], [1, 0]], np.eye(4))]
FORGETS = [np.outer(np.eye(2)[i], np.eye(2)[j]) * [0.8, 0.2][i] ** 0.5 for i in range(2) for j in range(2)]
# On the triangle, a walker keeps its direction. The arcs run 0→1, 1→2, 2→0, and then 0→2, 1→0, 2→1.
TRIANGLE = np.eye(6)[[2, 0, 1, 4, 5, 3]] * [-1, 1, 1, -1, 1, 1]


def flip_first(wires):
    qp.BitFlip(0.1, wires[0])


KINDS = {
    "plane": (lambda: 1 / 8, plain_grover()),
    "five numbers": (
        lambda: DeviceLoop(MARKED, noise=Noise.global_depolarizing(0.05)),
        plain_grover([0.95**0.5 * np.eye(8), *RESETS]),
    ),
    "density matrix": (lambda: DeviceLoop(MARKED, noise=flip_first), plain_grover(FLIPS)),
    "QNode": (lambda: DeviceLoop(MARKED, "default.qubit"), plain_grover()),
    "own LoopModel": (OwnLoop, plain_grover()),
    "renewal": (lambda: Process.from_unitary(UNITARY, 0, [1]), plain_step([UNITARY])),
    "state vector": (
        lambda: Process(wl.processes.StateVector(UNITARY, np.eye(4)[0], np.eye(4)[:, [1]])),
        plain_step([UNITARY]),
    ),
    "channel": (lambda: Process.from_channel(KRAUS, 0, [1]), plain_step(KRAUS)),
    "circuit": (lambda: Process.from_circuit(None, qp.QubitUnitary(UNITARY, [0, 1]), ["01"]), plain_step([UNITARY])),
    "own Dynamics": (lambda: Process(OwnDynamics()), plain_step(FORGETS)),
    "walk": (
        lambda: wl.walks.coined(nx.cycle_graph(3), [0]),
        Plain([TRIANGLE], np.full(6, 6**-0.5), np.diag([1.0, 0, 0, 1, 0, 0]), 1),
    ),
}
every_kind = pytest.mark.parametrize("kind", KINDS)
quick_kinds = pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "QNode"])


@cache
def loop_and_plain(kind):
    return KINDS[kind][0](), KINDS[kind][1]


def strengths_of(schedule, rounds=None):
    return schedule.kappa(np.arange(1, (schedule.restart_after if rounds is None else rounds) + 1))


@every_kind
@pytest.mark.parametrize("objective", [learn.CallsPerSuccess, learn.StepsPerSuccess])
def test_both_objectives_score_every_kind_of_loop(kind, objective):
    loop, plain = loop_and_plain(kind)
    figure = objective(loop, prices=wl.Prices(2, 3, 5, restart=7), max_rounds=6).score
    assert figure(dataclasses.replace(SCHEDULE, restart_after=5)) == pytest.approx(plain.figure(KAPPA), rel=1e-9)
    assert figure(SCHEDULE) == pytest.approx(min(plain.figure(strengths_of(SCHEDULE, m)) for m in range(7)), rel=1e-9)


@every_kind
def test_a_strategy_costs_what_its_attempts_do_in_turn(kind):
    loop, plain = loop_and_plain(kind)
    strategy = wl.Strategy([(SCHEDULE, 1), (schedules.constant(0), 3), (SCHEDULE, 4), (SCHEDULE, 0)])
    attempts = [plain.attempt(strengths_of(*attempt)) for attempt in strategy.attempts]
    total, reached = 0.0, 1.0
    for price, success in itertools.islice(itertools.cycle(attempts), 1000):
        total, reached = total + reached * price, reached * (1 - success)
    restarts = Restarts(loop, prices=PRICES)
    assert restarts.completed(strategy) is strategy and restarts.score(strategy) == pytest.approx(total, rel=1e-9)


@quick_kinds
def test_an_attempt_without_a_length_runs_until_it_stops(kind):
    loop, plain = loop_and_plain(kind)
    strategy, restarts = wl.Strategy([(SCHEDULE, 2), (schedules.constant(0.7), None)]), Restarts(loop, prices=PRICES)
    if kind == "own Dynamics":
        with pytest.raises(wl.LimitError, match="finite length"):
            restarts.score(strategy)
        return
    price, success = plain.attempt(KAPPA[:2])
    assert restarts.score(strategy) == pytest.approx(price + (1 - success) * plain.figure([0.7] * 3000), rel=1e-6)


@every_kind
def test_the_gradient_is_that_of_the_plain_loop(kind):
    loop, plain = loop_and_plain(kind)
    values = KAPPA + 0.1
    for cost, prices in (
        (lambda kappa: learn.process_cost(loop, kappa, prices=PRICES), PRICES),
        (lambda kappa: learn.device_cost(loop, kappa).calls_per_success, wl.Prices()),
    ):
        (figure := cost(kappa := torch.tensor(values, requires_grad=True))).backward()
        assert figure.item() == pytest.approx(plain.figure(values, prices), rel=1e-9)
        expected = central_differences(lambda k, prices=prices: plain.figure(k, prices), values)
        assert kappa.grad.numpy() == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("kind", ["plane", "density matrix", "own LoopModel", "channel", "own Dynamics", "walk"])
def test_fit_reports_the_plain_figure_of_what_it_learned(kind):
    loop, plain = loop_and_plain(kind)
    prices = wl.Prices(restart=20)
    result = learn.fit(learn.CallsPerSuccess(loop, max_rounds=8, prices=prices), steps=5)
    assert result.figure == pytest.approx(plain.figure(strengths_of(result.schedule), prices), rel=1e-9)
    assert result.figure <= min(plain.figure([0] * m, prices) for m in range(1, 9)) * (1 + 1e-12)


def test_kinds_mix_and_a_loop_of_weight_zero_is_left_out():
    (grover, first), (process, second) = loop_and_plain("five numbers"), loop_and_plain("channel")
    never = Process.from_unitary(np.eye(2), 0, [1])
    figure = Restarts([grover, never, process], [1, 0, 3], prices=PRICES).by_length(SCHEDULE, 5)[1][-1]
    assert figure == pytest.approx((first.figure(KAPPA) + 3 * second.figure(KAPPA)) / 4)


def test_the_search_goes_past_the_usual_length_when_restarts_are_dear():
    prices, schedule = wl.Prices(restart=1e4), schedules.constant(0.3)
    best, figure = Restarts(1 / 8, prices=prices).with_restart(schedule)
    scan = [plain_grover().figure([0.3] * m, prices) for m in range(1, 60)]
    assert best.restart_after > 7 and figure == pytest.approx(min(scan), rel=1e-4)


def test_long_attempts_are_followed_in_blocks_that_end_where_a_strategy_needs():
    lengths, p = [300_001, 77, 1_234_567], 1e-12
    assert set(lengths) <= set(Timeline.following(schedules.harmonic(), *lengths).ends)
    strategy = wl.Strategy([(schedules.harmonic(), rounds) for rounds in lengths])
    assert Restarts(p).score(strategy) == pytest.approx(wl.expected_cost(strategy, p).oracle_calls, rel=1e-6)


def test_an_attempt_that_may_never_stop_needs_a_length():
    with pytest.raises(wl.LimitError, match="Give each attempt of the strategy its rounds"):
        Restarts(loop_and_plain("five numbers")[0]).score(wl.Strategy([(schedules.constant(0), None)]))


@pytest.mark.parametrize(
    ("loops", "message"),
    [(MARKED, r"write DeviceLoop\(problem"), ([], "none is listed"), (1.5, r"lie in \[0, 1\]"), (0.0, "solution")],
)
def test_what_is_no_loop_is_refused(loops, message):
    with pytest.raises(wl.WeakLoopError, match=message):
        learn.StepsPerSuccess(loops)
