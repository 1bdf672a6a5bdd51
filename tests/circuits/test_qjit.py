"""Loops under `qp.qjit`, against weakloop.qubit and the plain recurrence."""

import numpy as np
import pennylane as qp
import pytest

import pl_weakloop as wl
from pl_weakloop import Problem, schedules
from tests.helpers.reference import assert_sampled_from, extra, outcome_probabilities

pytestmark = pytest.mark.filterwarnings("error::pl_weakloop.WeakLoopWarning")


@pytest.fixture(autouse=True)
def catalyst():
    """Imported late, as it switches JAX to double precision for every other test."""
    return extra("catalyst")


def lightning(function, wires, **options):
    return qp.QNode(function, qp.device("lightning.qubit", wires=wires), **options)


def traced(function, *args, **options):
    """Trace and lower a function, which is far quicker than compiling it."""
    program = qp.qjit(function, target="mlir", **options)
    program.jit_compile(args)
    return program


def density_matrix(gates, wires, *args, transform=lambda qnode: qnode):
    def circuit(*args):
        gates(*args)
        return qp.density_matrix(range(wires))

    return transform(qp.QNode(circuit, qp.device("weakloop.qubit")))(*args)


def flagged(x):
    return Problem.from_flag([qp.Rot(x, 3 * x, 0.3, 0), qp.CRX(x, [0, 1])], 1)


def record(loop, wires):
    for outcome, wire in zip(loop.outcomes, wires, strict=True):
        qp.cond(outcome, qp.X)(wire)


# Each of these circuits writes every outcome to a wire, so that the ways in which it can end are orthogonal.


def flag_with_runtime_strengths(x, kappa):
    loop = wl.WeakLoop(flagged(x), kappa, probe=2)
    record(loop, [3, 4, 5])
    qp.cond(loop.succeeded, qp.RY)(x, 0)
    qp.cond(loop.stop_round == 3, qp.S)(0)
    qp.cond(loop.oracle_calls > 5, qp.H)(0)


def phase_oracle_with_a_work_wire(x, kappa):
    def start():
        qp.StatePrep(np.array([3, 2j, -1, 1 + 1j]) / 4, [0, 1])
        qp.adjoint(lambda y: qp.CRY(2 * y, [0, 1]))(x)

    compute = [qp.RX(kappa[0], 0), qp.Toffoli([0, 1, 2])]
    oracle = [*compute, qp.Z(2), *map(qp.adjoint, compute[::-1]), qp.GlobalPhase(0.4)]
    problem = Problem.from_phase_oracle(start, oracle, [0, 1], oracle_phase=-0.4)
    wl.circuits.Preparation(problem)
    schedule = schedules.Schedule([(1, 0.0), (1, 0.3)], schedules.Harmonic(2.1))
    record(wl.WeakLoop(problem, schedule, 3, probe=3, prepare=False), [4, 5, 6])


def oblivious_loop_then_a_body_and_a_measurement_on_one_probe(x, kappa):
    qp.Rot(x, 1.0, 0.2, 1)
    block = [qp.RY(0.7, 0), qp.CRZ(x, [0, 1]), qp.CNOT([0, 1])]
    loop = wl.WeakLoop(Problem.from_postselection(block, {0: 1}, reflection_wires=[0]), [0.5], probe=2)
    record(loop, [3])
    qp.cond(loop.succeeded, qp.X)(4)
    walk = wl.Process.from_circuit(qp.RX(0.9, 5), [qp.Rot(0.3, 1.1, 0.5, 5)], {5: 1})
    loop = wl.WeakLoop(walk, [0.4], probe=2)
    record(loop, [6])
    qp.cond(loop.succeeded, qp.X)(7)
    wl.WeakMeasurement(Problem.from_marked("1", [1]), kappa[2], probe=2)


