"""`quote`, against sampled runs and closed forms; and `learn` and `compare` on a backend."""

import math
import pickle

import numpy as np
import pennylane as qp
import pytest

import pl_weakloop as wl
from pl_weakloop import Problem, learn
from pl_weakloop.circuits.backends import billing
from pl_weakloop.planning.attempts import Attempt
from tests.helpers.reference import extra

fakes, generic = extra("qiskit_ibm_runtime.fake_provider"), extra("qiskit.providers.fake_provider")
THREE_BITS = Problem.from_marked("101")


@pytest.fixture(scope="module")
def manila():
    return wl.QiskitBackend(fakes.FakeManilaV2())


@pytest.mark.parametrize("name", ["loop", "restarts", "guessing"])
def test_each_offer_runs_as_quoted(manila, name):
    before = manila.jobs, manila.shots_run
    offer = wl.quote(THREE_BITS, manila, shots=150)[name]
    assert (manila.jobs, manila.shots_run) == before
    result = wl.search(THREE_BITS, offer.strategy, manila, 150, offer.max_rounds, seed=0)
    assert result.counts == {"101": 150} and result.conditions.strategy == name
    assert result.mean_attempts == pytest.approx(offer.shots(1 / 8), rel=0.3)
    jobs, shots = manila.jobs - before[0], manila.shots_run - before[1]
    assert abs(jobs - offer.figures["jobs"][0]) < 1
    assert 2 * jobs + 0.35e-3 * shots == pytest.approx(offer.expected, rel=0.3)


def test_a_search_with_no_solution_stays_within_the_budget(manila):
    problem, before = Problem.from_expression("a & b & ~a"), (manila.jobs, manila.shots_run)
    quote = wl.quote(problem, manila)
    offer = quote["restarts"]
    assert f"its strategy and max_rounds={quote.best.max_rounds}." in str(quote)
    result = wl.search(problem, offer.strategy, manila, max_rounds=offer.max_rounds, seed=0)
    assert result.not_found == 1 and result.mean_attempts == offer.figures["shots"][1]
    assert 2 * (manila.jobs - before[0]) + 0.35e-3 * (manila.shots_run - before[1]) <= offer.budget


def test_the_budget_holds_where_one_circuit_runs_out_before_the_others():
    problem = Problem.from_expression("a & b & c & d & ~a")
    backend = wl.QiskitBackend(generic.GenericBackendV2(6, seed=0))
    offer = wl.quote(problem, backend, shots=600)["restarts"]
    wl.search(problem, offer.strategy, backend, 600, offer.max_rounds, seed=0)
    assert backend.jobs == offer.figures["jobs"][1]
    assert 0.8 * offer.budget < billing.billed_seconds(backend.jobs, backend.shots_run) <= offer.budget


def test_guessing_has_its_closed_form_and_the_best_is_the_cheapest(manila):
    quote = wl.quote(THREE_BITS, manila, miss_probability=1e-3)
    guessing = quote["guessing"]
    assert guessing.shots([1 / 8, 1 / 2]) == pytest.approx([8, 2])
    assert guessing.figures["shots"] == pytest.approx((8, math.ceil(math.log(1e-3) / math.log(7 / 8))))
    assert quote.best.expected == min(offer.expected for offer in quote.values()) < quote.best.budget
    assert all(words in str(quote) for words in ("win", "estimate", "jobs, at most", "chance for each shot"))


def test_the_best_has_the_least_bill_and_is_the_default_for_as_many_searches():
    device = generic.GenericBackendV2(5, seed=0, control_flow=True)
    for properties in device.target["cx"].values():
        properties.error = 0.05
    problem, backend = THREE_BITS, wl.QiskitBackend(device)
    quotes = {shots: wl.quote(problem, backend, shots=shots) for shots in (1, 200)}
    assert [quote.best.name for quote in quotes.values()] == ["restarts", "loop"]
    for shots, quote in quotes.items():
        assert quote.best.expected == min(offer.expected for offer in quote.values())
        assert wl.search(problem, device=backend, shots=shots, seed=0).plan.strategy == quote.best.strategy


