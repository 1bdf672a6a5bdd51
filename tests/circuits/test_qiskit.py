"""Searches on Aer and on fake IBM backends, the circuits that they send, and the decoder."""

import sys
import warnings

import numpy as np
import pennylane as qp
import pytest

import pl_weakloop as wl
from pl_weakloop import Problem, QiskitBackend, decode, schedules, to_qiskit
from tests.helpers.circuits import CASES, SCHEDULE, every_case
from tests.helpers.reference import assert_sampled_from, extra, outcome_probabilities

qiskit, aer, runtime = extra("qiskit"), extra("qiskit_aer"), extra("qiskit_ibm_runtime")
fakes = extra("qiskit_ibm_runtime.fake_provider")
AerSampler = extra("qiskit_aer.primitives").SamplerV2
TWO_BITS = Problem.from_marked("10")


@pytest.fixture(scope="module")
def manila():
    return fakes.FakeManilaV2()


def outcomes(result, rounds):
    """Shots that stopped in each round, that the closing measurement found, and that found nothing."""
    early = [result.stop_rounds.get(t, 0) for t in range(1, rounds + 1)]
    return [*early, result.shots - sum(early) - result.not_found, result.not_found]


@every_case
def test_a_search_on_aer_has_the_right_distribution(problem, p, solutions):
    result = wl.search(problem, SCHEDULE, aer.AerSimulator(), shots=500, max_rounds=3, seed=0)
    assert set(result.counts) == solutions and not result.noisy
    assert_sampled_from(outcomes(result, 3), outcome_probabilities([0.3, 0, 0.6], p))
    calls = wl.expected_cost(SCHEDULE, p, max_rounds=3).oracle_calls
    assert abs(result.mean_oracle_calls - calls) < 4 * result.standard_error


@pytest.mark.parametrize("level", [0, 2, 3])
def test_routed_pieces_join_into_the_same_loop(level):
    """On a line of qubits, with SWAPs in A that a transpiler might elide, and a layout with gaps."""
    line = extra("qiskit.providers.fake_provider").GenericBackendV2(
        7, coupling_map=qiskit.transpiler.CouplingMap.from_line(7), control_flow=True, seed=0
    )
    A = [qp.RY(0.9, 0), qp.H(1), qp.X(2), qp.SWAP([0, 2]), qp.CNOT([2, 1])]
    problem, p = Problem.from_marked("101", start=A, p0=0.01), np.sin(0.45) ** 2 / 2
    layout = [4, 0, 2, 1] if level == 2 else None
    circuit = to_qiskit(problem, SCHEDULE, 3, backend=line, layout=layout, optimization_level=level, closes=True)
    for gate in circuit.data:
        body = gate.operation.blocks[0] if gate.name == "if_else" else None
        for inner in body.data if body else [gate]:
            qubits = [gate.qubits[body.find_bit(q).index] for q in inner.qubits] if body else inner.qubits
            assert line.target.instruction_supported(inner.name, tuple(circuit.find_bit(q).index for q in qubits))
    readout = decode(AerSampler(seed=0).run([circuit], shots=300).result())
    assert set(readout.counts) == {"101"}
    assert_sampled_from(outcomes(readout, 3), outcome_probabilities([0.3, 0, 0.6], p))


def test_an_idle_wire_is_not_taken_for_a_clean_one():
    """O acts on four wires of five, and the fifth is in superposition."""
    info, basic = extra("qiskit.quantum_info"), aer.AerSimulator(basis_gates=["u", "cx", "if_else"])
    problem = Problem.from_phase_oracle([qp.H(w) for w in range(5)], qp.FlipSign(9, wires=range(4)))
    circuits = [to_qiskit(problem, schedules.constant(0), 1, backend=one, max_helpers=0) for one in ("aer", basic)]
    assert "mcx" in circuits[0].count_ops() and "mcx" not in circuits[1].count_ops()
    plain, transpiled = (info.Statevector(one.remove_final_measurements(inplace=False)) for one in circuits)
    assert plain.equiv(transpiled)


def test_a_silent_round_leaves_the_probe_alone():
    def on_probe(rounds):
        circuit = to_qiskit(CASES["marked"][0], schedules.constant(0), rounds, backend="aer")
        return [gate.name for gate in circuit.data if circuit.qubits[-1] in gate.qubits]

    assert on_probe(5) == on_probe(0) and on_probe(0).count("measure") == 1


