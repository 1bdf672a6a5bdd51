"""Quantum-walk search: steps for each success against the size, with every method at its best tuning."""

import json
import time
from importlib.metadata import version

import hiperwalk
import networkx as nx
import numpy as np
from common import Targets, in_a_new_process, marked_line, save, show, timed

import pl_weakloop as wl
from pl_weakloop import learn, walks
from pl_weakloop.report import plots

SIDES = [16, 32, 64, 128, 256, 512, 1024]
LEARNED = {
    "torus(16, [(0, 0)])": 22.4,
    "torus(32, [(0, 0)])": 47.8,
    "torus(64, [(0, 0)])": 102.1,
    "hypercube(10, [0])": 32.0,
}
METHODS = ["learned", "min(0.9, 20/t)", "best constant", "best b/t", "lackadaisical", "one by one", "restart"]
ROWS = ["learned", "min(0.9, 20/t)", "constant", "b/t", "lackadaisical", "checking", "restart"]
SCATTERED = [(0, 0), (5, 9), (20, 3), (14, 22)]

STUDY = """
import json, time, pl_weakloop as wl
from pl_weakloop import learn
rows = []
for walk in [{}]:
    start = time.perf_counter()
    schedule = learn.fit(learn.StepsPerSuccess(walk)).schedule
    seconds = time.perf_counter() - start
    entries = wl.compare([schedule, wl.walks.universal()], walk).entries
    late = walk.cost(wl.walks.universal(10 * entries[1].schedule.restart_after)).steps_per_success
    rows.append([{{entry.name: entry.steps_per_success for entry in entries}}, seconds, late, entries[0].measurements])
print(json.dumps(rows))
"""


def study(names):
    """For each walk: every method's steps, and more; and the peak memory of them all."""
    output, memory = in_a_new_process(STUDY.format(", ".join(f"wl.walks.{name}" for name in names)))
    rows = [[in_order(steps), *rest] for steps, *rest in json.loads(output)]
    return dict(zip(names, rows, strict=True)), memory


def in_order(steps):
    """The figures of `METHODS`, from those of a table's rows by name."""
    return [steps.get(row) or next(figure for name, figure in steps.items() if name.startswith(row)) for row in ROWS]


def unknown_mark(target):
    """On an irregular graph, what a schedule for one mark reports, and what it costs when the mark is anywhere."""
    graph = nx.les_miserables_graph()
    anywhere = learn.StepsPerSuccess(walks.each_marked(graph, weight="weight"))
    hub = learn.fit(learn.StepsPerSuccess(walks.coined(graph, ["Valjean"], weight="weight")))
    start = time.process_time()
    result = learn.fit(anywhere)
    seconds = time.process_time() - start
    table = wl.compare({"learned for Valjean": hub.schedule, "learned for any mark": result.schedule}, anywhere)
    print(f"\nWeighted Les Misérables. The schedule for Valjean reports {hub.figure:.2f} steps.\n{table}")
    checking = table["checking vertices one by one"].figure
    show("Any mark", (f"the fit takes {seconds:.0f} s", target("beats checking one by one", result.figure < checking)))