@pytest.mark.parametrize(
    ("gates", "wires"),
    [
        (flag_with_runtime_strengths, 6),
        (phase_oracle_with_a_work_wire, 7),
        (oblivious_loop_then_a_body_and_a_measurement_on_one_probe, 8),
    ],
)
def test_each_run_ends_as_on_weakloop_qubit_and_as_often(gates, wires, catalyst):
    """The exact density matrix has each way of ending as an eigenvector, whose eigenvalue is its probability."""
    node, runs = lightning(lambda *args: (gates(*args), qp.state())[1], wires), 400
    compiled = qp.qjit(lambda *args: catalyst.vmap(lambda _: node(*args))(np.zeros(runs)), seed=1)
    rng = np.random.default_rng(wires)
    for kappa in ([0.3, 0.0, 0.6], rng.uniform(0.1, 0.9, 3), [1.0, 0.2, 1.0]):
        x, kappa = float(rng.uniform(0.5, 1)), np.array(kappa)
        states, exact = np.asarray(compiled(x, kappa)), density_matrix(gates, wires, x, kappa)
        chances = np.einsum("ri,ij,rj->r", states.conj(), exact, states).real
        assert np.allclose(states @ exact.T, chances[:, None] * states, atol=1e-9) and chances.min() > 1e-6
        _, first, counts = np.unique((abs(states.conj() @ states.T) > 0.5).argmax(0), True, return_counts=True)
        assert len(first) > 1
        assert_sampled_from([*counts, 0], [*chances[first], 1 - chances[first].sum()])


def test_each_shot_is_a_run_of_its_own():
    schedule, rounds, shots = schedules.harmonic(2.5), 8, 1500

    def circuit(x):
        loop = wl.WeakLoop(Problem.from_postselection(qp.RY(x, 0), {0: 1}), schedule, rounds, probe=1)
        samples = qp.probs([0]), qp.sample(loop.stop_round)
        statistics = qp.expval(loop.succeeded), qp.expval(loop.oracle_calls), qp.expval(loop.outcomes[4])
        return *samples, *statistics, loop.outcomes, loop.succeeded

    probs, stop, success, calls, by_five, outcomes, found = qp.qjit(lightning(circuit, 2, shots=shots), seed=2)(0.2)
    stopped = np.bincount(stop, minlength=rounds + 1)
    chances = outcome_probabilities(schedule.kappa(np.arange(1, rounds + 1)), np.sin(0.1) ** 2)
    assert_sampled_from([*stopped[1:], found.sum() - stopped[1:].sum(), shots - found.sum()], chances)
    assert probs[1] == pytest.approx(success) == pytest.approx(np.mean(found))
    assert calls == pytest.approx(np.where(stop, 2 * stop - 1, 2 * rounds + 1).mean())
    assert np.array_equal(outcomes, (stop[:, None] > 0) & (stop[:, None] <= np.arange(1, rounds + 1)))
    assert by_five == pytest.approx(np.mean(outcomes[:, 4]))


def test_a_loop_inside_the_users_own_loop_gets_a_fresh_probe_and_independent_shots():
    problem = Problem.from_postselection(qp.RY(0.6, 0), {0: 1})

    def circuit():
        @qp.for_loop(3)
        def repeat(_, total):
            loop = wl.WeakLoop(problem, [], probe=1)
            qp.cond(loop.succeeded, qp.X)(0)
            return total + loop.succeeded

        return repeat(0)

    with pytest.raises(wl.WeakLoopError, match=r'every shot from that one run.*mcm_method="one-shot"'):
        traced(lightning(lambda: (circuit(), qp.sample(wires=0))[1], 2, shots=10))
    node = lightning(lambda: (circuit(), qp.sample(wires=0)), 2, shots=1000, mcm_method="one-shot")
    p = np.sin(0.3) ** 2
    chances = [(1 - p) ** 3, 3 * p * (1 - p) ** 2, 3 * p**2 * (1 - p), p**3]
    assert_sampled_from(np.bincount(qp.qjit(node, seed=3)()[0], minlength=4), chances)


