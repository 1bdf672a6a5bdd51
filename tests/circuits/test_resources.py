"""Gate counts, depths and prices, against PennyLane's and Qiskit's own counts of the real circuit."""

import math
from collections import Counter

import numpy as np
import pennylane as qp
import pytest

import pl_weakloop as wl
from pl_weakloop import Prices, Problem, gate_costs, schedules, to_qiskit
from pl_weakloop.circuits import Diffusion, Oracle, Preparation
from tests.helpers.circuits import BLOCKS, CASES, OPERATORS
from tests.helpers.reference import extra, outcome_probabilities

PROBLEMS = {name: case[0] for name, case in CASES.items()} | {"wide": Problem.from_marked("101100", 6, ["w"])}
every_problem = pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)


def by_qiskit(circuit):
    """CNOTs, gates and depth, with no optimisation. A conditioned gate counts as if it ran."""
    qiskit, flat = extra("qiskit"), circuit.copy_empty_like()
    for gate in circuit.data:
        if gate.name != "measure":
            flat.compose(
                gate.operation.blocks[0] if gate.name == "if_else" else gate.operation, gate.qubits, inplace=True
            )
    flat = qiskit.transpile(flat, basis_gates=["cx", "u"], optimization_level=0)
    return flat.count_ops()["cx"], len(flat), flat.depth()


@every_problem
def test_counts_agree_with_qiskits_of_the_export(problem):
    costs, circuit = gate_costs(problem), to_qiskit(problem, schedules.from_strengths([0.3, 0, 0.6]), 3)
    parts = costs.preparation, costs.measured_round, costs.silent_round, costs.measured_round, costs.last_round
    cnots, gates, depth = by_qiskit(circuit)
    assert cnots == sum(part.two_qubit_gates for part in parts)
    # Qiskit spells a few gates with other one-qubit gates, and rounds overlap a little if nothing waits.
    assert gates == pytest.approx(sum(part.gates for part in parts), rel=0.15)
    assert depth == pytest.approx(sum(part.depth for part in parts), rel=0.2)
    assert (costs.silent_round.measurements, costs.measured_round.measurements) == (0, 1)
    assert costs.qubits == circuit.num_qubits and len(problem.resources) == 5


@pytest.fixture(scope="module")
def torino():
    return extra("qiskit_ibm_runtime.fake_provider").FakeTorino()


def test_counts_and_durations_agree_with_qiskits(torino):
    problem = PROBLEMS["marked"]
    costs, circuit = (
        gate_costs(problem, torino),
        to_qiskit(problem, schedules.from_strengths([0.3, 0]), 2, backend=torino, closes=True),
    )
    (branch,) = (gate for gate in circuit.data if gate.name == "if_else")
    counted = Counter(circuit.count_ops()) + Counter(branch.operation.blocks[0].count_ops())
    parts = costs.preparation, costs.measured_round, costs.silent_round, costs.last_round
    assert counted["cz"] == sum(part.two_qubit_gates for part in parts)
    assert counted.total() - counted["measure"] - 1 == sum(part.gates for part in parts)

    alone = to_qiskit(problem, schedules.constant(0), 0, backend=torino, closes=True)
    del alone.data[-len(problem.wires) :]  # the reading of the result
    both = costs.preparation, costs.last_round
    assert costs.last_round.depth <= alone.depth() <= sum(part.depth for part in both)
    microseconds = 1e6 * alone.estimate_duration(torino.target)
    assert costs.last_round.microseconds <= microseconds + 1e-9 <= sum(part.microseconds for part in both) + 2e-9


@pytest.mark.parametrize("seed", range(5))
def test_an_expected_search_is_the_mean_over_where_it_stops(seed):
    rng, costs = np.random.default_rng(seed), gate_costs(PROBLEMS["marked"])
    kappa, p = rng.random(6) * rng.integers(2, size=6), rng.uniform(0.01, 0.4)
    rounds = [costs.measured_round if one else costs.silent_round for one in kappa]
    runs = [np.sum([part[:4] for part in (costs.preparation, *rounds[:t], costs.last_round)], 0) for t in range(7)]
    chances = outcome_probabilities(kappa, p)
    attempt = chances @ np.array([*runs, runs[-1]])
    assert costs.search(schedules.from_strengths(kappa), p, 6)[:4] == pytest.approx(attempt)
    restarting = wl.Schedule([(1, one) for one in kappa], schedules.Constant(0), restart_after=6)
    assert costs.search(restarting, p)[:4] == pytest.approx(attempt / (1 - chances[-1]))


