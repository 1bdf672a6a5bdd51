"""Few jobs, within the caps and IBM's limits, and what is returned when they come to an end."""

import itertools

import numpy as np
import pytest

import pl_weakloop as wl
from pl_weakloop import Problem, QiskitBackend, schedules
from pl_weakloop.algorithms.driver import Driver
from pl_weakloop.algorithms.shrinking import Searches
from pl_weakloop.planning.attempts import Attempt
from pl_weakloop.planning.knowledge import Knowledge
from tests.helpers.reference import extra, plain_loop
from tests.helpers.samplers import Job, Service, transpiling_once  # noqa: F401

fakes, runtime = extra("qiskit_ibm_runtime.fake_provider"), extra("qiskit_ibm_runtime")
pytestmark = pytest.mark.filterwarnings("ignore:the run stopped early", "ignore:adaptive has no effect")

ODD, VALUES, ONE = Problem.from_expression("a ^ b ^ c"), [5, 3, 7, 1, 6, 2, 8, 4], Problem.from_marked("101")
PLAIN = schedules.constant(0)
LENGTHS = wl.Strategy([(PLAIN, 0), (PLAIN, 1), (PLAIN, 3)])
VERBS = {
    "search": lambda device: wl.search(ONE, LENGTHS, device, shots=30, seed=0),
    "adaptive": lambda device: wl.search(ONE, device=device, shots=30, adaptive=True, seed=0),
    "find_all": lambda device: wl.find_all(ODD, device=device, seed=0),
    "minimize": lambda device: wl.minimize(VALUES, device=device, seed=0),
}
every_verb = pytest.mark.parametrize("verb", VERBS.values(), ids=VERBS)


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    """The seconds that would have been slept."""
    monkeypatch.setattr("pl_weakloop.circuits.backends.jobs.sleep", (seconds := []).append)
    return seconds


@pytest.mark.parametrize("name", ["aer", "fake_nairobi"])
def test_finding_all_and_minimising_take_few_jobs(name):
    device = QiskitBackend(name)
    every, least = VERBS["find_all"](device), VERBS["minimize"](name)
    assert every.solutions == ["001", "010", "100", "111"] and least.value == 1
    assert 2 <= every.conditions.jobs == device.jobs <= 4 and 2 <= least.conditions.jobs <= 4
    assert every.miss_bound == least.miss_bound == (1e-6 if name == "aer" else None)
    assert not every.interrupted and not least.interrupted


@every_verb
def test_all_that_is_paid_for_is_reported(verb):
    service = Service({0: "fails"})
    result = verb(device := service.device())
    assert result.conditions.jobs == device.jobs == len(service.sent) <= 3 and not result.interrupted
    assert result.conditions.shots == device.shots_run == service.shots


def test_every_shot_of_find_all_counts_in_its_calls(mocker):
    run = mocker.spy(QiskitBackend, "run")
    result = VERBS["find_all"]("aer")
    stops = np.concatenate([attempts.stop for attempts in run.spy_return_list])
    assert stops.size == result.conditions.shots and result.oracle_calls == (2 * stops - 1).sum()


def test_attempts_of_several_lengths_share_a_job_and_keep_their_own_outcomes():
    service, angle = Service(), np.arcsin(8**-0.5)
    result = wl.search(ONE, LENGTHS, service.device(), shots=1000, seed=0)
    assert [len(circuits) for circuits, _ in service.sent] == [3] and result.not_found == 0
    first, second = np.sin(angle) ** 2, np.cos(angle) ** 2 * np.sin(3 * angle) ** 2
    assert np.bincount(result.record.attempts)[1:3] / 1000 == pytest.approx([first, second], abs=0.045)


@pytest.mark.parametrize("has_feedback", [True, False])
def test_the_misses_of_full_jobs_add_up_to_the_bound(has_feedback, mocker):
    """Every search gives up, and its chance to do so at each p is taken from the shots that really ran."""
    mocker.patch.object(QiskitBackend, "has_feedback", has_feedback)
    run, p, total = mocker.spy(QiskitBackend, "run"), np.arange(1, 17) / 16, 0
    driver = Driver(Problem.from_marked([], 4), QiskitBackend("aer"), np.random.default_rng(0))
    searches = Searches(driver, Knowledge(1 / 16, 16), 0.01, wl.Belief(0))
    for _ in range(6):
        run.reset_mock()
        assert not searches.find() and searches.miss_bound == 0.01
        ran = [call.args[1:3] for call in run.call_args_list]
        total += np.prod([plain_loop(one.kappa(np.arange(1, one.rounds + 1)), p)[1] ** n for one, n in ran], 0).max()
    assert 1e-4 < total <= 0.01


