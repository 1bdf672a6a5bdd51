"""Walks against dense matrices that are built arc by arc, and against known values."""

import dataclasses
import itertools
import json
import math

import networkx as nx
import numpy as np
import pytest
import torch
from click.testing import CliRunner

import pl_weakloop as wl
from pl_weakloop import learn, schedules, walks
from pl_weakloop.cli import main
from pl_weakloop.processes import lattices

KAPPA = np.random.default_rng(0).choice([0, 0.05, 0.3, 1], 150, p=[0.5, 0.3, 0.18, 0.02])
SCHEDULE = schedules.from_strengths(KAPPA)


def dense_walk(graph, marked, loop_weight=0):
    """The step, the start and the target's mask."""
    edges = [*graph.edges(data="w", default=1), *((v, v, loop_weight) for v in graph if loop_weight)]
    arcs = [(tail, edge, w) for edge, (u, v, w) in enumerate(edges) for tail in dict.fromkeys([u, v])]
    degree = {v: sum(w for tail, _, w in arcs if tail == v) for v in graph}
    coin = np.array([[2 * math.sqrt(w * x) / degree[u] * (u == v) for v, _, x in arcs] for u, _, w in arcs])
    shift = np.array([[e == f and (u != v or edges[e][0] == edges[e][1]) for v, f, _ in arcs] for u, e, _ in arcs])
    mask, start = np.array([tail in marked for tail, _, _ in arcs]), np.sqrt([w for _, _, w in arcs])
    return shift @ (coin - np.eye(len(arcs))) * np.where(mask, -1, 1), start / np.linalg.norm(start), mask


def assert_equals_dense(walk, graph, marked, loop_weight=0):
    step, state, mask = dense_walk(graph, marked, loop_weight)
    survival, success = [], []
    for kappa in KAPPA:
        state = step @ np.where(mask, math.sqrt(1 - kappa) * state, state)
        survival.append(state @ state)
        success.append(1 - state[~mask] @ state[~mask])
    assert walk.survival(SCHEDULE, KAPPA.size) == pytest.approx(survival, abs=1e-11)
    assert walk.success(SCHEDULE, KAPPA.size) == pytest.approx(success, abs=1e-11)


def grid(side):
    return nx.grid_2d_graph(side, side, periodic=True)


def test_known_values():
    torus = walks.torus(16, [(0, 0)])
    survival = torus.survival(schedules.constant(0.3), 100)[[9, 29, 99]]
    assert survival == pytest.approx([0.9210633275, 0.3144775043, 0.0181408148], abs=1e-10)
    assert torus.success(schedules.constant(0), 20)[-1] == pytest.approx(0.23889379, abs=1e-8)
    petersen = walks.coined(nx.petersen_graph(), [0])
    assert petersen.survival(schedules.constant(0.5), 10)[-1] == pytest.approx(0.26938218, abs=1e-8)


@pytest.mark.parametrize(
    ("side", "restart", "lazy", "learned"),
    [(16, 87.905, 34.18, 22.4), (32, 228.73, 74.58, 47.8), (64, 582.17, 161.9, 102.1)],
)
def test_baselines_and_learned_figures_on_tori(side, restart, lazy, learned):
    walk = walks.torus(side, [(0, 0)])
    assert walk.cost(walks.restart(walk)).steps_per_success == pytest.approx(restart, rel=1e-4)
    usual, tuned = walks.lackadaisical(walk, 4 / side**2), walks.lackadaisical(walk)
    assert usual.cost(walks.restart(usual)).steps_per_success == pytest.approx(lazy, rel=2e-4)
    assert learned < tuned.cost(walks.restart(tuned)).steps_per_success < lazy
    result = learn.fit(learn.StepsPerSuccess(walk))
    assert walk.cost(result.schedule).steps_per_success == pytest.approx(result.figure) and result.figure <= learned


def test_the_hypercube_is_learned_and_a_fit_repeats():
    walk = walks.hypercube(10, [0])
    assert walk.cost(walks.restart(walk)).steps_per_success == pytest.approx(76.33, abs=0.005)
    first = learn.fit(learn.StepsPerSuccess(walk))
    assert first.figure <= 32.0
    walk.survival(SCHEDULE, 5000)
    assert learn.fit(learn.StepsPerSuccess(walk)).schedule == first.schedule