def test_the_bill_for_a_distribution_is_the_mean_of_the_bills():
    def bill(p):
        problem = Problem.from_flag([qp.RY(0.7, 0)], 0)
        return wl.quote(problem, generic.GenericBackendV2(3, seed=0), p)["guessing"].expected

    # The first job is sized for the least p, and at the larger one it is the only one.
    assert bill(learn.Prior([1e-4, 0.5], [1, 9])) == pytest.approx(0.1 * bill(1e-4) + 0.9 * 2.6, rel=0.05)


def test_the_jobs_are_those_of_drawn_searches():
    offer = wl.quote(Problem.from_marked("101101"), generic.GenericBackendV2(7, seed=0), shots=100)["guessing"]
    rng, attempts, guess = np.random.default_rng(0), offer.max_rounds + 1, Attempt(*offer.strategy.attempts[0])

    def jobs(p):
        sent, held, runs, waiting = 1, billing.foretold_job([(guess, 64)], 100, attempts).shots, 0, 100
        for made in range(attempts):
            if held < waiting:
                job = billing.next_job([guess] * (attempts - made), waiting, runs, 100 - waiting)
                sent, held = sent + 1, held + job.shots
            held, runs, waiting = held - waiting, runs + waiting, waiting - rng.binomial(waiting, p)
        return sent

    drawn, (expected, most) = [jobs(1 / 64) for _ in range(30)], offer.figures["jobs"]
    assert np.mean(drawn) == pytest.approx(expected, abs=0.2) and max(*drawn, jobs(0)) <= most


def test_qubits_decay_in_gates_and_on_hardware_while_the_probe_is_read(monkeypatch):
    backend = generic.GenericBackendV2(4, seed=0, control_flow=True)
    for name in ("cx", "sx", "x", "measure"):
        for properties in backend.target[name].values():
            properties.error, properties.duration = 0.0, 1e-5 * (name == "measure")
    backend.target.qubit_properties = [extra("qiskit.providers").QubitProperties(t1=1e-4, t2=5e-5)] * 4

    def fidelities():
        return wl.quote(THREE_BITS, backend, 1 / 8)["loop"]._machine.fidelities

    def undecayed(seconds):
        return extra("qiskit.quantum_info").process_fidelity(relaxation(1e-4, 5e-5, seconds).to_quantumchannel())

    relaxation = extra("qiskit_aer.noise").thermal_relaxation_error
    assert fidelities() is None
    monkeypatch.setattr("pl_weakloop.circuits.export.providers.is_simulator", lambda backend: False)
    assert fidelities().reading == pytest.approx(undecayed(1e-5) ** 3) and fidelities().silent == 1
    for properties in backend.target["cx"].values():
        properties.duration = 1e-6
    gates = math.log(fidelities().silent) / math.log(undecayed(1e-6) ** 2)
    assert gates == pytest.approx(THREE_BITS.gate_costs(backend).silent_round.two_qubit_gates)


def test_guessing_wins_where_the_circuit_is_too_deep():
    backend = generic.GenericBackendV2(5, seed=0, control_flow=True)
    for properties in backend.target["cx"].values():
        properties.error = 0.5
    assert "Guessing wins" in str(wl.quote(THREE_BITS, backend))


def test_a_p_below_one_string_counts_for_nothing(manila):
    loose, tight = (wl.quote(THREE_BITS, manila, p0=p0, shots=100) for p0 in (1e-6, 1 / 8))
    assert str(loose) == str(tight) and "the least p as p0" in str(tight)
    with pytest.warns(wl.WeakLoopWarning, match="cannot have"):
        wl.quote(THREE_BITS, manila, 0.1)


def test_a_loose_p0_does_not_swell_the_first_job(manila):
    loose, tight = (wl.search(THREE_BITS, device=manila, shots=30, p0=p0, seed=0) for p0 in (1e-6, 1 / 8))
    assert loose.conditions.shots == tight.conditions.shots


def test_the_layout_counts():
    backend = generic.GenericBackendV2(8, seed=0, control_flow=True)
    backend.target["measure"][(0,)].error = 0.4
    on_it, off_it = (wl.QiskitBackend(backend, layout=layout) for layout in ([0, 1, 2, 3], [4, 5, 6, 7]))
    bad, good = (wl.quote(THREE_BITS, machine, 1 / 8)["restarts"].chance for machine in (on_it, off_it))
    assert bad < 0.75 * good