@pytest.mark.parametrize("budget", [1, 4, 20, 300])
def test_max_calls_holds_for_all_that_is_sent(budget, mocker):
    run = mocker.spy(QiskitBackend, "run")
    for device in (QiskitBackend("aer"), Service().device()):
        run.reset_mock()
        result = wl.find_all(Problem.from_marked([3, 9, 12], 4), device=device, max_calls=budget, seed=0)
        assert result.oracle_calls <= budget and device.shots_run == sum(call.args[2] for call in run.call_args_list)
        assert result.certified == (budget == 300 and not device.noisy)


def test_a_plain_sample_that_shares_a_job_with_a_loop_is_still_random():
    """Aer returns zeros for it if it comes second."""
    mixed = wl.Strategy([(schedules.constant(0.01), 3), (PLAIN, 0)])
    result = wl.search(Problem.from_marked("11"), mixed, "fake_nairobi", shots=60, max_rounds=4, seed=0)
    assert result.conditions.jobs == 1 and result.record.found[result.record.attempts == 2].sum() > 4


def test_a_job_keeps_within_the_limits_on_branches_and_shots(monkeypatch):
    monkeypatch.setattr("pl_weakloop.limits.MAX_IBM_CONDITIONS", 5)
    monkeypatch.setattr("pl_weakloop.circuits.backends.supply.MOST_SHOTS", 50)
    service, weak = Service(), schedules.constant(0.01)
    device = QiskitBackend("fake_manila", sampler=service)
    loops = wl.Strategy([(weak, 2), (weak, 3), (weak, 4)])
    assert wl.search(Problem.from_marked([], 2), loops, device, shots=4, max_rounds=35, seed=0).not_found == 4
    assert max(sum(one.count_ops()["if_else"] for one in circuits) for circuits, _ in service.sent) == 5
    assert wl.search(ONE, LENGTHS, device, shots=70, seed=0).counts == {"101": 70}
    assert max(len(circuits) * shots for circuits, shots in service.sent) == 50


@pytest.mark.filterwarnings("ignore:this circuit branches")
def test_an_attempt_that_ibm_would_refuse_is_refused_before_the_first_job(monkeypatch):
    monkeypatch.setattr("pl_weakloop.limits.MAX_IBM_CONDITIONS", 5)
    monkeypatch.setattr(runtime, "IBMBackend", fakes.FakeManilaV2)
    device = QiskitBackend("fake_manila", sampler=Service())
    with pytest.raises(wl.LimitError, match="would refuse 8 branches"):
        wl.search(ONE, wl.Strategy([(PLAIN, 1), (schedules.constant(0.1), 8)]), device, shots=9000)
    assert device.jobs == 0


@pytest.mark.parametrize(
    "cap", [{"max_jobs": 0}, {"max_jobs": 1}, {"max_shots": 1}, {"max_shots": 25}, {"max_seconds": 2.005}], ids=str
)
@every_verb
def test_a_cap_is_never_passed(verb, cap):
    service = Service()
    with pytest.warns(wl.WeakLoopWarning, match=f"stopped early.*{next(iter(cap))}"):
        result = verb(service.device(most_shots=10, **cap))
    spent = {"max_jobs": len(service.sent), "max_shots": service.shots}
    spent["max_seconds"] = 2 * len(service.sent) + 0.35e-3 * service.shots
    assert all(spent[name] <= most for name, most in cap.items()) and bool(service.sent) == (cap != {"max_jobs": 0})
    assert result.interrupted and result.miss_bound is None and result.conditions.stopped in str(result)
    assert result.plot() is not None


def test_a_cap_voids_the_bound_of_an_exact_simulator_and_keeps_what_was_found():
    every = VERBS["find_all"](QiskitBackend("aer", max_jobs=1))
    least = VERBS["minimize"](QiskitBackend("aer", max_jobs=1))
    sampled = wl.search(ONE, LENGTHS, QiskitBackend("aer", max_shots=40), shots=100, seed=0)
    assert len(every.solutions) == 4 and least.value == 1 and str(least).startswith("Best value found")
    assert sampled.shots == len(sampled.record) == 40 and 0 < sampled.counts["101"] == 40 - sampled.not_found
    assert every.miss_bound is least.miss_bound is sampled.miss_bound is None and "at most" not in str(sampled)


def test_spare_shots_give_way_to_a_cap():
    result = wl.search(ONE, LENGTHS, QiskitBackend("aer", max_shots=30), shots=3, seed=0)
    assert result.counts == {"101": 3} and result.conditions.shots <= 30 and not result.interrupted