@pytest.mark.parametrize("seed", range(8))
def test_irregular_graphs_equal_a_dense_simulation(seed):
    """With weights, parallel edges, self-loops, isolated vertices and several components."""
    rng, graph = np.random.default_rng(seed), nx.empty_graph(16, nx.MultiGraph)
    graph.add_weighted_edges_from([(*rng.integers(14, size=2), rng.uniform(0.2, 3)) for _ in range(12 + 4 * seed)], "w")
    marked, loop_weight = [*rng.choice(14, 1 + seed), next(iter(graph.edges))[0], 15], seed % 2 * 0.3
    walk = walks.coined(graph, marked, weight="w", loop_weight=loop_weight)
    assert_equals_dense(walk, graph, marked, loop_weight)
    step, start, mask = dense_walk(graph, marked, loop_weight)
    plain = wl.Process.from_unitary(step, start, mask)
    assert walk.never_stops(walks.universal()) == pytest.approx(plain.never_stops(walks.universal()), abs=1e-10)


@pytest.mark.parametrize("loop_weight", [0, 0.1])
@pytest.mark.parametrize("side", [3, 4, 7])
@pytest.mark.parametrize("marked", [[(1, 2)], [(0, 0), (0, 1)], [(0, 0), (2, 1), (1, 2)]])
def test_the_torus_from_its_spectrum_equals_a_dense_simulation(side, marked, loop_weight):
    assert_equals_dense(walks.torus(side, marked, loop_weight=loop_weight), grid(side), marked, loop_weight)


@pytest.mark.parametrize("loop_weight", [0, 0.1])
@pytest.mark.parametrize(("n", "marked"), [(1, [1]), (2, [0, 3]), (5, [9]), (4, [0, 1, 14]), (5, list(range(27)))])
def test_the_hypercube_from_its_spectrum_equals_a_dense_simulation(n, marked, loop_weight):
    graph = nx.Graph((v, v ^ 1 << bit) for v in range(2**n) for bit in range(n))
    assert_equals_dense(walks.hypercube(n, marked, loop_weight=loop_weight), graph, marked, loop_weight)


def test_the_spectrum_and_the_arcs_agree_over_a_long_attempt():
    marked, schedule = [(0, 0), (7, 30)], schedules.constant(0.003)
    spectral, simulated = walks.torus(40, marked), walks.coined(grid(40), marked)
    assert spectral.success(schedule, 2000) == pytest.approx(simulated.success(schedule, 2000), abs=1e-10)


def test_the_stated_error_covers_a_long_attempt():
    walk, schedule = walks.hypercube(26, [0]), schedules.constant(1e-3)
    cost, on_modes = walk.cost(schedule, 20_000), wl.Process(walk.dynamics.returns.state_vector())
    assert cost.steps_per_success == pytest.approx(on_modes.cost(schedule, 20_000).steps_per_success, abs=cost.error)
    assert cost.error < 1e-7 * cost.steps_per_success


def test_cosine_sums_are_exact_to_rounding():
    rng = np.random.default_rng(1)
    frequencies, weights = np.append(rng.uniform(0, np.pi, 300), [0, np.pi]), rng.normal(size=302)
    for size in 1, 2, 17, 500:
        expected = np.cos(np.outer(np.arange(size), frequencies)) @ weights
        assert lattices.cosine_sums(frequencies, weights, size) == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize(
    "walk",
    [walks.torus(5, [(0, 0), (1, 3)]), walks.hypercube(6, [0], loop_weight=0.1), walks.coined(nx.wheel_graph(20), [0])],
    ids=repr,
)
def test_gradients_pass_gradcheck(walk):
    kappa = torch.tensor(np.random.default_rng(2).uniform(0.02, 0.5, 24), requires_grad=True)
    assert torch.autograd.gradcheck(lambda k: learn.process_cost(walk, k), kappa)


@pytest.mark.parametrize(("side", "marked"), [(5, [(0, 0)]), (6, [(0, 0)]), (4, [(0, 0), (1, 2)])])
def test_the_cost_without_restarts_equals_a_long_sum(side, marked):
    walk, schedule = walks.torus(side, marked), schedules.constant(0.6)
    assert walk.cost(schedule).steps_per_success == pytest.approx(1 + walk.survival(schedule, 4000).sum(), rel=1e-8)


def test_a_large_walk_without_restarts_is_refused_with_the_mend():
    walk = walks.torus(128, [(0, 0)])
    assert walk.never_stops(walks.universal()) == 0
    with pytest.raises(wl.LimitError, match="with_restart"):
        walk.cost(schedules.constant(0.1))


def test_the_best_restart_is_the_best_of_a_long_scan():
    for walk in walks.torus(12, [(0, 0)]), walks.torus(12, [(0, 0), (0, 1)]), walks.coined(nx.path_graph(40), [0]):
        for schedule in schedules.constant(0), schedules.constant(0.4), walks.universal():
            scan = (1 + np.cumsum(walk.survival(schedule, 5000))) / walk.success(schedule, 5000)
            found = walk.cost(walk.with_restart(schedule)).steps_per_success
            assert found == pytest.approx(min(scan.min(), 1 / walk.p), rel=1e-9)