@pytest.mark.parametrize("strengths", [lambda m: (schedules.harmonic(5.2), m), lambda m: ([0.0] * m + [0.1] * m,)])
def test_the_program_does_not_grow_with_the_budget(strengths):
    def program(rounds):
        def circuit(x):
            loop = wl.WeakLoop(flagged(x), *strengths(rounds), probe=2)
            return qp.probs([0]), loop.stop_round, loop.outcomes[3]

        return traced(lightning(circuit, 3), 0.1).mlir

    short, long = program(10), program(20_000)
    assert short.count("stablehlo.while") + short.count("scf.while") == 1
    assert len(long.splitlines()) == len(short.splitlines()) and len(long) < len(short) + 100


def test_an_existing_loop_can_be_applied_with_and_without_the_compiler():
    loop = wl.WeakLoop(Problem.from_marked("10"), [0.0], probe=2)

    def circuit():
        qp.apply(loop)
        qp.cond(loop.succeeded, qp.X)(1)
        return qp.probs([0, 1])

    assert qp.qjit(lightning(circuit, 3), seed=0)() == pytest.approx([0, 0, 0, 1])
    assert qp.QNode(circuit, qp.device("weakloop.qubit"))() == pytest.approx([0, 0, 0, 1])


def test_successes_add_up_as_integers():
    def circuit():
        loops = [wl.WeakLoop(Problem.from_marked("10", wires), [0.0], probe=4) for wires in ([0, 1], [2, 3])]
        qp.cond(sum(loop.succeeded.astype(int) for loop in loops) == 2, qp.X)(5)
        return qp.probs([5])

    assert qp.qjit(lightning(circuit, 6), seed=0)() == pytest.approx([0, 1])


def test_autograph_and_a_runtime_strength_out_of_range():
    def circuit(x, kappa):
        def start():
            for _ in range(2):
                for wire in [0, 3]:
                    qp.RY(x / 4, wire)

        problem = Problem.from_flag([start, qp.RY(x / 2, 0)], 0)
        if wl.WeakLoop(problem, kappa, probe=1).succeeded:
            qp.X(2)
        return qp.probs([2])

    compiled = qp.qjit(lightning(circuit, 4), autograph=True, seed=0)
    assert compiled(np.pi / 3, np.zeros(1)) == pytest.approx([0, 1])  # one rotation takes p = 1/4 to certainty
    assert compiled(0.0, np.zeros(1)) == pytest.approx([1, 0])
    with pytest.raises(RuntimeError, match=r"kappa must lie in \[0, 1\]"):
        compiled(0.0, np.array([1.5]))


def test_autograph_is_kept_out_if_catalyst_is_imported_first(catalyst, monkeypatch):
    primitives = catalyst.autograph.ag_primitives
    monkeypatch.setattr(primitives, "module_allowlist", ())
    wl._keep_autograph_out()
    assert [rule.matches("pl_weakloop.schedules") for rule in primitives.module_allowlist] == [True]


def test_a_problem_with_runtime_parameters_serves_inside_a_condition_and_after_it():
    def circuit(x):
        problem = Problem.from_flag(qp.adjoint(qp.RY(-x, 0)), 0)  # whose gates are computed on first use
        qp.cond(x < 0, lambda: (wl.WeakLoop(problem, [0.0], probe=1), None)[1])()
        qp.measure(0, reset=True), qp.measure(1, reset=True)
        wl.WeakLoop(problem, [0.0], probe=1)
        return qp.probs([0])

    assert qp.qjit(lightning(circuit, 2), seed=0)(np.pi / 3) == pytest.approx([0, 1])


def looping(result=lambda loop: qp.expval(qp.Z(0)), problem=flagged, probe=2, wires=3, **options):
    return lightning(lambda x: result(wl.WeakLoop(problem(x), [0.5, 0.5], probe=probe)), wires, **options)


