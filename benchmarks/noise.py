"""Oracle calls for each verified success against noise, and the speed of each way to simulate it."""

import time
from functools import partial

import numpy as np
import pennylane as qp
import torch
from common import Targets, marked_line, save, show

import pl_weakloop as wl
from pl_weakloop import DeviceLoop, Noise, Problem, learn
from pl_weakloop.report import plots

MARKED = [44, 3, 57, 18, 30, 9, 52, 39]

# Each study: the numbers of marked strings, which are equally likely; what varies; and for each of its values, the
# figure that the same fit reaches through PennyLane's density matrix.
STUDIES = {
    "One marked string": (
        [1],
        "depolarizing λ",
        {0.0005: 10.506, 0.002: 10.973, 0.005: 11.772, 0.01: 12.984, 0.02: 15.303, 0.03: 17.517, 0.05: 22.125},
    ),
    "1 to 8 marked strings": (range(1, 9), "depolarizing λ", {0.0005: 6.351, 0.002: 6.597, 0.01: 7.343, 0.03: 8.486}),
    "One marked string, λ = 0.002": (
        [1],
        "readout error",
        {0.001: 10.979, 0.01: 11.035, 0.03: 11.143, 0.1: 11.413, 0.3: 11.421},
    ),
}

SHOWN = ["learned", "κ*", "κ_b", "centred", "restart Grover"]


def is_kind(record, kind):
    return record["name"].partition(",")[0] == kind


def cpu_timed(function):
    start = time.process_time()
    return function(), time.process_time() - start


def timed_fit(problems, noise, device=None, prices=None):
    """The loops, the result and the seconds, which include making the loops."""

    def fit():
        loops = [DeviceLoop(problem, device, noise) for problem in problems]
        return loops, learn.fit(learn.CallsPerSuccess(loops, prices=prices))

    (loops, result), seconds = cpu_timed(fit)
    return loops, result, seconds


def sampled(problem, schedule, noise, exact, **options):
    """The mean calls of 200,000 searches as text, and whether it is within four standard errors of `exact`."""
    found = wl.search(problem, schedule, shots=200_000, noise=noise, seed=0, **options)
    mean, error = found.mean_oracle_calls, found.standard_error
    return f"{mean:,.3f} ± {error:.3f}", abs(mean - exact) < 4 * error


def draw(axes, study, tables):
    """Each method's calls, relative to restart Grover's, from a table for each of the study's values."""
    _, varied, references = STUDIES[study]
    calls = np.array([[record["calls_per_success"] for record in table] for table in tables])
    for index, record in enumerate(tables[0][:-1]):
        axes.plot(list(references), calls[:, index] / calls[:, -1], label=record["name"], **marked_line(index))
    axes.axhline(1, color="k", linewidth=0.8, label=tables[0][-1]["name"])
    axes.set(title=study, xscale="log", xlabel=varied, ylabel="calls for each success ÷ restart Grover's")
    plots.legend(axes)


def six_qubits(target):
    figure, axes = plots.panels(1, 3)
    for (name, (sizes, varied, references)), panel in zip(STUDIES.items(), axes, strict=True):
        problems, tables, rows = [Problem.from_marked(MARKED[:size], 6) for size in sizes], [], []
        for value, reference in references.items():
            noise = Noise.depolarizing(0.002, value) if varied == "readout error" else Noise.depolarizing(value)
            loops, result, seconds = timed_fit(problems, noise)
            table = wl.report.compare_under_noise(result.schedule, loops).records()
            tables.append([record | {"name": kind} for kind in SHOWN for record in table if is_kind(record, kind)])
            cells = (f"{record['calls_per_success']:.3f} ({record['restart_after']})" for record in tables[-1])
            shots, agrees = "", True
            if len(sizes) == 1:
                shots, agrees = sampled(problems[0], result.schedule, noise, result.figure, method="trajectories")
            verdict = target(reference, round(result.figure, 3) <= reference and agrees)
            rows.append((value, *cells, shots, f"{seconds:.2f} s", verdict))
        methods = [record["name"] for record in tables[0]]
        show(f"{name}: calls (restart length)", (varied, *methods, "trajectories", "fit", "target"), *rows)
        draw(panel, name, tables)
    save(figure, "noise.png")


