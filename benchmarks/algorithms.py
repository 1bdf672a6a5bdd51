"""Many samples, all solutions and minimisation: calls beside other searches, coverage, misses, time and memory."""

import functools
import itertools
import logging
import math
import time
import warnings

import numpy as np
import pennylane as qp
from common import Targets, in_a_new_process, save, show

import pl_weakloop as wl
from pl_weakloop import baselines
from pl_weakloop.display import legend, panels
from pl_weakloop.inference import Outcomes
from pl_weakloop.inference.menu import GROVER, Menu
from pl_weakloop.inference.steering import Steering, steered_rounds
from pl_weakloop.planning.certificate import cheapest_closing
from pl_weakloop.planning.knowledge import Knowledge

PATIENCES = 1.0, 1.01  # for restart Grover with a belief, whose better figure is reported; larger ones cost more

MAX_CUT = """
import time, networkx as nx, numpy as np, pennylane as qp, pl_weakloop as wl
wl.minimize(range(256))
graph = nx.random_regular_graph(3, 24, seed=0)
start = time.process_time()
result = wl.minimize(qp.qaoa.maxcut(graph)[0], seed=0)
seconds = time.process_time() - start
strings, cut = np.arange(2**23, dtype=np.int32), np.zeros(2**23, np.int8)
for a, b in graph.edges:
    cut += ((strings >> a ^ strings >> b) & 1).astype(np.int8)
print(seconds, -result.value == cut.max())
"""


def mean(values):
    return f"{np.mean(values):.3f} ± {np.std(values, ddof=1) / math.sqrt(len(values)):.3f}"


def with_p(p):
    return wl.Problem.from_flag(qp.RY(2 * math.asin(math.sqrt(p)), 0), flag=0, p0=1e-6)


def log_uniform(count):
    return 1e-6 * 1e4 ** ((np.arange(count) + 0.5) / count)


class RestartSearches:
    """The same belief and the same rule of choice, on a menu of plain Grover attempts, until a search succeeds."""

    def __init__(self, known, patience, seed, belief=None, shots=1):
        self.steering = Steering(known, belief, shots, restart_menu(patience))
        self.rng, self.oracle_calls = np.random.default_rng(seed), 0

    def find(self, p):
        known = self.steering.known
        for attempt in itertools.chain(
            self.steering.attempts(steered_rounds(known, 3)), cheapest_closing(known, 1e-12)
        ):
            outcomes = on_the_plane(attempt, p, self.rng)
            self.oracle_calls += outcomes.oracle_calls
            self.steering.learn(outcomes)
            if outcomes.found.any():
                return


@functools.cache
def restart_menu(patience):
    return Menu([GROVER], patience)


def on_the_plane(attempt, p, rng):
    """One run at the true p, in closed form for a silent attempt."""
    schedule, rounds = attempt
    if schedule.is_silent(rounds):
        chances = np.append(np.zeros(rounds), math.sin((2 * rounds + 1) * math.asin(math.sqrt(p))) ** 2)
    else:  # one of the closing attempts, which are rarely reached
        chances = wl.analysis.stopping_probabilities(schedule, p, rounds)
        chances = np.append(chances, 1 - chances.sum() - wl.failure_probability(schedule, p, rounds))
    ending = np.searchsorted(np.cumsum(chances), rng.random(1))
    return Outcomes(attempt, np.minimum(ending, rounds) + 1, ending <= rounds)


def without_a_belief(score, p0, strings=None):
    """The exact figures of BBHT and of random-offset restart, each tuned for this very figure, and of `universal`."""
    bbht = baselines.tuned_bbht(score, p0, strings=strings)
    offset = baselines.tuned_random_offset_restart(score, p0)
    universal = score(lambda p: wl.expected_cost(wl.universal(p0), p, rtol=1e-4).oracle_calls)
    return [f"{figure:.3f}" for figure in (universal, score(offset), score(bbht))]


def best_of(run, runs):
    return mean(min(([run(patience, seed) for seed in range(runs)] for patience in PATIENCES), key=np.mean))


