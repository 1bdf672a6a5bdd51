"""A run resumes from its journal without paying again."""

import json
import shutil
from pathlib import Path

import pennylane as qp
import pytest

import pl_weakloop as wl
from pl_weakloop import Problem, QiskitBackend, schedules
from tests.helpers.reference import extra
from tests.helpers.samplers import Killed, Service, transpiling_once  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore:the run stopped early", "ignore:adaptive has no effect")

SAMPLE = Path(__file__).parents[1] / "data" / "journal-1.jsonl"
ONE, ODD = Problem.from_marked("101"), Problem.from_expression("a ^ b ^ c")
LENGTHS = wl.Strategy([(schedules.constant(0), 0), (schedules.constant(0.3), 2)])
VERBS = {
    "search": lambda device, **seed: wl.search(ONE, LENGTHS, device, shots=100, **seed),
    "adaptive": lambda device, **seed: wl.search(ONE, device=device, shots=100, adaptive=True, **seed),
    "find_all": lambda device, **seed: wl.find_all(ODD, device=device, **seed),
    "minimize": lambda device, **seed: wl.minimize([5, 3, 7, 1, 6, 2, 8, 4], device=device, **seed),
}
every_verb = pytest.mark.parametrize("verb", VERBS.values(), ids=VERBS)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


def saved_call(device, problem=ONE):
    return wl.search(problem, LENGTHS, device, shots=12, max_rounds=7)


@pytest.mark.parametrize("fate", ["killed before", Killed()], ids=["after a job", "while it waits"])
@every_verb
def test_a_run_with_no_seed_that_is_killed_at_each_job_repeats_none(verb, fate, path):
    """The first process's journal is copied, so that the run that is never killed has the same seed."""
    whole, service = Service(), Service(dict.fromkeys(range(1, 99), fate))
    expected = verb(whole.device(most_shots=80, journal=path))
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:2]))
    for _ in whole.sent[1:]:
        with pytest.raises(Killed):
            verb(service.device(most_shots=80, journal=path))
    result = verb(service.device(most_shots=80, journal=path))
    assert len(whole.sent) > 1 and service.sent == whole.sent and str(result) == str(expected)
    assert not result.interrupted and result.conditions.jobs == len(whole.sent)


@every_verb
def test_a_simulation_that_goes_on_one_job_at_a_time_ends_as_one_with_no_journal(verb, path):
    expected = verb("aer", seed=1)
    results = [verb(QiskitBackend("aer", journal=path, max_jobs=1), seed=1) for _ in range(expected.conditions.jobs)]
    assert all(result.interrupted for result in results[:-1]) and str(results[-1]) == str(expected)
    before, again = path.read_bytes(), QiskitBackend("aer", journal=path)
    assert str(verb(again)) == str(expected) and again.jobs == 0 and path.read_bytes() == before


def test_a_larger_cap_buys_only_what_is_lacking(path):
    service = Service()
    assert VERBS["find_all"](service.device(journal=path, max_shots=60)).interrupted
    result = VERBS["find_all"](service.device(journal=path))
    assert not result.interrupted and result.conditions.shots == VERBS["find_all"](Service().device()).conditions.shots


@pytest.mark.parametrize("lost", ["no service", "unknown", "fails", "cancelled"])
def test_a_job_that_cannot_be_had_is_sent_again(lost, path):
    service = Service({0: Killed()})
    with pytest.raises(Killed):
        saved_call(service.device(journal=path))
    service.jobs["job-0"].fate = lost
    if lost == "unknown":
        service.jobs.clear()
    result = saved_call(service.device(lost != "no service", journal=path))
    assert result.shots == 12 and not result.interrupted and result.conditions.jobs == len(service.sent) == 2