def test_seeds_repeat(manila):
    def run(device, seed):
        result = wl.search(
            Problem.from_marked([1, 6], 3), schedules.constant(0.3), device, 40, seed=seed, restart_after=2
        )
        return result.counts, result.stop_rounds, result.mean_oracle_calls, result.standard_error

    for device in ("aer", manila, QiskitBackend("aer")):
        assert run(device, 1) == run(device, 1) != run(device, 2)
    assert run(aer.AerSimulator(seed_simulator=3), None) == run(aer.AerSimulator(seed_simulator=3), None)


def test_only_an_exact_simulator_keeps_the_miss_bound(manila):
    empty, model = Problem.from_expression("a & ~a"), aer.noise.NoiseModel()
    assert wl.search(empty, device=aer.AerSimulator(noise_model=model), seed=0).miss_bound <= 1e-6
    model.add_all_qubit_readout_error([[0.9, 0.1], [0.1, 0.9]])
    truncated = aer.AerSimulator(method="matrix_product_state", matrix_product_state_max_bond_dimension=1)
    for device in (aer.AerSimulator(noise_model=model), aer.AerSimulator.from_backend(manila), truncated, manila):
        result = wl.search(empty, device=device, shots=5, max_rounds=2, seed=0)
        assert (result.counts, result.miss_bound, result.noisy) == ({}, None, True)
        assert "at most" not in str(result)


def test_strings_that_nothing_checked_do_not_look_verified(manila):
    problem = Problem.from_phase_oracle([qp.H(0), qp.H(1)], qp.CZ([0, 1]))
    result = wl.search(problem, device=manila, shots=100, seed=0)
    assert len(result.counts) > 1 and not result.verified and "verified" in str(result)
    checked = wl.search(Problem.from_marked("11"), device=manila, shots=100, seed=0)
    assert checked.counts == {"11": 100} and checked.verified


def test_a_thousand_attempts_are_a_few_jobs_and_one_transpilation(mocker):
    device, transpile = QiskitBackend("aer"), mocker.spy(qiskit, "transpile")
    empty = Problem.from_expression("a & ~a")
    result = wl.search(empty, device=device, restart_after=1, seed=0)
    assert (result.mean_attempts, device.jobs, transpile.call_count) == (1000, 4, 1)
    assert 1000 <= device.shots_run <= 2000
    wl.search(empty, SCHEDULE, device, max_rounds=4, seed=0)
    assert transpile.call_count == 1


def test_spare_shots_are_used_once_each():
    result = wl.search(Problem.from_marked("101"), SCHEDULE, "aer", shots=300, restart_after=0, seed=0)
    assert abs(result.mean_attempts - 8) < 4 * np.sqrt(56 / 300)  # geometric, with p = 1/8
    assert result.standard_error == pytest.approx(np.sqrt(56 / 300), rel=0.25)


def test_the_transpiler_never_sees_the_rounds(manila, mocker):
    transpile, sizes = mocker.spy(qiskit, "transpile"), []
    for rounds in (1, 300):
        transpile.reset_mock()
        circuit = to_qiskit(TWO_BITS, schedules.constant(0.01), rounds, backend=manila)
        sizes.append([len(call.args[0]) for call in transpile.call_args_list])
    assert sizes[0] == sizes[1] and circuit.count_ops()["if_else"] == 300


def test_ibms_limit_draws_a_warning_except_on_aer(manila, monkeypatch):
    monkeypatch.setattr("pl_weakloop.limits.MAX_IBM_CONDITIONS", 2)
    with pytest.warns(wl.WeakLoopWarning, match="branches on 3 measurements"):
        wl.search(TWO_BITS, schedules.constant(0.5), manila, max_rounds=3)
    with warnings.catch_warnings():
        warnings.simplefilter("error", wl.WeakLoopWarning)
        wl.search(TWO_BITS, schedules.constant(0.5), "aer", max_rounds=3)