def with_compiled_flow(x):
    return Problem.from_flag(qp.prod(lambda: (qp.H(1), qp.for_loop(2)(lambda _: qp.RY(x, 0))()))(), 1)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (looping(probe="probe"), "numbers its wires.*such as probe=2"),
        (looping(problem=lambda x: Problem.from_marked("1", ["a"])), "map_wires.*probe=1"),
        (qp.map_wires(looping(), {0: 1, 1: 0}), "cannot move a compiled loop"),
        (qp.transforms.undo_swaps(looping(lambda _: (qp.SWAP([0, 1]), qp.probs([0]))[1])), "cannot move"),
        (looping(lambda loop: qp.sample(loop.outcomes), shots=5), "Return loop.outcomes itself"),
        (looping(lambda loop: qp.expval(~loop.succeeded), shots=5), "computed from loop.succeeded.*numpy"),
        (looping(lambda loop: qp.expval(loop.stop_round == 1)), "computed from loop.stop_round"),
        (looping(problem=lambda x: Problem.from_flag(lambda: qp.cond(x > 0, qp.H)(0), 0)), "static_argnums"),
        (looping(problem=lambda x: Problem.from_flag([qp.H(0), qp.H(x.astype(int))], 0)), "static_argnums"),
        (looping(problem=lambda x: Problem.from_flag(qp.H(0), x.astype(int))), "static_argnums"),
        (wl.self_stopping(qp.QNode(lambda x: qp.probs([0]), qp.device("default.qubit", 2))), "lightning.qubit"),
        (looping(wires=2), "Create it with wires=3"),
        (looping(shots=5, mcm_method="single-branch-statistics"), "every shot from that one run"),
        (looping(shots=5, mcm_method="tree-traversal"), "every shot from that one run"),
        (lambda x: qp.set_shots(looping(), x.astype(int))(x), "known when it is compiled"),
        (looping(lambda loop: qp.expval(loop.succeeded)), "runs its loop once.*return loop.succeeded itself"),
        (looping(lambda loop: qp.counts(loop.stop_round), shots=5), r"counts only bits.*qp.sample\(loop.stop_round"),
        (looping(problem=lambda x: Problem.from_flag(qp.RY(x * np.ones(2), 0), 0)), "no batch.*catalyst.vmap"),
        (looping(problem=with_compiled_flow), "plain gates.*ForLoop"),
        (looping(problem=lambda x: Problem.from_flag(lambda: wl.WeakLoop(flagged(x), [1], probe=2), 0)), "unitary"),
        (lambda x: qp.grad(looping())(x), "no gradient.*weakloop.qubit"),
        (lambda x: extra("catalyst").value_and_grad(looping(), method="fd")(x), "no gradient"),
        (lambda x: extra("catalyst").vjp(looping(), [x], [1.0]), "no gradient"),
    ],
)
def test_refusals(function, message):
    with pytest.raises(wl.WeakLoopError, match=message):
        traced(function, 0.5)


def amplification(x):
    @qp.prod
    def start():
        qp.RY(x, 0)
        qp.ctrl(lambda: qp.Rot(x, 1.0, 0.3, 1), 0)()

    qp.AmplitudeAmplification(start(), qp.Z(0))
    qp.RX(x, 1)


def grover(x):
    for wire in range(2):
        qp.H(wire)
    for _ in range(2):
        qp.FlipSign(2, [0, 1])
        qp.GroverOperator([0, 1])
    qp.CRX(x, [0, 1])


def combination(x):
    def prepare(angle, wire):
        qp.RY(2 * angle, wire)

    prepare(x, 0)
    qp.H(1)
    qp.ctrl(qp.RZ, 0)(3 * x, 1)
    qp.adjoint(prepare)(x, 0)
    qp.cond(qp.measure(0, postselect=1, reset=True), qp.S)(1)


@pytest.mark.parametrize(("gates", "options"), [(amplification, {"p0": 0.01, "oracle_sign": 1}), (grover, {})])
def test_self_stopping_ends_in_the_same_state(gates, options):
    node = wl.self_stopping(lightning(lambda x: (gates(x), qp.state())[1], 3), **options)
    compiled = qp.qjit(node, seed=4)
    for x in (0.5, 0.8):
        state = np.asarray(compiled(x))[::2]  # the probe is the last wire, and is back in |0⟩
        exact = density_matrix(gates, 2, x, transform=lambda qnode: wl.self_stopping(qnode, **options))
        assert np.allclose(np.outer(state, state.conj()), exact, atol=1e-5)
    assert "scf.while" in compiled.mlir


