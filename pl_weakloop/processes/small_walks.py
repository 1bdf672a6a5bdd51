"""A coined walk on a small graph, compiled. An average over all marks follows as many walks as there are vertices."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..analysis.jit import compiled, helper
from ..conventions import Floats
from .dynamics import Dynamics
from .graphs import CoinedStep, Graph, Network
from .matrices import check_stored
from .renewal import MAX_RENEWAL_RANK, unitary_dynamics
from .state import StateVector

_Indices = NDArray[np.uint32]  # unsigned, so that the compiler need not allow for negative ones


@helper
def _step(state: Floats, out: Floats, coin: Floats, firsts: _Indices, source: _Indices, place: _Indices) -> None:
    """Apply the coin to `state[source]`, and write the result to `out[place]`. Each vertex's arcs stand together."""
    for vertex in range(firsts.size - 1):
        overlap = 0.0
        for arc in range(firsts[vertex], firsts[vertex + 1]):
            overlap += coin[arc] * state[source[arc]]
        for arc in range(firsts[vertex], firsts[vertex + 1]):
            out[place[arc]] = 2 * overlap * coin[arc] - state[source[arc]]


@compiled
def _forward(
    state: Floats, damping: Floats, parts: Floats, hit: _Indices, coin: Floats, firsts: _Indices, arcs: _Indices
) -> None:
    """Fill in the target part before each round, and after the last."""
    spare = np.empty_like(state)
    for t in range(len(parts)):
        for i in range(hit.size):
            parts[t, i] = state[hit[i]]
        if t < damping.size:
            for i in range(hit.size):
                state[hit[i]] *= damping[t] - 1
            _step(state, spare, coin, firsts, arcs[0], arcs[1])
            state, spare = spare, state


@compiled
def _backward(
    cotangent: Floats, damping: Floats, parts: Floats, hit: _Indices, coin: Floats, firsts: _Indices, arcs: _Indices
) -> Floats:
    """The gradient of Σ cotangent_t·w_t in the damping."""
    costate, spare, slopes = np.zeros(coin.size), np.empty(coin.size), np.zeros(damping.size)
    for t in range(damping.size - 1, -1, -1):
        for i in range(hit.size):
            costate[hit[i]] += cotangent[t + 1] * parts[t + 1, i]
        _step(costate, spare, coin, firsts, arcs[1], arcs[0])
        costate, spare = spare, costate
        for i in range(hit.size):
            slopes[t] += 2 * costate[hit[i]] * parts[t, i]
            costate[hit[i]] *= damping[t] - 1
    return slopes


class SmallWalk(StateVector):
    """The `StateVector` of what `Graph.on_arcs` gives, with the rounds in compiled code."""

    def __init__(self, step: CoinedStep, start: Floats, target: sparse.csc_array) -> None:
        super().__init__(step, start, target)
        by_vertex = sparse.csc_array(step.coin_states)
        arcs = np.array([by_vertex.indices, step.reverse[by_vertex.indices]], np.uint32)
        self._arrays = target.indices.astype(np.uint32), by_vertex.data, by_vertex.indptr.astype(np.uint32), arcs

    def _parts(self, damping: Floats) -> Floats:
        parts = np.empty((damping.size + 1, self.target.shape[1]))
        _forward(self.start.copy(), np.array(damping, np.float64), parts, *self._arrays)
        return parts

    def weights(self, damping: Floats) -> Floats:
        if damping.size * self.target.shape[1] > 2**24:
            return super().weights(damping)
        return np.einsum("ti,ti->t", parts := self._parts(damping), parts)

    def gradient(self, damping: Floats, cotangent: Floats) -> Floats:
        check_stored(damping.size * self.target.shape[1], "a gradient on the state vector")
        values = (np.array(each, np.float64) for each in (cotangent, damping))
        return _backward(*values, self._parts(damping), *self._arrays)


def walk_dynamics(graph: Graph, marked: list[int], loop_weight: float) -> Dynamics:
    """The quickest form of a walk. Past 2,048 arcs that is the renewal form, if the target's rank allows it."""
    if not isinstance(graph, Network) or graph.arcs > 4096:
        return graph.dynamics(marked, loop_weight)
    step, start, target = graph.on_arcs(marked, loop_weight)
    small = graph.arcs <= 2048 or target.shape[1] > MAX_RENEWAL_RANK
    return (SmallWalk if small else unitary_dynamics)(step, start, target)