def sampling(target):
    values = log_uniform(800)
    results = [wl.search(with_p(p), shots=100, adaptive=True, seed=seed) for seed, p in enumerate(values)]
    constants = np.array([result.mean_oracle_calls for result in results]) * np.sqrt(values)
    covered = np.mean(
        [low <= p <= high for p, r in zip(values, results, strict=True) for low, high in [r.estimate.interval()]]
    )

    def restarted(patience, seed):
        p, searches = log_uniform(80)[seed], RestartSearches(Knowledge(1e-6), patience, seed, shots=100)
        for _ in range(100):
            searches.find(p)
        return searches.oracle_calls / 100 * math.sqrt(p)

    grid = log_uniform(60)
    others = without_a_belief(lambda method: np.mean(np.sqrt(grid) * method(grid)), 1e-6)
    row = "100 shots: √p·Q", mean(constants), best_of(restarted, 80), *others, target("1.33", constants.mean() <= 1.33)
    curve = np.mean([result.record.oracle_calls * math.sqrt(p) for p, result in zip(values, results, strict=True)], 0)
    return row, ("95% intervals that cover p", f"{covered:.1%} of {values.size}", target("93%", covered >= 0.93)), curve


def enumeration(target):
    strings, counts = 2**14, np.arange(30, 0, -1)
    problem, ideal = wl.Problem.from_marked(range(7, strings, 547), wires=14), np.sqrt(strings / counts).sum()
    results = [wl.find_all(problem, seed=seed) for seed in range(200)]
    assert all(len(result.solutions) == 30 for result in results)
    held = [result.calls_to_last / ideal for result in results]

    def restarted(patience, seed):
        searches = RestartSearches(Knowledge(1 / strings, strings), patience, seed)
        for count in counts:
            searches.find(count / strings)
            searches.steering.remove(1)
        return searches.oracle_calls / ideal

    others = without_a_belief(lambda method: method(counts / strings).sum() / ideal, 1 / strings, strings)
    after = [(result.oracle_calls - result.calls_to_last) / math.sqrt(strings) for result in results]
    row = (
        "30 of 2^14: calls/Σ√(N/k)",
        mean(held),
        best_of(restarted, 100),
        *others,
        target("1.43", np.mean(held) <= 1.43),
    )
    return row, ("find_all: calls/√N after the last solution", mean(after), "")


def luck(ranks, strings):
    """Σ 1/√k over the ranks that a run passed through, less its mean. Each rank k is met with the chance 1/(k + 1).

    Its mean is 0 for any algorithm, so taking a multiple of it off the calls lowers only their variance.
    """
    k = np.arange(1, strings)
    return sum(rank**-0.5 for rank in ranks if rank) - (k**-0.5 / (k + 1)).sum()


def descents(bits, runs):
    """Calls/√N until the minimum is held, and in all."""
    strings = 2**bits
    values = np.random.default_rng(bits).permutation(strings)
    results = [wl.minimize(values, seed=seed) for seed in range(runs)]
    assert all(result.value == 0 for result in results)
    lucky = 1.5 * np.array([luck([step.value for step in result.history], strings) for result in results])
    return np.array([(r.calls_to_best, r.oracle_calls) for r in results]).T / math.sqrt(strings) - lucky


def completed(lengths, logs, goals, rng):
    """`lengths` and further ones, chosen greedily, whose rows of `logs` add up to at most `goals` in every column."""
    lengths, excess = list(lengths), logs[lengths].sum(0) - goals
    weights = np.arange(1.0, excess.size + 1) ** -rng.uniform(0.5, 2)
    while (left := excess > 0).any():
        gains = np.minimum(-logs[:, left], excess[left]) @ weights[left] / (2 * np.arange(len(logs)) + 1)
        lengths.append(int((gains * rng.uniform(0.85, 1, gains.size)).argmax()))
        excess += logs[lengths[-1]]
    for length in sorted(lengths, reverse=True):
        if (excess <= logs[length]).all():
            lengths.remove(length)
            excess -= logs[length]
    return lengths