@pytest.mark.parametrize("fate", ["fails", "refused"])
def test_a_job_is_sent_three_times_at_most(fate, caplog):
    assert not VERBS["find_all"](Service({0: fate, 1: fate, 3: fate}).device()).interrupted
    assert caplog.text.count("a job failed, with") == 3 and "cancel" not in caplog.text
    service = Service({0: "done"}, otherwise=fate)
    result = VERBS["find_all"](service.device())
    assert len(service.sent) == 4 and len(result.solutions) == 4 and "failed 3 times" in result.conditions.stopped


@pytest.mark.parametrize("kind", [TypeError, ValueError, runtime.IBMInputValueError])
def test_a_mistake_is_not_sent_again_and_is_raised_unless_there_are_answers_to_keep(kind, mocker):
    service = Service()
    run = mocker.patch.object(service, "run", wraps=service.run, side_effect=[kind("no"), mocker.DEFAULT, kind("no")])
    with pytest.raises(kind):
        VERBS["find_all"](service.device())
    result = VERBS["find_all"](service.device())
    assert run.call_count == 3 and len(result.solutions) == 4 and kind.__name__ in result.conditions.stopped


def test_a_job_that_ctrl_c_meets_on_its_way_out_is_counted(mocker):
    service = Service()
    mocker.patch.object(service, "run", wraps=service.run, side_effect=[mocker.DEFAULT, KeyboardInterrupt])
    result = VERBS["find_all"](device := service.device())
    assert result.interrupted and (result.conditions.jobs, result.conditions.shots) == (2, device.shots_run)


def test_a_retry_counts_against_the_caps():
    service = Service(otherwise="fails")
    assert VERBS["search"](service.device(max_jobs=2)).shots == 0 and len(service.sent) == 2


@pytest.mark.parametrize(
    ("fate", "stopped"),
    [(ConnectionError(), None), ("cancelled", "a job was cancelled"), ("short", "the Sampler returned 89 of 90 shots")],
)
def test_what_is_no_reason_to_pay_again(fate, stopped):
    service = Service({0: fate})
    result = VERBS["search"](service.device())
    assert len(service.sent) == 1 and result.conditions.stopped == stopped
    assert result.counts == ({} if fate == "cancelled" else {"101": 30})


def test_an_outage_of_a_few_seconds_is_waited_out(pauses, monkeypatch):
    def result(job):
        if sum(pauses) < 3:
            raise ConnectionError("no route")
        return job.answer

    monkeypatch.setattr(Job, "result", result)
    service = Service()
    assert VERBS["search"](service.device()).counts == {"101": 30} and len(service.sent) == 1


@every_verb
def test_ctrl_c_cancels_the_open_job_and_keeps_the_answers(verb):
    service = Service({1: KeyboardInterrupt()})
    result = verb(service.device(most_shots=20))
    assert service.jobs["job-1"].status() == "CANCELLED" and len(service.sent) == 2
    assert result.interrupted and result.conditions.stopped is None
    assert str(result).splitlines()[0].endswith("(interrupted)")
    assert result.counts if hasattr(result, "counts") else result.history


def test_a_job_that_cannot_be_cancelled_is_named(mocker, caplog):
    mocker.patch.object(Job, "cancel", side_effect=ConnectionError("no route"))
    assert len(VERBS["find_all"](Service({1: KeyboardInterrupt()}).device()).solutions) == 4
    assert "job job-1 could not be cancelled, with ConnectionError: no route" in caplog.text


@pytest.mark.parametrize("verb", ["find_all", "minimize"])
def test_an_error_between_jobs_keeps_the_answers(verb, mocker):
    mocker.patch.object(Driver, "turn_to", side_effect=MemoryError("no room"))
    result = VERBS[verb](Service().device())
    assert result.history and result.interrupted and result.conditions.stopped == "MemoryError: no room"


def test_ctrl_c_while_the_next_attempt_is_chosen_keeps_the_answers():
    def attempts():
        yield Attempt(schedules.constant(0.3), 1), 1
        raise KeyboardInterrupt

    driver = Driver(ONE, QiskitBackend("aer"), np.random.default_rng(0))
    found, rest = (ending.string.tolist() for ending in driver.run(attempts(), 30).endings)
    assert driver.interrupted and set(found) == {5} and len(found) + len(rest) == 30


def test_max_seconds_ends_a_job_that_hangs_but_not_one_in_the_queue(monkeypatch):
    clock = itertools.count(0, 3)
    monkeypatch.setattr("pl_weakloop.circuits.backends.jobs.monotonic", lambda: next(clock))
    service = Service({0: "queued", 1: "hangs"})
    result = VERBS["find_all"](service.device(max_seconds=4.5))
    assert len(result.solutions) == 4 and "ran past max_seconds" in result.conditions.stopped
    assert service.jobs["job-1"].status() == "CANCELLED"