def test_a_search_that_never_stops_costs_without_end():
    assert gate_costs(PROBLEMS["flag"]).search(schedules.constant(0), 0.1).two_qubit_gates == math.inf


@every_problem
def test_prices_give_the_gates_of_a_search(problem):
    costs, priced, schedule = gate_costs(problem), Prices.of(problem, readout=0), schedules.sparse(1e-6)
    total = wl.expected_cost(schedule, 1e-5, prices=priced).total
    assert 0 <= total - costs.search(schedule, 1e-5).two_qubit_gates <= costs.silent_round.two_qubit_gates
    assert Prices.of(problem).measurement == priced.measurement + 20
    assert (priced.query > 0) == problem.queries_oracle


def test_prices_from_a_backends_durations(torino):
    problem = Problem.from_marked("101")
    costs, priced = gate_costs(problem, torino), Prices.of(problem, torino)
    assert costs.readout.microseconds == pytest.approx(1.56)
    assert priced.per_iteration == pytest.approx(costs.silent_round.microseconds)
    assert priced.per_iteration + priced.measurement == pytest.approx(costs.measured_round.microseconds)
    assert Prices.of(problem, "fake_torino", readout=2.56).measurement == pytest.approx(priced.measurement + 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"backend": "aer"}, "states no duration"),
        ({"backend": "default.qubit"}, "must be a Qiskit backend"),
        ({"readout": -1}, "not be negative"),
        ({"latency": 1}, "only option"),
    ],
)
def test_prices_refuse(options, message):
    extra("qiskit_aer")
    with pytest.raises(wl.WeakLoopError, match=message):
        Prices.of(PROBLEMS["flag"], **options)


def estimated(make):
    """Gate counts from the operator and from a quantum function, which must agree."""
    counts = [+Counter(one.gate_counts) for one in (qp.estimator.estimate(make()), qp.estimator.estimate(make)())]
    assert counts[0] == counts[1]
    return counts[0]


@every_problem
def test_the_estimator_counts_every_template(problem):
    real = problem.reversible()
    prepare, rotate = estimated(lambda: Preparation(real)), estimated(lambda: wl.GroverRotation(real))
    diffuse, measure = estimated(lambda: Diffusion(real)), estimated(lambda: wl.WeakMeasurement(real, 0.3))
    assert rotate == estimated(lambda: Oracle(real)) + diffuse
    advance, close = diffuse if real.queries_oracle else rotate, estimated(lambda: wl.WeakMeasurement(real, 1))
    assert estimated(lambda: wl.WeakLoop(real, [0.3, 0])) == prepare + measure + advance + rotate + close


def test_the_estimator_by_hand():
    problem = Problem.from_marked("111")  # O and the reflection about 000 are a Toffoli each
    assert estimated(lambda: wl.GroverRotation(problem))["Toffoli"] == 2
    assert estimated(lambda: Preparation(Problem.from_flag([qp.I(0)], 0))) == Counter()


@pytest.mark.filterwarnings("ignore::pl_weakloop.WeakLoopWarning")
@pytest.mark.parametrize("op", OPERATORS + BLOCKS, ids=lambda op: op.name)
def test_any_gate_is_counted_and_estimated(op):
    """As O, which gets a control, and as A, which gets inverted."""
    problem = Problem.from_phase_oracle([qp.H(op.wires[0]), op], op)
    costs, loop = gate_costs(problem), estimated(lambda: wl.WeakLoop(problem, [0.5]))
    assert costs.measured_round.two_qubit_gates > costs.silent_round.two_qubit_gates >= 0
    assert loop.total() > estimated(lambda: wl.GroverRotation(problem)).total()


def test_costs_print_as_a_table():
    title, _, *rows = str(gate_costs(Problem.from_marked("101"))).splitlines()
    assert title == "5 qubits, in CNOT and one-qubit gates"
    assert [row.split()[-4] for row in rows] == ["0", "12", "18", "12"]