def test_ibm_hardware_gets_the_runtime_sampler(manila, mocker):
    """A fake backend plays IBM's, so that Runtime's real Sampler runs in its local mode."""
    mocker.patch.object(runtime, "IBMBackend", type(manila))
    mocker.patch.object(manila, "max_shots", 8, create=True)
    run = mocker.spy(runtime.SamplerV2, "run")
    result = wl.search(TWO_BITS, SCHEDULE, manila, shots=20, max_rounds=1)
    assert [call.kwargs["shots"] for call in run.call_args_list] == [8, 8, 4]
    assert result.counts.get("10", 0) + result.not_found == 20 and result.miss_bound is None


def test_a_sampler_of_ones_own():
    device = QiskitBackend("aer", sampler=AerSampler(seed=0))
    assert wl.search(TWO_BITS, device=device, shots=9).counts == {"10": 9} and device.noisy


def test_restart_grover_needs_no_dynamic_circuits():
    result = wl.search(TWO_BITS, schedules.constant(0), "fake_lima", shots=5, restart_after=1, seed=0)
    assert result.counts == {"10": 5}


def test_the_other_algorithms_run_on_aer():
    assert sorted(wl.find_all(Problem.from_expression("a ^ b"), device="aer", seed=0).solutions) == ["01", "10"]
    assert wl.minimize([3, 1, 0, 2], device="aer", seed=0).bits == "10"
    assert wl.search(TWO_BITS, device="aer", shots=20, adaptive=True, seed=0).counts == {"10": 20}


def test_without_qiskit_only_its_own_features_are_lost(monkeypatch):
    for name in [name for name in sys.modules if name.startswith("qiskit")]:
        monkeypatch.setitem(sys.modules, name, None)
    assert wl.search(TWO_BITS, seed=0).counts == {"10": 1} and "measure" in wl.to_qasm3(TWO_BITS)
    assert wl.gate_costs(TWO_BITS).silent_round.two_qubit_gates == 2
    for call in (lambda: to_qiskit(TWO_BITS), lambda: wl.search(TWO_BITS, device="aer")):
        with pytest.raises(wl.MissingExtraError, match="pip install"):
            call()


KINDS = {
    "post-selection": lambda: Problem.from_postselection(
        [qp.RY(2.0, "a"), qp.RY(1.8, "b"), qp.CRY(1.0, ["a", 0]), qp.H(0)], {"a": 0, "b": 0}
    ),
    "block encoding": lambda: Problem.from_postselection(
        qp.BlockEncode(0.4 * qp.RY(1.0, 0).matrix().real, ["a", 0]), {"a": 0}, reflection_wires=["a"]
    ).with_input(qp.RY(0.7, 0)),
    "arithmetic": lambda: Problem.from_expression("3*a - 2*b + 2*c == 3"),
    "mask": lambda: Problem.from_mask(np.arange(8) % 5 == 1).excluding(["001"]),
    "predicate": lambda: Problem.from_predicate(lambda bits: sum(bits) == 3, 3),
    "key": lambda: Problem.from_phase_oracle([qp.H(0), qp.H(1)], qp.CCZ([0, 1, "key"])).with_input(qp.X("key")),
    "process": lambda: wl.Process.from_circuit(qp.H(0), [qp.CRY(0.8, [0, 1]), qp.RX(0.5, 0)], {1: 1}).problem,
}


@pytest.mark.parametrize("make", KINDS.values(), ids=KINDS)
def test_every_kind_of_problem_runs_as_it_does_in_pennylane(make):
    problem, kappa = make(), [0.3, 0, 0.6]

    @qp.qnode(qp.device("weakloop.qubit"))
    def exact():
        loop = wl.WeakLoop(problem, kappa)
        return qp.probs(wires=problem.wires), [qp.expval(one) for one in (*loop.outcomes, loop.succeeded)]

    strings, stopped = exact()
    circuit = extra("qiskit.qasm3").loads(wl.to_qasm3(problem, schedules.from_strengths(kappa), 3))
    for built in (qiskit.transpile(circuit, aer.AerSimulator()), to_qiskit(problem, SCHEDULE, 3, backend="aer")):
        readout = decode(AerSampler(seed=0).run([built], shots=250).result(), problem)
        assert_sampled_from(outcomes(readout, 3), np.diff([0, *stopped, 1]).clip(0))
        assert_sampled_from(np.bincount([int(one, 2) for one in readout.strings], minlength=len(strings)), strings)
    assert wl.gate_costs(problem).measured_round.two_qubit_gates > wl.gate_costs(problem).silent_round.two_qubit_gates


