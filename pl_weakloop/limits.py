"""Stated limits. Input past one raises `LimitError` before any large allocation."""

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

MAX_QUBITS = 26
"""Simulated qubits of a problem, work wires included: a state vector of 1 GiB."""

MAX_MIXED_QUBITS = 11
"""The same in a density matrix, which holds the probe too."""

MAX_DEFERRED_QUBITS = 22
"""Qubits that deferred measurement may reach by adding one a round; half as many in a density matrix."""

MAX_FILE_BYTES = 64 * 2**20
"""Size of an input file, after decompression."""

MAX_VARIABLES = 100_000

MAX_NESTING = 100
"""Depth of brackets in a Boolean expression."""