def worst_miss(failures):
    """The most that a descent misses with, over all ways to tie the strings, if a search fails with `failures[k]`.

    Among the n best strings, let all but k tie for last. A descent meets that set with the chance 1 − k/n, and stops
    there with f(k). So V(1) = 0, and V(n) is the largest V(k) + (1 − k/n)·f(k) over 1 ≤ k < n.
    """
    k, worst = np.arange(failures.size), np.zeros(failures.size + 1)
    for n in range(2, worst.size):
        worst[n] = (worst[1:n] + (1 - k[1:n] / n) * failures[1:n]).max()
    return worst[-1]


def certified_restarts(bits, runs, miss=1e-6):
    """`descents` with plain Grover attempts alone. Each search tries one tuned list, in the order of its belief.

    The list fails with at most miss/(2·k^0.3) on k better strings. That shape is tuned, and `worst_miss` checks it.
    """
    strings, rng = 2**bits, np.random.default_rng(0)
    angles = np.arcsin(np.sqrt(np.arange(strings) / strings))
    failures = np.cos(np.outer(2 * np.arange(math.isqrt(strings)) + 1, angles)) ** 2 + 1e-20
    logs, goals = np.log(failures[:, 1:]), np.log(0.5 * miss / np.arange(1, strings) ** 0.3)
    least = logs[:, :500].copy(), goals[:500]
    best = completed([], *least, rng)
    for _ in range(20_000):
        tried = completed([length for length in best if rng.random() > 0.2], *least, rng)
        best = min(tried, best, key=lambda lengths: 2 * sum(lengths) + len(lengths))
    lengths = completed(best, logs, goals, rng)
    assert worst_miss(failures[lengths].prod(0)) <= miss
    failures, calls, held = failures[lengths], 2 * np.array(lengths) + 1, []
    for _ in range(runs):
        ranks, spent, belief, unused = [int(rng.integers(strings))], 1, np.ones(strings), np.ones(calls.size)
        while ranks[-1]:
            attempt = (unused * (belief.sum() - failures @ belief) / calls).argmax()
            spent, unused[attempt] = spent + calls[attempt], 0
            if rng.random() < failures[attempt, ranks[-1]]:
                belief *= failures[attempt]
            else:
                ranks.append(int(rng.integers(ranks[-1])))
                density = (belief * (1 - failures[attempt]))[1:] / np.arange(1, strings)
                belief, unused = np.append(np.cumsum(density[::-1])[::-1], 0) / density.sum(), np.ones(calls.size)
        held.append(spent / math.sqrt(strings) - 1.5 * luck(ranks, strings))
    return np.array(held), np.array(held) + calls.sum() / math.sqrt(strings)


def minimisation(target):
    strings, sizes = 2**16, {bits: descents(bits, runs) for bits, runs in ((8, 200), (12, 200), (16, 1000), (20, 100))}

    def restarted(patience, seed):
        searches = RestartSearches(Knowledge(1 / strings, strings), patience, seed, wl.Belief(1))
        ranks = [strings]
        while ranks[-1]:
            searches.find(ranks[-1] / strings)
            searches.steering.descend()
            ranks.append(int(searches.rng.integers(ranks[-1])))
        return searches.oracle_calls / math.sqrt(strings) - 1.5 * luck(ranks[1:], strings)

    # Large ranks are taken in geometric groups, each with the weight Σ 1/(k + 1) of its members.
    edges = np.unique(np.geomspace(1, strings, 400).astype(int))
    weights, ranks = np.add.reduceat(1 / np.arange(2, strings + 1), edges[:-1] - 1), (edges[:-1] + edges[1:] - 1) // 2
    others = without_a_belief(lambda method: (1 + weights @ method(ranks / strings)) / 256, 1 / strings, strings)
    held = sizes[16][0]
    row = "least of 2^16: calls/√N", mean(held), best_of(restarted, 400), *others, target("3.2", held.mean() <= 3.2)
    table = [(f"2^{n}", len(a), mean(a), mean(b), target("10.3", b.mean() <= 10.3)) for n, (a, b) in sizes.items()]
    table.append(("2^16, by tuned restarts", 1000, *map(mean, certified_restarts(16, 1000)), ""))
    return row, table