def test_the_schedule_without_a_size_forgives_a_long_restart():
    for side, steps in (16, 32.45), (64, 155.7):
        walk = walks.torus(side, [(0, 0)])
        best = walk.with_restart(walks.universal())
        assert walk.cost(best).steps_per_success == pytest.approx(steps, rel=1e-3)
        assert walk.cost(walks.universal(30 * best.restart_after)).steps_per_success < 1.2 * steps


def test_one_schedule_serves_an_unknown_number_of_marked_vertices():
    searches, weights = [walks.torus(16, [(0, 0), (5, 9), (11, 3)][:k]) for k in (1, 3)], [1, 3]
    result, alone = (
        learn.fit(learn.StepsPerSuccess(*given), steps=40) for given in [(searches, weights), searches[:1]]
    )

    def mean(schedule):
        return np.average([walk.cost(schedule).steps_per_success for walk in searches], weights=weights)

    assert result.figure == pytest.approx(mean(result.schedule))
    assert result.figure < 0.95 * mean(alone.schedule) < mean(walks.restart(searches, weights))


def test_a_price_on_measurements_makes_them_fewer():
    walk, prices = walks.torus(16, [(0, 0)]), wl.analysis.Prices(measurement=2)
    free, priced = (learn.fit(learn.StepsPerSuccess(walk, prices=each)) for each in (None, prices))
    cost, unaware = (walk.cost(result.schedule, prices=prices) for result in (priced, free))
    assert cost.total == pytest.approx(priced.figure)
    assert cost.measurements < unaware.measurements / 1.5 and cost.total < 0.95 * unaware.total


def test_two_adjacent_vertices_stall_the_walk_and_the_report_says_so():
    costs = []
    for side in 16, 32:
        table = wl.compare([], walks.torus(side, [(0, 0), (0, 1)]))
        costs.append(min(entry.steps_per_success for entry in table.entries))
        assert "stalls the walk" in repr(table)
    assert costs[1] / costs[0] > 3.5  # as the number of vertices, not as its root
    assert "stalls" not in repr(wl.compare([], walks.torus(16, [(0, 0), (0, 2)])))


