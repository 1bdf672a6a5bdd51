"""A device is asked what it can do. Its name plays no part."""

import numpy as np
import pennylane as qp
import pytest

import pl_weakloop as wl
from pl_weakloop import Problem, schedules
from tests.helpers.reference import ROOT, assert_sampled_from, observed_outcomes, outcome_probabilities

PROBLEM, KAPPA = Problem.from_marked("101"), [0.3, 0, 0.6]


def renamed(kind, name):
    return type("Renamed", (kind,), {"name": name})


class Hardware(qp.devices.DefaultQubit):
    """Gives samples only, under a simulator's name."""

    def preprocess_transforms(self, execution_config=None):
        return qp.devices.preprocess.no_analytic + super().preprocess_transforms(execution_config)


class Deferring(Hardware):
    def setup_execution_config(self, config=None, circuit=None):
        return super().setup_execution_config(
            qp.devices.ExecutionConfig(mcm_config={"mcm_method": "deferred"}), circuit
        )


class WithoutFeedback(Hardware):
    def setup_execution_config(self, config=None, circuit=None):
        if any(isinstance(op, qp.ops.MidMeasure) for op in circuit.operations):
            raise qp.exceptions.DeviceError("no mid-circuit measurements")
        return super().setup_execution_config(config, circuit)


@pytest.mark.parametrize(
    ("kind", "shots", "method"),
    [
        (renamed(qp.devices.DefaultQubit, "theirs"), 5000, "simulation, round by round"),
        (renamed(qp.devices.DefaultMixed, "default.qubit"), 5000, "simulation, round by round"),
        (qp.devices.ReferenceQubit, 5000, "simulation, round by round"),
        (renamed(wl.circuits.WeakLoopQubit, "theirs"), 5000, "Grover plane"),
        (Hardware, 60, "a dynamic circuit"),
        (Deferring, 5000, "a dynamic circuit"),
    ],
)
def test_each_device_runs_the_best_way_that_it_can(kind, shots, method):
    result = wl.search(PROBLEM, schedules.from_strengths(KAPPA), kind(seed=0), shots, 3, seed=0)
    assert method in result.method and set(result.counts) == {"101"}
    assert_sampled_from(observed_outcomes(result, 3), outcome_probabilities(KAPPA, 1 / 8))


@pytest.mark.parametrize(
    ("device", "options", "message"),
    [
        ("null.qubit", {}, "whatever the gates.*weakloop.qubit"),
        (WithoutFeedback(), {"schedule": schedules.harmonic()}, "no mid-circuit measurement.*restarts.*Qiskit"),
        (Deferring(), {"schedule": schedules.constant(0.1), "max_rounds": 50}, "defers.*54 qubits.*Qiskit"),
        (Deferring(wires=5), {"schedule": schedules.harmonic()}, "room for 5.*restarts"),
        (Hardware(), {"method": "stepwise"}, 'method="one-shot"'),
        (Hardware(), {"noise": wl.Noise(readout=0.1)}, "default.mixed"),
        (object(), {}, "device must be"),
    ],
)
def test_a_refusal_names_what_works(device, options, message):
    with pytest.raises(wl.WeakLoopError, match=message):
        wl.search(PROBLEM, device=device, **options)


@pytest.mark.parametrize("method", ["auto", "one-shot"])
def test_any_simulator_gets_the_size_check_with_work_wires(method):
    australia, theirs = Problem.from_dimacs(ROOT / "examples" / "australia.cnf"), renamed(qp.devices.DefaultQubit, "x")
    with pytest.raises(wl.LimitError, match="qubits, above the limit of 26"):
        wl.search(australia.reversible(), device=theirs(), method=method)
    with pytest.raises(wl.WeakLoopError, match=r"at most 27|limit of 27"):
        wl.search(PROBLEM, device=theirs(wires=40), method=method)


def test_asking_hardware_runs_nothing_on_it():
    executed = []

    class Counting(Hardware):
        def execute(self, circuits, execution_config=None):
            executed.extend(circuits)
            return super().execute(circuits, execution_config)

    wl.search(PROBLEM, device=Counting(seed=0), max_rounds=2)
    assert len(executed) == 1


def test_device_loop_takes_any_simulator_that_backpropagates():
    loop = wl.DeviceLoop(PROBLEM, renamed(qp.devices.DefaultQubit, "theirs")())
    cost = wl.learn.device_cost(loop, np.array(KAPPA))
    assert cost.success.item() == pytest.approx(1 - outcome_probabilities(KAPPA, 1 / 8)[-1])