def cardinality(bits=12, chosen=4, runs=300):
    """Random QUBOs in which exactly so many bits must be 1: as a constraint, and built into a Dicke state."""
    strings = np.array(list(itertools.product([0, 1], repeat=bits)))
    feasible = strings.sum(axis=1) == chosen
    constraint = " + ".join(f"x{bit}" for bit in range(bits)) + f" == {chosen}"
    dicke = qp.StatePrep(feasible / math.sqrt(feasible.sum()), wires=range(bits))
    starts = {
        "uniform, with the constraint": {"constraint": constraint},
        f"Dicke state, p0 = 1/{feasible.sum()}": {"start": dicke, "p0": 1 / feasible.sum()},
        "Dicke state, no p0": {"start": dicke},
    }
    matrices = np.triu(np.random.default_rng(0).integers(-99, 100, (runs, bits, bits)))
    least = np.einsum("si,rij,sj->rs", strings[feasible], matrices, strings[feasible]).min(axis=1)
    rows = []
    for name, options in starts.items():
        results = [wl.minimize(matrix, seed=seed, **options) for seed, matrix in enumerate(matrices)]
        first, whole = np.array([(result.calls_to_best, result.oracle_calls) for result in results]).T
        optima = np.sum(least == [result.value for result in results])
        rows.append((name, mean(first), mean(whole), f"{optima} of {runs}"))
    return rows


def misses(target):
    cases = {
        "minimize, 2^8 distinct values": lambda seed: (
            wl.minimize(np.arange(256), miss_probability=0.05, seed=seed).value
        ),
        "minimize, all tied but the best": lambda seed: (
            wl.minimize(np.arange(256) > 0, miss_probability=0.05, seed=seed).value
        ),
        "minimize, own start, the best has the probability p0": lambda seed: (
            wl.minimize([1, 0], start=with_p(0.003).preparation, p0=0.003, miss_probability=0.05, seed=seed).value
        ),
        "find_all, 5 of 2^8": lambda seed: (
            len(wl.find_all(wl.Problem.from_marked(range(5), 8), miss_probability=0.05, seed=seed).solutions) < 5
        ),
    }
    rates = {name: np.mean([bool(missed(seed)) for seed in range(300)]) for name, missed in cases.items()}
    return [
        (f"misses at 0.05: {name}", f"{rate:.1%} of 300", target("5%", rate <= 0.05)) for name, rate in rates.items()
    ]


def seconds(function, runs):
    start = time.process_time()
    for seed in range(runs):
        function(seed)
    return (time.process_time() - start) / runs


def random_qubo(seed, size=5):
    matrix = np.triu(np.random.default_rng(seed).integers(-3, 4, (size, size)))
    bits = np.array(list(itertools.product([0, 1], repeat=size)))
    return matrix, np.einsum("si,ij,sj->s", bits, matrix, bits)


def speed(target):
    values, (matrix, costs) = np.random.default_rng(0).random(2**16), random_qubo(0)
    shots = seconds(lambda seed: wl.search(with_p(1e-6), shots=1000, adaptive=True, seed=seed), 3)
    least = seconds(lambda seed: wl.minimize(values, seed=seed), 20)
    printed, memory = in_a_new_process(MAX_CUT)
    cut, is_best = float(printed.split()[0]), printed.split()[1] == "True"
    start, gates = time.process_time(), wl.minimize(matrix, device="lightning.qubit", seed=0)
    is_real = gates.value == costs.min() and not gates.conditions.tabulated
    return [
        ("1,000 adaptive shots, p = 1e-6", f"{shots:.3f} s", target("1 s", shots <= 1)),
        ("the least of 2^16 values", f"{1e3 * least:.0f} ms", target("50 ms", least <= 0.05)),
        (
            "MaxCut, 24 nodes",
            f"{cut:.1f} s, {memory:.2f} GB",
            target("10 s, 2 GB", cut <= 10 and memory <= 2 and is_best),
        ),
        (
            "a 5-variable QUBO on lightning.qubit",
            f"{time.process_time() - start:.1f} s, {gates.conditions.qubits} qubits",
            target("solved as real gates", is_real),
        ),
    ]