def beside_hiperwalk(side=256, rounds=1000, at_once=50):
    """The seconds for one success curve from nothing, and the largest difference between the two."""
    ours, our_seconds = timed(lambda: walks.torus(side, [(0, 0)]).success(wl.schedules.constant(0), rounds), 5)
    start = time.perf_counter()
    grid = hiperwalk.Grid((side, side), periodic=True)
    walk = hiperwalk.Coined(grid, shift="flipflop", coin="grover", marked={"minus_grover": [0]})
    marked = np.flatnonzero(sum(walk.ket((0, int(head))) for head in grid.neighbors(0)))
    state, theirs, built = walk.uniform_state(), [], time.perf_counter()
    for _ in range(rounds // at_once):  # it keeps every state that it returns
        states = walk.simulate(range=(1, at_once + 1), state=state)
        # Its own success_probability would take far longer than the simulation.
        theirs += list((np.abs(states[:, marked]) ** 2).sum(1))
        state = states[-1]
    return our_seconds, built - start, time.perf_counter() - built, np.abs(ours - theirs).max()


def draw(single, adjacent):
    """The steps for each success, from arrays with a row for each side and a column for each of `METHODS`."""
    figure, panels = plots.panels(1, 2)
    labels = {
        "learned": "learned",
        "min(0.9, 20/t)": "κ = min(0.9, 20/t)",
        "best constant": "best constant κ",
        "lackadaisical": "lackadaisical walk, restarted",
        "restart": "plain walk, restarted",
    }
    titles = "One marked vertex", "Two adjacent marked vertices: the walk fails"
    for axes, title, steps in zip(panels, titles, (single, adjacent), strict=True):
        sides = SIDES[: len(steps)]
        for index, (method, label) in enumerate(labels.items()):
            axes.plot(sides, steps[:, METHODS.index(method)] / sides, label=label, **marked_line(index))
        axes.set(title=title, xscale="log", yscale="log")
        axes.set(xlabel="side of the torus", ylabel="steps for each success ÷ side")
        axes.set_xticks(sides, map(str, sides))
        axes.minorticks_off()
        axes.set_yticks([1, 2, 3, 5, 10, 20], ["1", "2", "3", "5", "10", "20"])
        plots.legend(axes)
    save(figure, "walks.png")


if __name__ == "__main__":
    with Targets() as target:
        single = [f"torus({side}, [(0, 0)])" for side in SIDES]
        adjacent = [f"torus({side}, [(0, 0), (0, 1)])" for side in SIDES[:3]]
        results, memory = study([*single, "hypercube(10, [0])", "hypercube(20, [0])", *adjacent])
        rows = []
        for name, (steps, seconds, late, measurements) in results.items():
            verdict = target(LEARNED[name], steps[0] <= LEARNED[name] and seconds < 30) if name in LEARNED else ""
            cells = (f"{figure:,.2f}" for figure in [*steps, late, measurements])
            rows.append((name, *cells, f"{seconds:.1f} s", verdict))
        headings = "walk", *METHODS, "20/t, restarted 10× late", "learned: measurements", "fit", "target"
        show("Steps for each success", headings, *rows)
        show("Memory", (f"{memory:.2f} GB for all of that", target("2 GB", memory < 2)))

        searches = [walks.torus(32, SCATTERED[:count]) for count in range(1, 5)]
        print("\n32 × 32 torus with 1 to 4 scattered marked vertices, equally likely")
        print(wl.compare([learn.fit(learn.StepsPerSuccess(searches)).schedule, walks.universal()], searches))

        unknown_mark(target)

        walk, rows = walks.torus(64, [(0, 0)]), []
        for price in 0, 1, 15:
            prices = wl.Prices(measurement=price)
            lazy = walks.lackadaisical(walk, prices=prices)
            totals = [learn.fit(learn.StepsPerSuccess(each, prices=prices)).figure for each in (walk, lazy)]
            totals += [each.cost(walks.restart(each, prices=prices), prices=prices).total for each in (walk, lazy)]
            rows.append((price, *(f"{total:.1f}" for total in totals)))
        headings = "price of a measurement", "learned", "learned, lackadaisical", "restart", "restart, lackadaisical"
        show("64 × 64 torus: steps + price × measurements", headings, *rows)

        ours, building, simulating, difference = beside_hiperwalk()
        faster, theirs = simulating / ours, f"{simulating:.1f} s, after {building:.1f} s to build the operator"
        show(
            "One success curve: side 256, 1,000 steps",
            ("here, from nothing", f"{1e3 * ours:.1f} ms"),
            (f"Hiperwalk {version('hiperwalk')}", theirs),
            ("largest difference", f"{difference:.1e}"),
            (f"{faster:,.0f} times faster", target("100 times", faster > 100 and difference < 1e-9)),
        )

        draw(*(np.array([results[name][0] for name in names]) for names in (single, adjacent)))