def sampled(**registers):
    """A Sampler's data. Each string is a shot, with bit 0 rightmost."""
    bits = {name: qiskit.primitives.BitArray.from_samples(shots, len(shots[0])) for name, shots in registers.items()}
    return qiskit.primitives.DataBin(**bits)


def test_decoding_noisy_shots():
    # A clean stop; a misread 1, and a stop later; a stop on a wrong string; a solution that the probe missed.
    data = sampled(c2="1110", c3="0000", c9="1010", c10="1110", found="1110", result=["01", "01", "11", "01"])
    plain, checked = decode(data), decode(data, TWO_BITS)
    assert plain.stop_round.tolist() == [2, 10, 2, 0]
    assert (plain.counts, plain.not_found, "unverified" in str(plain)) == ({"10": 2, "11": 1}, 1, True)
    assert (checked.counts, checked.stop_rounds, "unverified" in str(checked)) == ({"10": 3}, {2: 1, 10: 1}, False)


def test_a_misread_bit_of_a_silent_round_hides_no_stop():
    data = sampled(c1="11100", c2="00001", c3="11110", found="11110", result=["01"] * 5)
    assert decode(data).stop_round.tolist() == [1, 1, 1, 3, 0]


def test_too_few_qubits_are_refused_before_any_gate_is_built(manila, mocker):
    device, wide = QiskitBackend(manila), Problem.from_marked("10101")
    built = mocker.spy(Problem, "oracle_gates")
    for call in (lambda: wl.search(wide, device=device), lambda: to_qiskit(wide, backend=manila)):
        with pytest.raises(wl.LimitError, match=r"needs 6 qubits.* has 5"):
            call()
    assert device.jobs == built.call_count == 0
    assert to_qiskit(Problem.from_marked("1010"), max_rounds=0, backend=manila).num_qubits == 5


def test_an_option_without_effect_draws_a_warning():
    with pytest.warns(wl.WeakLoopWarning, match="optimization_level has no effect"):
        to_qiskit(TWO_BITS, optimization_level=3)
    with pytest.warns(wl.WeakLoopWarning, match="trajectories.* no effect"):
        wl.search(TWO_BITS, device="aer", method="trajectories", seed=0)


def test_decoding_more_bits_than_an_integer_holds():
    marked = "1" + "0" * 69
    data = sampled(found="11", result=[marked[::-1], marked])
    assert decode(data, Problem.from_marked(marked)).counts == {marked: 1}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: wl.search(TWO_BITS, SCHEDULE, "fake_lima"), "cannot branch"),
        (lambda: wl.search(TWO_BITS, device="fake_nothing"), "no fake IBM backend"),
        (lambda: wl.search(Problem.from_marked("10101"), device="fake_manila"), "needs 6 qubits"),
        (lambda: wl.search(Problem.from_marked("10" * 14), device="aer", max_rounds=1), "limit"),
        (lambda: wl.search(TWO_BITS, device="aer", noise=wl.Noise.depolarizing(0.1)), "noise_model"),
        (lambda: wl.search(TWO_BITS, device="aer", method="stepwise"), "stepwise"),
        (lambda: wl.search(TWO_BITS, device=AerSampler()), "sampler=sampler"),
        (lambda: QiskitBackend("aer", sampler="mine"), "sampler must be"),
        (lambda: to_qiskit(TWO_BITS, backend="fake_manila", layout=[0, 1, 1]), "3 distinct qubits"),
        (lambda: to_qiskit(TWO_BITS, layout=[0, 1, 2]), "Pass backend too"),
        (lambda: to_qiskit(Problem.from_marked(range(0, 999, 3), 10), schedules.constant(0), 99_000), "gates, above"),
        (lambda: decode({"01": 3}), "Sampler's job.result"),
        (lambda: decode(sampled(meas="1")), "to_qiskit or to_qasm3"),
        (lambda: decode(sampled(found="1", result="1"), TWO_BITS), "the one that was exported"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(wl.WeakLoopError, match=message):
        call()