def test_a_service_that_is_out_of_reach_is_no_reason_to_pay_again(path, mocker):
    service = Service({0: Killed()})
    with pytest.raises(Killed):
        saved_call(service.device(journal=path))
    mocker.patch.object(service, "job", side_effect=ConnectionError("no route"))
    assert "job-0 could not be fetched" in saved_call(service.device(journal=path)).conditions.stopped
    mocker.stopall()
    assert saved_call(service.device(journal=path)).shots == 12 and len(service.sent) == 1


@pytest.mark.parametrize("kept", [1, 30, -2, -1])
def test_a_torn_last_line_loses_no_job(kept, path):
    service = Service()
    expected, whole = saved_call(service.device(journal=path)), path.read_text()
    *earlier, last = whole.splitlines(keepends=True)
    path.write_text("".join(earlier) + last[:kept])
    assert str(saved_call(service.device(journal=path))) == str(expected) and len(service.sent) == 1
    assert path.read_text().strip() == whole.strip()


def test_an_answer_that_is_recorded_twice_counts_once(path):
    def call(service):
        return wl.search(Problem.from_marked([], 2), LENGTHS, service.device(most_shots=1, journal=path), max_rounds=9)

    call(whole := Service())
    path.write_text("".join(first := path.read_text().splitlines(keepends=True)[:4]) + first[-1])
    call(rest := Service())
    assert len(rest.sent) == len(whole.sent) - 1 > 0


PHASES = [Problem.from_phase_oracle([qp.H(0), qp.H(1)], gate) for gate in (qp.CZ([0, 1]), qp.Z(0))]
PAIRS = {
    "target": [lambda device, one=one: wl.search(Problem.from_marked(one), device=device) for one in ("10", "11")],
    "oracle": [lambda device, one=one: wl.search(one, device=device) for one in PHASES],
    "start": [
        lambda device, one=one: wl.search(Problem.from_marked("1", start=[qp.RY(one, 0)], p0=0.1), device=device)
        for one in (1, 1.001)
    ],
    "cost": [lambda device, one=one: wl.minimize(one, device=device) for one in ([1, 2, 3, 4], [1, 2, 3, 0])],
    "sense": [lambda device, verb=verb: verb("a - b", device=device) for verb in (wl.minimize, wl.maximize)],
    "constraint": [lambda device, one=one: wl.minimize("a - b", constraint=one, device=device) for one in "ab"],
}


@pytest.mark.parametrize(("first", "second"), PAIRS.values(), ids=PAIRS)
def test_the_journal_of_another_problem_is_refused_and_left_alone(first, second, path):
    first(QiskitBackend("aer", journal=path))
    before, device = path.read_bytes(), QiskitBackend("aer", journal=path)
    with pytest.raises(wl.WeakLoopError, match="journal of another problem"):
        second(device)
    assert path.read_bytes() == before and device.jobs == 0


@pytest.mark.parametrize(
    "second",
    [
        lambda device: wl.search(ONE, LENGTHS, device, shots=99, seed=1),
        lambda device: VERBS["search"](device, seed=2),
        lambda device: wl.find_all(ONE, device=device, seed=1),
    ],
    ids=["shots", "seed", "function"],
)
def test_the_journal_of_another_call_is_refused_and_left_alone(second, path):
    VERBS["search"](QiskitBackend("aer", journal=path), seed=1)
    before = path.read_bytes()
    with pytest.raises(wl.WeakLoopError, match=r"another call: search with shots=100 \(seed=1\)"):
        second(QiskitBackend("aer", journal=path))
    assert path.read_bytes() == before


def test_calls_through_one_backend_get_fresh_shots_and_each_resumes_its_own(path):
    def script(device):
        results = [VERBS["search"](device), VERBS["search"](device), saved_call(device)]
        return [(result.record.oracle_calls.tolist(), result.conditions.jobs) for result in results]

    first = script(device := QiskitBackend("aer", journal=path))
    assert first[0] != first[1] and sum(jobs for _, jobs in first) == device.jobs
    assert script(again := QiskitBackend("aer", journal=path)) == first and again.jobs == 0
    last = saved_call(again := QiskitBackend("aer", journal=path))
    assert last.record.oracle_calls.tolist() == first[2][0] and again.jobs == 0


