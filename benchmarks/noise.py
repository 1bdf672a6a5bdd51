"""Oracle calls for each verified success against noise, on 6 qubits. Every method has its best restart length."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import torch
from common import Targets, save, show, timed

import pl_weakloop as wl
from pl_weakloop import learn
from pl_weakloop.report import plots

MARKED = [44, 3, 57, 18, 30, 9, 52, 39]

# Each study: the numbers of marked strings, which are equally likely; what varies; and its values.
STUDIES = {
    "One marked string": ([1], "depolarizing λ", [0.0005, 0.002, 0.005, 0.01, 0.02, 0.03, 0.05]),
    "1 to 8 marked strings": (range(1, 9), "depolarizing λ", [0.0005, 0.002, 0.01, 0.03]),
    "One marked string, λ = 0.002": ([1], "readout error", [0.001, 0.01, 0.03, 0.1, 0.3]),
}
PROTOTYPE = {0.002: 10.973, 0.01: 12.984}


def one_point(sizes, varied, value):
    torch.set_num_threads(1)
    noise = wl.Noise.depolarizing(0.002, value) if varied == "readout error" else wl.Noise.depolarizing(value)
    loops = [wl.DeviceLoop(wl.Problem.from_marked(MARKED[:size], 6), noise=noise) for size in sizes]
    result, seconds = timed(lambda: learn.fit(learn.CallsPerSuccess(loops)))
    sampled = wl.search(loops[0].problem, result.schedule, shots=200_000, noise=noise, seed=0)
    return wl.report.compare_under_noise(result.schedule, loops).records(), seconds, sampled


if __name__ == "__main__":
    figure, axes = plots.panels(1, 3)
    with Targets() as target, ProcessPoolExecutor(2, get_context("spawn")) as pool:
        jobs = {
            name: [pool.submit(one_point, s, what, v) for v in values] for name, (s, what, values) in STUDIES.items()
        }
        for (name, (sizes, varied, values)), panel in zip(STUDIES.items(), axes, strict=True):
            points, rows = [job.result() for job in jobs[name]], []
            for value, (records, seconds, sampled) in zip(values, points, strict=True):
                ours, error = records[0]["calls_per_success"], sampled.standard_error
                shots = f"{sampled.mean_oracle_calls:.3f} ± {error:.3f}" if len(sizes) == 1 else ""
                verdict = ""
                if name == "One marked string" and value in PROTOTYPE:
                    agrees = abs(sampled.mean_oracle_calls - ours) < 3 * error
                    verdict = target(PROTOTYPE[value], ours <= 1.001 * PROTOTYPE[value] and seconds < 120 and agrees)
                cells = (f"{record['calls_per_success']:.3f} ({record['restart_after']})" for record in records)
                rows.append((value, *cells, shots, f"{seconds:.0f} s", verdict))
            methods = [record["name"] for record in points[0][0]]
            show(f"{name}: calls (restart length)", (varied, *methods, "200,000 searches", "fit", "target"), *rows)
            for index, method in enumerate(methods):
                ratios = [
                    records[index]["calls_per_success"] / records[-1]["calls_per_success"] for records, *_ in points
                ]
                panel.plot(values, ratios, "o-" if index else "s-", label=method, zorder=2 + (index == 0))
            panel.set(title=name, xscale="log", xlabel=varied, ylabel="calls for each success ÷ restart Grover's")
            plots.legend(panel)
        save(figure, "noise.png")