def test_the_time_that_jobs_run_adds_up_towards_max_seconds(monkeypatch):
    service, looks = Service(otherwise="queued"), itertools.count()
    monkeypatch.setattr(Job, "status", lambda job: "RUNNING")
    monkeypatch.setattr("pl_weakloop.circuits.backends.jobs.monotonic", lambda: 9 * min(next(looks), 1))
    result = VERBS["find_all"](service.device(max_seconds=10))
    assert len(service.sent) == 1 and result.conditions.stopped == "the cap max_seconds=10 was reached"


class Provider(fakes.FakeManilaV2):
    """A backend with no Sampler of its own. Job i meets `fates[i]`, once `change` has seen its result."""

    def __init__(self, fates=None, change=lambda result: None):
        super().__init__()
        self.fates, self.change, self.jobs, self.sizes = fates or {}, change, [], []

    def run(self, circuits, **options):
        self.change(result := extra("qiskit_aer").AerSimulator().run(circuits, **options).result())
        self.sizes.append(len(circuits))
        self.jobs.append(Job(f"job-{len(self.jobs)}", result, self.fates.get(len(self.jobs), "done")))
        return self.jobs[-1]


@pytest.mark.parametrize("fate", [KeyboardInterrupt(), "hangs", "cancelled"], ids=repr)
def test_a_backend_s_own_job_is_recorded_and_cancelled(fate, monkeypatch, tmp_path):
    clock, backend = itertools.count(0, 99), Provider({1: fate})
    monkeypatch.setattr("pl_weakloop.circuits.backends.jobs.monotonic", lambda: next(clock))
    result = VERBS["find_all"](QiskitBackend(backend, max_seconds=60, journal=tmp_path / "run"))
    assert result.interrupted and len(result.solutions) == 4 and '"job-1"' in (tmp_path / "run").read_text()
    assert [job.status() for job in backend.jobs] == ["DONE", "CANCELLED"]


def test_a_backend_s_result_without_shots_is_not_read_as_zeros():
    zero = Problem.from_marked("000")
    failed = wl.search(zero, LENGTHS, Provider(change=lambda result: setattr(result, "success", False)))
    assert not failed.counts and "failed 3 times" in failed.conditions.stopped
    backend = Provider(change=lambda result: delattr(result.results[0].data, "memory"))
    with pytest.raises(wl.WeakLoopError, match="ignores memory=True"):
        wl.search(zero, LENGTHS, backend)
    assert len(backend.jobs) == 1


def test_a_job_has_no_more_circuits_than_the_backend_takes(monkeypatch):
    monkeypatch.setattr(Provider, "max_circuits", 2)
    result = VERBS["search"](backend := Provider())
    assert result.counts == {"101": 30} and max(backend.sizes) == 2 and result.conditions.jobs == len(backend.jobs)


def test_ibm_is_told_the_seconds_that_are_left_after_its_own_bill(mocker):
    service, limits = Service(), []

    def run(sampler, circuits, shots):
        limits.append(sampler.options.max_execution_time)
        job = service.run(circuits, shots=shots)
        job.usage = lambda: 7
        return job

    mocker.patch.object(runtime, "IBMBackend", fakes.FakeManilaV2)
    mocker.patch.object(runtime.SamplerV2, "run", run)
    assert VERBS["minimize"](QiskitBackend("fake_manila", max_seconds=60)).value == 1 and limits == [60, 53]


def test_a_backend_that_wraps_this_one_gets_jobs_that_double():
    class Wrapper(wl.circuits.Backend):
        def run(self, program, shots, rng):
            return inner.run(program, shots, rng)

    inner = QiskitBackend("aer")
    assert wl.search(Problem.from_marked([], 2), PLAIN, Wrapper(), restart_after=1, seed=0).mean_attempts >= 1000
    assert inner.jobs <= 6


def test_a_belief_that_cannot_act_says_so():
    with pytest.warns(wl.WeakLoopWarning, match="belief has no effect"):
        wl.find_all(ODD, device=Service().device(), belief=wl.Belief(0.5))
    with pytest.warns(wl.WeakLoopWarning, match="adaptive has no effect"):
        VERBS["adaptive"](Service().device())


@pytest.mark.parametrize("cap", [{"max_jobs": -1}, {"max_shots": 2.5}, {"max_seconds": 0}, {"max_seconds": "soon"}])
def test_a_bad_cap_is_refused(cap):
    with pytest.raises(wl.WeakLoopError, match=next(iter(cap))):
        QiskitBackend("aer", **cap)