def test_self_stopping_amplifies_a_postselection_as_on_weakloop_qubit():
    def gates(x):
        combination(x)
        qp.RX(0.7, 1)  # turns the phases into probabilities

    node = lightning(lambda x: (gates(x), qp.sample(wires=[0, 1]))[1], 3, shots=1000)
    compiled = qp.qjit(wl.self_stopping(node, p0=0.01), seed=4)
    for x in (0.5, 0.8):
        samples = np.asarray(compiled(x))
        exact = density_matrix(gates, 2, x, transform=lambda qnode: wl.self_stopping(qnode, p0=0.01))
        assert samples.min() >= 0  # no shot is lost
        assert_sampled_from(np.bincount(samples @ [2, 1], minlength=4), np.diag(exact).real)


def rare_gates(x):
    qp.RY(x, 0)
    qp.measure(0, postselect=1)


def rare(x):
    rare_gates(x)
    return qp.probs([0, 1])


@pytest.mark.parametrize(("probe", "outcome"), [(None, 2), (1, 3)])
def test_without_shots_a_postselection_gets_no_loop_that_could_miss(probe, outcome):
    compiled = qp.qjit(wl.self_stopping(lightning(rare, 2), schedules.constant(0.3), 2, probe=probe))
    assert compiled(0.002) == pytest.approx(np.eye(4)[outcome]) and "scf.while" not in compiled.mlir


def hadamards(*wires):
    qp.for_loop(*wires)(lambda wire: (qp.H(wire), None)[1])()


def hidden_oracle(x):
    qp.H(0), qp.H(1), hadamards(2), qp.CZ([0, 1]), hadamards(2), qp.GroverOperator([0, 1])
    return qp.probs([0, 1])


def selects_first(x):
    rare_gates(x), hadamards(1, 3)
    return qp.probs([0])


def after(before):
    return lambda x: (before(), wl.self_stopping(rare_gates, p0=0.01)(x), qp.probs([0]))[2]


def repeated(function, **options):
    decorated = wl.self_stopping(function, p0=0.01, **options)
    return lambda x: (qp.for_loop(2)(lambda _: decorated(x))(), qp.probs([0]))[1]


def stopping(function, wires, **options):
    return wl.self_stopping(lightning(function, wires, shots=5, **options), p0=0.01)


@pytest.mark.parametrize(
    ("node", "message"),
    [
        (stopping(lambda x: (hadamards(2), rare(x))[1], None), "Give the device its wires"),
        (stopping(lambda x: (hadamards(2), rare(x))[1], 4), "depends on Catalyst's ForLoop"),
        (stopping(hidden_oracle, None), "Give the device its wires"),
        (stopping(hidden_oracle, 4), "follows Catalyst's ForLoop"),
        (stopping(selects_first, None), "Give the device its wires"),
        (stopping(selects_first, 20), "Name an unused one as probe="),
        (stopping(rare, 3, postselect_mode="fill-shots"), 'fill-shots.*use "hw-like"'),
        (lightning(after(lambda: qp.H(0)), 3, shots=5), "follows other gates"),
        (lightning(after(lambda: hadamards(2)), 3, shots=5), "follows other gates"),
        (lightning(repeated(rare_gates, probe=2), 3, shots=5, mcm_method="one-shot"), "within another"),
    ],
)
def test_self_stopping_leaves_what_it_cannot_safely_compile(node, message):
    with pytest.warns(wl.WeakLoopWarning, match=f"self_stopping left.*{message}"):
        assert ".while" not in traced(node, 0.5).mlir


@pytest.mark.parametrize("wires", [4, None])
def test_a_decorated_function_keeps_its_probe_off_the_wires_of_earlier_gates(wires):
    def circuit(x):
        qp.X(1)
        wl.self_stopping(rare_gates, p0=0.01)(x)
        return qp.sample(wires=[0, 1])

    assert np.all(qp.qjit(lightning(circuit, wires, shots=20), seed=0)(0.3) == 1)


