"""The outcomes of silent rounds, under deferred measurement."""

import numpy as np
import pennylane as qp
import pytest

import pl_weakloop as wl
from pl_weakloop import Problem
from tests.helpers.reference import outcome_probabilities

PROBLEM = Problem.from_marked("11")


def run(measure, strengths, device="default.qubit", shots=None):
    def circuit():
        return measure(wl.WeakLoop(PROBLEM, strengths).outcomes)

    return qp.QNode(circuit, qp.device(device, seed=0), mcm_method="deferred", shots=shots)()


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit", "default.mixed"])
@pytest.mark.parametrize("strengths", [[0, 0.5], [0.3, 0, 0.5], [0, 0, 0.4, 0], [0, 0]], ids=str)
def test_their_joint_probabilities(device, strengths):
    rounds, stops = len(strengths), outcome_probabilities(strengths, 1 / 4)
    expected = np.zeros(2**rounds)  # a stop in round t reads as 1 from t on
    expected[[2 ** (rounds - t) - 1 for t in range(rounds + 1)]] = *stops[:rounds], stops[rounds:].sum()
    assert run(lambda outcomes: qp.probs(op=outcomes), strengths, device) == pytest.approx(expected)


def test_each_by_itself():
    strengths = [0, 0.5, 0]
    probabilities = run(lambda outcomes: [qp.probs(op=outcome) for outcome in outcomes], strengths)
    assert np.array(probabilities) == pytest.approx(np.array([[1, 0], [0.5, 0.5], [0.5, 0.5]]))
    assert run(lambda outcomes: [qp.expval(outcome) for outcome in outcomes], strengths) == pytest.approx([0, 0.5, 0.5])


def test_samples_and_counts():
    def measure(outcomes):
        return qp.counts(outcomes), qp.sample(outcomes), qp.counts(outcomes[0]), qp.sample(outcomes[0])

    counts, samples, first_counts, first_samples = run(measure, [0, 0.5, 0], shots=50)
    assert set(counts) == {"000", "011"} and {tuple(row) for row in samples} == {(0, 0, 0), (0, 1, 1)}
    assert first_counts == {0: 50} and not first_samples.any()


def test_means_take_no_qubits_and_a_long_list_is_refused_at_once():
    strengths = [0.5, *[0] * 40]
    assert run(lambda outcomes: [qp.expval(one) for one in outcomes], strengths) == pytest.approx([0.125] * 41)
    with pytest.raises(wl.LimitError, match="the limit is"):
        run(lambda outcomes: qp.probs(op=outcomes), strengths)