def test_an_interrupted_call_resumes_through_the_same_backend(path):
    service = Service({1: KeyboardInterrupt()})
    assert VERBS["find_all"](device := service.device(journal=path)).interrupted
    assert not VERBS["find_all"](device).interrupted and len(service.sent) == 3


def test_a_small_problem_is_known_however_its_gates_are_written(path):
    one = Problem.from_phase_oracle([qp.H(0), qp.RY(1, 1)], qp.CZ([0, 1]), p0=0.1)
    same = Problem.from_phase_oracle([qp.H(0), *[qp.RY(0.5, 1)] * 2], [qp.H(1), qp.CNOT([0, 1]), qp.H(1)], p0=0.1)
    paid = saved_call(QiskitBackend("aer", journal=path), one)
    assert saved_call(device := QiskitBackend("aer", journal=path), same).counts == paid.counts and device.jobs == 0


def test_noisy_answers_never_back_a_bound(path):
    saved_call(Service().device(journal=path))
    for name in ("aer", "fake_manila"):
        with pytest.raises(wl.WeakLoopError, match="another backend: aer_simulator with noise"):
            saved_call(QiskitBackend(name, journal=path))


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_the_saved_sample_resumes(encoding, newline, path):
    path.write_text(SAMPLE.read_text(), encoding, newline=newline)
    result = saved_call(device := QiskitBackend("aer", journal=path))
    assert device.jobs == 0 and (result.conditions.jobs, result.conditions.shots) == (1, 48)
    assert result.counts == {"101": 12}
    wl.search(ONE, schedules.constant(0.2), device, max_rounds=1)
    assert path.read_text().startswith(SAMPLE.read_text()) and device.jobs == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version":1', '"version":2', "version 2"),
        ("weakloop-journal", "weakloop-schedule", "not a journal"),
        ('"shots":', '"shot":', "line 3, is damaged"),
        ("[0,-1,", "[0,-1,99999999", "line 4, is damaged"),
        ('"outcomes":[', '"outcomes":[[[0,-1,1]],', "line 4, is damaged"),
    ],
)
def test_a_damaged_file_is_refused_and_left_alone(old, new, message, path):
    path.write_text(damaged := SAMPLE.read_text().replace(old, new, 1))
    with pytest.raises(wl.WeakLoopError, match=message):
        saved_call(QiskitBackend("aer", journal=path))
    assert path.read_text() == damaged


def test_a_journal_that_cannot_be_written_costs_no_job(tmp_path):
    with pytest.raises(wl.WeakLoopError, match="cannot write"):
        QiskitBackend("aer", journal=tmp_path / "missing" / "run.jsonl")
    (tmp_path / "gone").mkdir()
    device = QiskitBackend("aer", journal=tmp_path / "gone" / "run.jsonl")
    shutil.rmtree(tmp_path / "gone")
    with pytest.raises(wl.WeakLoopError, match="cannot write"):
        saved_call(device)
    assert device.jobs == 0


def test_a_job_is_on_the_disk_before_its_answer_is_awaited(path):
    with pytest.raises(Killed):
        saved_call(Service({0: Killed()}).device(journal=path))
    assert json.loads(path.read_text().splitlines()[-1])["job"] == "job-0"


def test_a_run_resumes_on_a_machine_that_has_been_calibrated_since(path):
    before, after = (extra("qiskit_ibm_runtime.fake_provider").FakeManilaV2() for _ in range(2))
    for gate in after.target["cx"].values():
        gate.error *= 20
    paid, fresh = (wl.search(ONE, device=QiskitBackend(before, journal=path)), wl.quote(ONE, after).best)
    resumed = wl.search(ONE, device=(device := QiskitBackend(after, journal=path)))
    assert fresh.strategy != paid.plan.strategy == resumed.plan.strategy
    assert device.jobs == 0 and resumed.counts == paid.counts == {"101": 1}