def test_a_backend_with_no_feedback_has_no_loop():
    quote = wl.quote(THREE_BITS, generic.GenericBackendV2(5, seed=0))
    assert list(quote) == ["restarts", "guessing"] and "cannot branch" in str(quote)
    with pytest.raises(KeyError, match="cannot branch"):
        quote["loop"]
    with pytest.warns(wl.WeakLoopWarning, match="only plain restarts"):
        wl.DeviceLoop(THREE_BITS, generic.GenericBackendV2(5, seed=0))


def test_what_cannot_be_trusted_is_said(manila):
    unchecked = Problem.from_phase_oracle(qp.H(0) @ qp.H(1), qp.CZ([0, 1]))
    assert "nothing can verify" in str(wl.quote(unchecked, manila, 0.25))
    flagged = str(wl.quote(Problem.from_flag([qp.RY(0.7, 0), qp.CNOT([0, 1])], 1), manila))
    assert "Nothing bounds p" in flagged and "set the flag" in flagged


def test_an_objective_says_what_is_known(manila):
    def guesses(p):
        return wl.quote(THREE_BITS, manila, p)["guessing"].figures["shots"][0]

    assert guesses(0.25) == guesses(learn.KnownP(0.25)) == pytest.approx(4)
    assert guesses(learn.Prior([0.125, 0.5], [1, 3])) == pytest.approx(8 / 4 + 2 * 3 / 4)
    assert guesses(learn.Deadline([0.125, 0.5], calls=9)) == pytest.approx(5)
    assert guesses(learn.LowerBound(0.2)) == pytest.approx(4)  # the least multiple of 1/8
    assert guesses(learn.Mean(0.125, 0.5)) == pytest.approx((8 - 2) / math.log(4), rel=0.01)
    assert guesses(learn.Prior([1e-9, 0.5])) == pytest.approx((8 + 2) / 2)  # one string of eight is the least there is
    assert guesses(wl.DeviceLoop(THREE_BITS)) == pytest.approx(8)
    with pytest.warns(wl.WeakLoopWarning, match="prices are ignored"):
        guesses(learn.KnownP(0.25, prices=wl.Prices(2)))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"machine": "default.qubit"}, "machine must be"),
        ({"p": 0}, "p must"),
        ({"p": [0.1, 0.2]}, "learn.Prior"),
        ({"p": 0.1, "p0": 0.1}, "only one"),
        ({"shots": 0}, "shots"),
        ({"problem": Problem.from_marked("1" * 6)}, "qubits"),
    ],
)
def test_bad_arguments_are_refused(manila, arguments, words):
    with pytest.raises(wl.WeakLoopError, match=words):
        wl.quote(**{"problem": THREE_BITS, "machine": manila} | arguments)


def test_learn_and_compare_take_a_backend_with_the_model_of_the_quote(manila):
    loop, offer = wl.DeviceLoop(THREE_BITS, manila), wl.quote(THREE_BITS, manila, 1 / 8)["loop"]
    table = wl.compare({"quoted": offer.strategy}, loop)
    seconds = offer.expected - billing.billed_seconds(1, billing.FILL)
    assert table["quoted"].figure == pytest.approx(1e6 * seconds, rel=0.03)
    assert 350 < table["quoted"].figure / offer.shots(1 / 8) < 450 and "microseconds" in table.footnote
    result = learn.fit(learn.CallsPerSuccess(loop))
    assert result.figure <= min(table["restart Grover"].figure, 1.02 * table["quoted"].figure)
    with pytest.raises(wl.WeakLoopError, match="its own noise"):
        wl.DeviceLoop(THREE_BITS, manila, wl.Noise.depolarizing(0.1))
    with pytest.raises(wl.WeakLoopError, match="simulators"):
        loop.shot_gradient(np.array([0.5]), shots=10)


def test_microseconds_are_not_averaged_with_t_gates(manila):
    loops = [wl.DeviceLoop(THREE_BITS, machine) for machine in (manila, "fault-tolerant")]
    with pytest.raises(wl.WeakLoopError, match="Pass prices"):
        learn.CallsPerSuccess(loops)
    assert learn.CallsPerSuccess(loops, prices=wl.Prices(2)).prices == wl.Prices(2)


def test_an_objective_on_a_backend_can_go_to_another_process(manila):
    objective, schedule = learn.CallsPerSuccess(wl.DeviceLoop(THREE_BITS, manila)), wl.schedules.constant(0.5)
    assert pickle.loads(pickle.dumps(objective)).score(schedule) == objective.score(schedule)