def test_an_amplification_in_a_compiled_block_says_that_it_cannot_see_whether_u_was_applied():
    node = lightning(repeated(amplification, probe=2, oracle_sign=1), 3)
    with pytest.warns(wl.WeakLoopWarning, match="around this compiled block.*assumes that U has been applied"):
        traced(node, 0.5)


def test_a_decorated_function_returns_its_probe_for_later_gates():
    def amplified():
        qp.AmplitudeAmplification(qp.RY(0.4, 0), qp.Z(0))

    @qp.qjit(seed=0)
    @qp.qnode(qp.device("lightning.qubit"))
    def circuit():
        wl.self_stopping(amplified, p0=0.03, oracle_sign=1)()
        qp.CNOT([0, 1])
        return qp.probs([0, 1])

    assert np.array(circuit()) == pytest.approx([0, 0, 0, 1], abs=1e-9)


def test_a_probe_that_holds_data_is_not_flipped():
    with pytest.warns(wl.WeakLoopWarning, match="must not clash"):
        assert qp.qjit(wl.self_stopping(lightning(rare, 2), p0=0.1, probe=0))(0.5) == pytest.approx(np.eye(4)[2])


def test_self_stopping_runs_each_shot_and_keeps_the_postselected_ones():
    def circuit(x):
        qp.RY(x, 0)
        qp.measure(0, postselect=1)
        return qp.sample(wires=0)

    node = wl.self_stopping(lightning(circuit, None), schedules.constant(0.3), 2)
    samples = np.ravel(qp.qjit(qp.set_shots(node, 1000), seed=5)(0.4))
    missed = outcome_probabilities([0.3, 0.3], np.sin(0.2) ** 2)[-1]
    assert_sampled_from([(samples == 1).sum(), (samples < 0).sum(), (samples == 0).sum()], [1 - missed, missed, 0])


def test_self_stopping_sees_the_gates_of_a_compiled_for_loop():
    """Were it blind to them, it would apply U a second time."""

    def circuit():
        for wire in range(3):
            qp.H(wire)
        qp.AmplitudeAmplification(qp.H(0) @ qp.H(1) @ qp.H(2), qp.FlipSign(6, [0, 1, 2]))
        return qp.probs([0, 1, 2])

    with pytest.raises(wl.WeakLoopError, match=r"cannot tell which is free.*probe="):
        traced(wl.self_stopping(lightning(circuit, 4)), autograph=True)
    node = wl.self_stopping(lightning(circuit, 4), probe=3)
    with pytest.warns(wl.WeakLoopWarning, match="ForLoop acts on, and assumes that U has been applied"):
        assert qp.qjit(node, autograph=True, seed=6)() == pytest.approx(np.eye(8)[6])


def test_self_stopping_moves_no_gate_before_the_measurement_that_gives_its_angle():
    def circuit(x):
        qp.H(1)
        qp.RY(x * (1 + qp.measure(1)), 0)
        qp.measure(0, postselect=1)
        return qp.probs([0])

    with pytest.warns(wl.WeakLoopWarning, match=r"left the post-selections.*measured angle"):
        assert "scf.while" not in traced(wl.self_stopping(lightning(circuit, 3), p0=0.01), 0.5).mlir


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
def test_self_stopping_refuses_program_capture(device):
    def circuit(x):
        grover(x)
        return qp.probs([0, 1])

    device = qp.device(device, wires=3)
    nodes = [
        wl.self_stopping(qp.QNode(circuit, device), schedules.known(0.25)),
        qp.QNode(wl.self_stopping(circuit), device),
    ]
    qp.capture.enable()
    try:
        for node in [*nodes, qp.set_shots(nodes[0], 5), nodes[0].update(interface="jax"), qp.qjit(nodes[0])]:
            with pytest.raises(wl.WeakLoopError, match=r"program capture.*qp.capture.disable\(\)"):
                node(0.5)
    finally:
        qp.capture.disable()