@pytest.mark.parametrize(
    ("graph", "marked", "stalls"),
    [
        (grid(6), [(0, 0), (0, 1), (1, 0), (1, 1)], True),
        (grid(6), [(0, 0), (0, 1), (0, 2)], False),
        (grid(6), [(0, 0), (0, 1), (3, 3)], False),
        (nx.lollipop_graph(5, 6), [0, 1, 4], True),
        (nx.lollipop_graph(5, 6), [4, 5], False),
    ],
)
def test_the_stationary_weight_is_that_of_the_dense_step(graph, marked, stalls):
    step, start, _ = dense_walk(graph, marked)
    _, sizes, vectors = np.linalg.svd(step - np.eye(len(step)))
    weight = walks.coined(graph, marked).stationary_weight
    assert (weight > 0) == stalls
    assert weight <= np.sum((vectors[sizes < 1e-9] @ start) ** 2) + 1e-12
    if len(marked) == 4:
        assert walks.torus(6, marked).stationary_weight == pytest.approx(weight)
        assert weight == pytest.approx((8 / 9) ** 2 / (7 / 9 + 32 / 144))  # the change is −2 on each of 8 inner arcs


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: walks.torus(8, [(8, 0)]), "not in the 8 × 8 torus"),
        (lambda: walks.torus(8, (0, 0)), r"such as \[\(0, 0\)\]"),
        (lambda: walks.torus(8, [(0.5, 0)]), "not in the"),
        (lambda: walks.torus(8, [(0, (1, 2))]), "not in the"),
        (lambda: walks.torus(8, []), "empty"),
        (lambda: walks.torus(2, [(0, 0)]), "at least 3"),
        (lambda: walks.torus(5000, [(0, 0)]), "at most 4,096"),
        (lambda: walks.torus(4096, [(0, k) for k in range(40)]), "arcs, and the limit"),
        (lambda: walks.torus(8, [(0, 0)], loop_weight=-1), "loop_weight"),
        (lambda: walks.torus(8, [(0, 0)]).survival(SCHEDULE, 10**7), "at most 1,000,000"),
        (lambda: walks.hypercube(3, [8]), "not in the 3-cube"),
        (lambda: walks.hypercube(3, ["01"]), "not in the 3-cube"),
        (lambda: walks.hypercube(3, 5), r"write \[5\]"),
        (lambda: walks.hypercube(3, [False, True] * 4), "mask"),
        (lambda: walks.hypercube(41, [0]), "at most 40"),
        (lambda: walks.coined(nx.path_graph(3), ["0"]), "not in the graph"),
        (lambda: walks.coined(nx.path_graph(3, nx.DiGraph), [0]), "to_undirected"),
        (lambda: walks.coined(nx.empty_graph(3), [0]), "no edge"),
        (lambda: walks.coined(nx.disjoint_union(nx.path_graph(2), nx.empty_graph(1)), [2]), "target is empty"),
        (lambda: walks.coined([(0, 1)], [0]), "networkx graph"),
        (lambda: walks.coined(nx.path_graph(3), [0], weight="w"), "no 'w'"),
        (lambda: learn.StepsPerSuccess([walks.hypercube(3, [0])], [1, 2]), "weights"),
        (lambda: learn.StepsPerSuccess(nx.path_graph(3)), "must be a Process"),
    ],
)
def test_bad_walks_are_refused(make, message):
    with pytest.raises(wl.WeakLoopError, match=message):
        make()


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n2 3\n",
        "# a path\n% of two edges\n\n1\t2\n2\t1\n2\t3  # the last\n",
        'My graph\n"source","target"\n"1","2"\n,\n"2","3"\n',
        "sep=;\r\nu;v;\r\n1.0;02;\r\n02;3;\r\n",
        "1 2 {}\n2 3 {'colour': 'red', 'x': 1}\n",
        "Id,Source,Target,Type,Weight\n7,1,2,Undirected,1\n8,2,3,Undirected,1\n",
        "c a path\np edge 3 2\ne 1 2\ne 2 3\n",
        "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2\n",
    ],
)
def test_edge_lists_as_people_write_them(text, tmp_path):
    (tmp_path / "edges").write_bytes(text.encode())
    assert sorted(map(sorted, walks.read_edge_list(tmp_path / "edges").edges)) == [[1, 2], [2, 3]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing\n", "holds no edge"),
        ("1 2\n3\n", "line 2: an edge must be two vertices"),
        ("0 1 1 0\n1 0 0 1\n", "line 1: an edge must be two vertices"),
        ("a b\nNew York a\n", "line 2: a third column"),
        ("1;2;1,000\n", "line 1: a third column"),
        ("1 2 5\n2 1 6\n", "line 2: .*same weight"),
    ],
)
def test_a_line_that_is_no_edge_is_named(text, message, tmp_path):
    (tmp_path / "edges").write_text(text)
    with pytest.raises(wl.WeakLoopError, match=message):
        walks.read_edge_list(tmp_path / "edges")


def test_two_names_that_become_one_vertex_are_pointed_out(tmp_path):
    (tmp_path / "tree").write_text("0 00\n0 01\n")
    with pytest.warns(wl.errors.WeakLoopWarning, match="'0' and '00' are read as the same vertex"):
        walks.read_edge_list(tmp_path / "tree")


def command(*arguments):
    result = CliRunner().invoke(main, ["walk", *map(str, arguments), "--json"])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_the_command_learns_and_saves(tmp_path):
    fields = command("--torus", 16, "--marked", "(3, 4)", "--out", tmp_path / "s.json", "--plot", tmp_path / "p.svg")
    cost = walks.torus(16, [(0, 0)]).cost(wl.load(tmp_path / "s.json"))
    assert fields["steps_per_success"] == pytest.approx(cost.steps_per_success) and cost.steps_per_success < 22.4
    assert {row["name"]: row for row in fields["rows"]}["restart"]["steps_per_success"] == pytest.approx(
        87.905, abs=1e-3
    )


def test_the_command_reads_each_kind_of_graph(tmp_path):
    graph = nx.cycle_graph(["New York", "v1", "v2", "v3", "v4"])
    nx.set_edge_attributes(graph, {edge: 1.5 + index for index, edge in enumerate(graph.edges)}, "weight")
    nx.write_weighted_edgelist(graph, tmp_path / "g", delimiter=",")
    cases = {
        (tmp_path / "g", "--marked", '"New York",v2', "--weighted"): [
            walks.coined(graph, ["New York", "v2"], weight="weight")
        ],
        ("--hypercube", 4, "--marked", "0110", "--marked", "0,7"): [walks.hypercube(4, m) for m in ([6], [0, 7])],
    }
    for arguments, searches in cases.items():
        fields = command(*arguments, "--schedule", "constant:0.5")
        schedule = dataclasses.replace(schedules.constant(0.5), restart_after=fields["restart_after"])
        assert fields["steps_per_success"] == pytest.approx(
            np.mean([w.cost(schedule).steps_per_success for w in searches])
        )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [("", "exactly one"), ("--torus 8 --marked 3", "two numbers"), ("--hypercube 3 --marked 9", "not in the 3-cube")],
)
def test_the_command_refuses_bad_input(arguments, message):
    result = CliRunner().invoke(main, ["walk", *arguments.split()])
    assert result.exit_code == 2 and message in result.stderr