def against_pennylane(target):
    problems, noise = [Problem.from_marked(MARKED[:1], 6)], Noise.depolarizing(0.02)
    (_, ours, fast), (_, theirs, slow) = (timed_fit(problems, noise, device) for device in (None, "default.mixed"))
    verdict = target("10 times, no worse", slow > 10 * fast and ours.figure <= theirs.figure * (1 + 1e-6))
    show(
        "The same 6-qubit fit, λ = 0.02",
        ("compiled", f"{ours.figure:.5f}", f"{fast:.2f} s", ""),
        ("default.mixed", f"{theirs.figure:.5f}", f"{slow:.1f} s", f"{slow / fast:.0f} times; {verdict}"),
    )


def global_noise(target):
    rows = []
    for qubits, rate, readout, price in [
        (20, 1e-5, 0, 0),
        (30, 1e-6, 0, 0),
        (30, 1e-5, 0, 0),
        (30, 1e-6, 0.01, 0),
        (30, 1e-6, 0, 15),
        (60, 1e-10, 0, 0),
    ]:
        noise, prices = Noise.global_depolarizing(rate, readout), wl.Prices(measurement=price)
        (loop,), result, seconds = timed_fit([Problem.from_marked([5], qubits)], noise, prices=prices)
        *_, grover = wl.report.compare_under_noise([], loop, prices=prices).entries
        rounds = result.schedule.restart_after
        blocks = np.diff(np.minimum(np.append(0, result.schedule.block_ends), rounds))
        measured = blocks[result.schedule.block_strengths > 0].sum()
        figures = (f"{value:,.6g}" for value in (result.figure, result.closed_form_figure, grover[2]))
        verdict = target("10 s", seconds < 10) if qubits == 30 else ""
        rows.append(
            (qubits, rate, readout, price, *figures, f"{measured:,} of {rounds:,}", f"{seconds:.1f} s", verdict)
        )
    headings = "qubits", "rate", "readout", "price", "learned", "best closed form", "restart Grover", "measured rounds"
    show("Global noise, one marked string: price of each success", (*headings, "fit", "target"), *rows)


def amplitude_damping(wires):
    qp.AmplitudeDamping(0.005, wires[0])


def searches(target):
    rows = []
    for qubits, name, noise in [
        (10, "depolarizing 0.001", Noise.depolarizing(0.001)),
        (14, "depolarizing 0.001", Noise.depolarizing(0.001)),
        (14, "depolarizing 0.01", Noise.depolarizing(0.01)),
        (14, "amplitude damping 0.005 on one wire", amplitude_damping),
        (20, "depolarizing 0.0001", Noise.depolarizing(0.0001)),
        (30, "global 1e-6", Noise.global_depolarizing(1e-6)),
    ]:
        found, seconds = cpu_timed(
            partial(wl.search, Problem.from_marked([5], qubits), shots=1000, noise=noise, seed=0)
        )
        verdict = target("30 s", seconds < 30) if qubits == 14 else ""
        rows.append(
            (qubits, name, found.method, found.not_found, f"{found.mean_attempts:.1f}", f"{seconds:.2f} s", verdict)
        )
    show("1,000 searches", ("qubits", "noise", "method", "not found", "attempts a shot", "time", "target"), *rows)


if __name__ == "__main__":
    torch.set_num_threads(1)
    for noise in (Noise.depolarizing(0.01), Noise.global_depolarizing(0.01)):  # load or compile the kernels
        timed_fit([Problem.from_marked("1011011")], noise)
        wl.search(Problem.from_marked("101"), noise=noise, method="trajectories")
    with Targets() as target:
        for study in (six_qubits, against_pennylane, global_noise, searches):
            study(target)