def grover_optimizer(matrix, values, patience, seed):
    """Its value and its calls. It gets the least register that cannot overflow, and one shot a circuit."""
    from qiskit.transpiler import generate_preset_pass_manager
    from qiskit_aer import AerSimulator
    from qiskit_aer.primitives import SamplerV2
    from qiskit_optimization import QuadraticProgram
    from qiskit_optimization.algorithms import GroverOptimizer
    from qiskit_optimization.utils import algorithm_globals

    algorithm_globals.random_seed, rng = seed, np.random.default_rng(seed)

    class Sampler(SamplerV2):
        def run(self, circuits):  # one fixed seed would give every circuit the same random number
            return SamplerV2(default_shots=1, seed=int(rng.integers(2**31))).run(circuits)

    program = QuadraticProgram()
    program.binary_var_list(len(matrix))
    program.minimize(linear=np.diag(matrix), quadratic=np.triu(matrix, 1))
    register = int(np.ptp(values)).bit_length() + 1
    passes = generate_preset_pass_manager(0, AerSimulator())
    result = GroverOptimizer(register, patience, sampler=Sampler(), pass_manager=passes).solve(program)
    return result.fval, sum(2 * counts.get("Q", 0) + 1 for counts in result.operation_counts.values())


def beside_qiskit(problems=20):
    logging.getLogger("qiskit_optimization").setLevel(logging.ERROR)
    warnings.filterwarnings("ignore", module="qiskit")

    def ours(**options):
        def solve(matrix, values, seed):
            result = wl.minimize(matrix, seed=seed, **options)
            return result.value, result.oracle_calls

        return solve

    solvers = {
        "minimize, weakloop.qubit": ours(),
        "minimize, weakloop.qubit, at 0.05": ours(miss_probability=0.05),
        "minimize, gates on lightning.qubit, at 0.05": ours(miss_probability=0.05, device="lightning.qubit"),
        "GroverOptimizer on Aer, 3 tries (its default)": lambda q, values, seed: grover_optimizer(q, values, 3, seed),
        "GroverOptimizer on Aer, 8 tries": lambda q, values, seed: grover_optimizer(q, values, 8, seed),
    }
    rows = []
    for name, solve in solvers.items():
        start, qubos = time.process_time(), list(map(random_qubo, range(problems)))
        found, calls = np.array([solve(*qubo, seed) for seed, qubo in enumerate(qubos)]).T
        optima = sum(value == values.min() for value, (_, values) in zip(found, qubos, strict=True))
        each = (time.process_time() - start) / problems
        rows.append((name, f"{calls.mean():.0f}", f"{optima} of {problems}", f"{each:.3g} s"))
    return rows


def draw(curve):
    figure, (left, right) = panels()
    shots = np.arange(1, curve.size + 1)
    left.plot(shots, np.cumsum(curve) / shots, label="adaptive")
    left.plot(shots, np.full(shots.size, 0.5 + math.pi / 4), "--", label="knowing p")
    left.set(xscale="log", xlabel="shots", ylabel="√p × mean calls to A and A† so far", title="1e-6 ≤ p ≤ 1e-2")
    legend(left)
    wl.minimize(np.random.default_rng(0).normal(size=2**16), seed=0).plot(ax=right)
    right.set_title("the least of 2^16 normal values")
    save(figure, "algorithms.png")


if __name__ == "__main__":
    with Targets() as target:
        samples, coverage, curve = sampling(target)
        every, certificate = enumeration(target)
        least, sizes = minimisation(target)
        headings = "job", "ours", "restart Grover, same belief", "universal(p0)", "random offset", "BBHT", "target"
        show("Calls until the answer is held", headings, samples, every, least)
        show("minimize at 1e-6, in calls/√N", ("N", "runs", "until held", "until certified", "target"), *sizes)
        headings = "start", "until first found", "until certified", "optima"
        show("minimize at 1e-6, with 4 of 12 bits set, in calls", headings, *cardinality())
        show("Intervals and misses", coverage, certificate, *misses(target))
        show("Processor time", *speed(target))
        show("Random QUBOs of 5 variables", ("solver", "calls", "optima", "time"), *beside_qiskit())
        draw(curve)