def test_the_mark_may_be_anywhere(tmp_path):
    graph = nx.lollipop_graph(4, 2)
    nx.write_edgelist(graph, tmp_path / "edges", data=False)
    fields = command(tmp_path / "edges", "--schedule", "constant:1", "--max-rounds", 20)
    expected = []
    for vertex in graph:
        step, state, mask = dense_walk(graph, [vertex])
        steps = 1
        for _ in range(fields["restart_after"]):
            state = step @ np.where(mask, 0, state)
            steps += state @ state
        expected.append(steps / (1 - state[~mask] @ state[~mask]))
    assert fields["steps_per_success"] == pytest.approx(np.mean(expected)) and not fields["notes"]
    orders = [order.index(0) + 1 for order in itertools.permutations(graph)]
    rows = {row["name"]: row["steps_per_success"] for row in fields["rows"]}
    assert rows["checking vertices one by one"] == pytest.approx(np.mean(orders))
    assert "where the mark lies" in command(tmp_path / "edges", "--marked", 0, "--schedule", "constant:1")["notes"][0]


def test_marks_that_no_walk_finds_and_too_many_marks_are_named():
    with pytest.warns(wl.errors.WeakLoopWarning, match="without an edge, so 1 of the 3"):
        assert len(walks.each_marked(nx.disjoint_union(nx.path_graph(2), nx.empty_graph(1)))) == 2
    with pytest.raises(wl.LimitError, match="random sample"):
        walks.each_marked(nx.cycle_graph(2000))


@pytest.mark.parametrize(
    ("make", "graph", "marked", "loop_weight"),
    [
        (walks.coined, nx.relabel_nodes(nx.lollipop_graph(4, 4), str), ["7", "0", "3"], 0),
        (walks.coined, nx.petersen_graph(), [4], 0.5),
        (lambda _, marked, **options: walks.torus(5, marked, **options), grid(5), [(3, 3), (0, 0), (0, 1)], 0.1),
    ],
)
def test_search_samples_a_walk_on_any_graph(make, graph, marked, loop_weight):
    walk, kappa, shots = make(graph, marked, loop_weight=loop_weight), [0.1, 0, 0.4, 0.3, 0.2], 40_000
    step, state, mask = dense_walk(graph, marked, loop_weight)
    masks, found = np.array([dense_walk(graph, [vertex], loop_weight)[2] for vertex in marked]), 0
    for strength in [*kappa, 1]:
        found, state = found + strength * masks @ state**2, step @ np.where(mask, (1 - strength) ** 0.5 * state, state)
    schedule = dataclasses.replace(schedules.from_strengths(kappa), restart_after=5)
    result = wl.search(walk, schedule, shots=shots, seed=0)
    counts = {walk.vertex(bits): count for bits, count in result.counts.items()}
    assert [counts[vertex] / shots for vertex in marked] == pytest.approx(found / found.sum(), abs=0.01)
    assert result.mean_steps == pytest.approx(walk.cost(schedule).steps_per_success, abs=4 * result.standard_error)
    strategy = wl.Strategy([(schedule, 1), (schedule, 9)])
    result = wl.search(walk, strategy, shots=shots, seed=0)
    assert result.mean_steps == pytest.approx(walk.cost(strategy).steps_per_success, abs=4 * result.standard_error)
    assert wl.search(walk, shots=5, seed=0).not_found == 0
    with pytest.raises(wl.WeakLoopError, match="no circuit"):
        wl.search(walk, schedule, "default.qubit")


@pytest.mark.parametrize("loop_weight", [0, 1e-7])
def test_search_samples_a_hypercube_that_is_too_large_for_a_state(loop_weight):
    walk = wl.walks.hypercube(27, [5], loop_weight=loop_weight)
    schedule = dataclasses.replace(schedules.constant(1e-4), restart_after=12_000)
    result = wl.search(walk, schedule, shots=500, seed=0)
    assert [walk.vertex(bits) for bits in result.counts] == [5] and result.not_found == 0
    assert result.mean_steps == pytest.approx(walk.cost(schedule).steps_per_success, abs=4 * result.standard_error)
