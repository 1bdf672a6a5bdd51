"""Stated limits. Input past one raises `LimitError` before any large allocation, unless it says otherwise."""

MIN_P = 1e-80
"""The smallest target probability: below 2^-256."""

MIN_TAIL_STRENGTH = 1e-100
"""The smallest strength, other than 0, that can hold for ever in an untruncated cost."""

MAX_B = 1e6
"""The largest b in a harmonic or Wang law."""

MAX_BLOCKS = 1_000_000
"""Blocks in a schedule, and rounds in anything that holds one value a round."""

MAX_ROUNDS = 10**45
"""Rounds in a schedule's blocks, or in a cost calculation."""

MAX_SEARCH_ROUNDS = 10**9
"""Rounds that one shot of a search may take."""

MAX_CIRCUIT_ROUNDS = 100_000
"""Rounds that are written out as gates: in a template, a flat export or a training circuit."""

MAX_SHOTS = 10_000_000
"""Shots of one search."""

MAX_QUBITS = 26
"""Simulated qubits of a problem, work wires included: a state vector of 1 GiB."""

MAX_MIXED_QUBITS = 11
"""The same in a density matrix, which holds the probe too."""

MAX_DEFERRED_QUBITS = 22
"""Qubits that deferred measurement may reach by adding one a round; half as many in a density matrix."""

MAX_FILE_BYTES = 64 * 2**20
"""Size of an input file, after decompression."""

MAX_VARIABLES = 100_000
"""Variables in a formula, and bits in a marked string."""

MAX_NESTING = 100
"""Depth of brackets in a Boolean expression."""

MAX_SAMPLED_ROUNDS = 20_000_000
"""Rounds that one sampled attempt under noise may reach. A few numbers are kept for each."""

MAX_TORUS_SIDE = 4096
"""The side of a torus that is walked on."""

MAX_HYPERCUBE_DIMENSION = 40
"""A search of the largest hypercube already takes about as many rounds as can be computed."""

MAX_CHANNEL_SUM = 64
"""Dimensions from which a channel can reach its target, in a cost without restarts."""

MAX_DIMENSION = 2**24
"""Amplitudes in the state of a unitary process; arcs of a walk that is simulated on them."""

MAX_DENSE_DIMENSION = 2048
"""Rows of a matrix that is diagonalised, and of a channel's density matrix."""

MAX_STORED = 2**26
"""Numbers that a calculation keeps for its rounds, such as the target parts that a gradient needs."""

MAX_QISKIT_GATES = 20_000_000
"""Gates in one Qiskit circuit, all rounds together."""

MAX_IBM_CONDITIONS = 2400
"""About how many `if` statements on a measured bit IBM's machines accept in a job, all circuits together.

A circuit with more is refused for a real machine, and draws a warning elsewhere.
"""

MAX_IBM_EXECUTIONS = 10_000_000
"""Shots that IBM's machines accept in a job, all circuits together. More are split over several jobs."""

MAX_DENSITY_QUBITS = MAX_MIXED_QUBITS + 1
"""Wires in a compiled density matrix. Work wires and the probe count only under a `NoiseModel`."""

MAX_TRAJECTORY_QUBITS = 20
"""The problem's qubits in sampled trajectories. Work wires count only under a `NoiseModel`."""

MAX_ADDER_CONTROLS = 10**8
"""Controls in all the gates that add up one sum."""

MAX_TABLE_BITS = 30
"""Bits of a predicate whose whole truth table is computed: 1 GiB."""

MAX_TERMS = 1_000_000
"""Terms that one product of sums may have when it is multiplied out."""

MAX_COEFFICIENT_BITS = 4096
"""Bits in the numerator or the denominator of a coefficient."""

MAX_NETLIST_GATES = 2_000_000
"""Gates that compute a sum, or a formula on a limited number of work wires."""

MIN_MISS = 1e-20
"""The smallest miss probability that a budget can be chosen for."""

MAX_ATTEMPT_ROUNDS = 2**53
"""The longest attempt of a noisy loop: up to here, a float tells one round from the next."""

MAX_COMPARATOR_QUBITS = 22
"""Qubits up to which a simulator runs the real comparator. Past them it reads the oracle off the table of costs."""

MAX_ISOLATED_VERTICES = 1_000_000
"""Vertices that a graph file's header may state beyond those that its edges meet."""
