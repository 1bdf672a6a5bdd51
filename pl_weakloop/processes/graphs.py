"""Graphs as a coined walk sees them, and the walk on their arcs."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, lsqr

from .. import checks, limits
from ..conventions import Floats, Integers
from ..errors import LimitError, WeakLoopError
from .dynamics import Dynamics
from .matrices import Amplitudes, basis_states
from .renewal import unitary_dynamics

if TYPE_CHECKING:
    import networkx

    from ..circuits.problems import Problem


class Edges(NamedTuple):
    """Each undirected edge once: its two ends, as vertex numbers, and its weight."""

    first: Integers
    second: Integers
    weight: Floats


class CoinedStep(LinearOperator):
    """Flip the sign at the marked vertices, apply the Grover coin, and reverse each arc; in time linear in the arcs."""

    def __init__(self, coin_states: sparse.csr_array, signs: Floats, reverse: Integers) -> None:
        super().__init__(np.float64, (signs.size, signs.size))
        self.coin_states, self.signs, self.reverse = coin_states, signs[:, None], reverse
        self._overlaps = sparse.csr_array(2 * coin_states.T)

    def _coin(self, states: Amplitudes) -> Amplitudes:
        return self.signs * (self.coin_states @ (self._overlaps @ states) - states)

    def _matmat(self, states: Amplitudes) -> Amplitudes:
        return self._coin(states).take(self.reverse, axis=0)

    def _rmatmat(self, states: Amplitudes) -> Amplitudes:
        return self._coin(states.take(self.reverse, axis=0))


class Graph(ABC):
    """An undirected graph, whose vertices are numbered from 0."""

    name: str
    size: int
    """The number of vertices."""
    arcs: int
    """The number of arcs: two for each edge, and one for a self-loop."""
    volume: float
    """The total weight of the arcs."""

    @abstractmethod
    def number(self, vertex: object) -> int:
        """The number of a vertex as users name it. One that is not in the graph is refused."""

    @abstractmethod
    def edges(self) -> Edges:
        """All the edges."""

    @abstractmethod
    def around(self, marked: list[int]) -> Edges:
        """The edges that meet a marked vertex."""

    def stationary_weight(self, marked: list[int], loop_weight: float) -> float:
        """The start's weight on a state that the step leaves alone, or 0 if there is none of this kind.

        That state is the start, changed on the edges among the marked vertices, alike in both directions, until it
        is orthogonal to each one's coin state. The least such change solves a least-squares problem.
        """
        first, second, weight = self.around(marked)
        vertices, loops = np.sort(marked), np.full(len(marked), loop_weight)
        first, second, weight = np.append(first, vertices), np.append(second, vertices), np.append(weight, loops)
        proper = first != second
        tails, heads = np.append(first, second[proper]), np.append(second, first[proper])
        edge = np.append(np.arange(weight.size), np.flatnonzero(proper))
        leaving = np.isin(tails, vertices)
        rows, edge, inner = np.searchsorted(vertices, tails[leaving]), edge[leaving], np.isin(heads[leaving], vertices)
        degrees, entries = np.bincount(rows, weight[edge], vertices.size), np.sqrt(weight / (1 + proper))[edge] * inner
        incidence = sparse.csr_array((entries, (rows, edge)), (vertices.size, weight.size))
        change = lsqr(incidence, degrees, atol=1e-13, btol=1e-13, iter_lim=10 * vertices.size + 100)[0]
        volume = self.volume + loop_weight * self.size
        p = degrees.sum() / volume
        if p > 1 - 1e-12 or not np.allclose(incidence @ change, degrees, rtol=1e-8, atol=0):
            return 0.0
        return float((1 - p) ** 2 / (1 - 2 * p + change @ change / volume))

    def cut_off(self, marked: list[int], loop_weight: float) -> float:
        """The start's weight on the components that hold no marked vertex."""
        return 0.0

    def circuit(self, marked: list[int]) -> "Problem | None":
        """The search as gates, if there is such a form. Its first wires hold the vertex's number."""
        return None

    def label(self, number: int) -> Hashable:
        """The vertex with this number, for a graph that has a circuit."""
        return number

    def dynamics(self, marked: list[int], loop_weight: float) -> Dynamics:
        """The walk that searches for these vertices, with a self-loop of this weight added at every vertex."""
        return unitary_dynamics(*self.on_arcs(marked, loop_weight))

    def on_arcs(self, marked: list[int], loop_weight: float) -> tuple[CoinedStep, Floats, sparse.csc_array]:
        """The walk's step, start and target, with one amplitude an arc."""
        if self.arcs > limits.MAX_DIMENSION:
            raise LimitError(
                f"this needs the walk's state, on {self.arcs:,} arcs, and the limit is {limits.MAX_DIMENSION:,}. "
                "Use a smaller graph; or, on a torus or a hypercube, restarts and fewer marked vertices or rounds."
            )
        first, second, weight = self.edges()
        proper, added = first != second, np.arange(self.size if loop_weight else 0)
        tails = np.concatenate([first[proper], second[proper], first[~proper], added])
        weights = np.concatenate([weight[proper], weight[proper], weight[~proper], np.full(added.size, loop_weight)])
        arcs, pairs = np.arange(tails.size), 2 * np.count_nonzero(proper)
        reverse = np.concatenate([np.roll(arcs[:pairs], pairs // 2), arcs[pairs:]])
        amplitudes = np.sqrt(weights / np.bincount(tails, weights)[tails])
        coin_states = sparse.csr_array((amplitudes, (arcs, tails)), (tails.size, self.size))
        hit = np.isin(tails, marked)
        if not hit.any():
            raise WeakLoopError("no edge meets a marked vertex, so the target is empty. Mark a vertex that has one.")
        step = CoinedStep(coin_states, np.where(hit, -1.0, 1.0), reverse)
        return step, np.sqrt(weights / weights.sum()), basis_states(arcs[hit], tails.size)


class Network(Graph):
    """A copy of a networkx graph's edges."""

    def __init__(self, graph: "networkx.Graph", weight: Hashable | None) -> None:
        import networkx

        if not isinstance(graph, networkx.Graph):
            raise WeakLoopError(
                f"graph must be a networkx graph, got {checks.shown(graph)}. "
                "networkx.Graph(…) makes one of a list of edges or an adjacency matrix."
            )
        if graph.is_directed():
            raise WeakLoopError("a coined walk reverses arcs, so graph must be undirected. Use graph.to_undirected().")
        if not graph.number_of_edges():
            raise WeakLoopError("graph has no edge, so a walk has no state. Add edges.")
        self._numbers = {node: number for number, node in enumerate(graph)}
        ends = np.array([(self._numbers[u], self._numbers[v]) for u, v in graph.edges()])
        weights = np.ones(len(ends))
        if weight is not None:
            if bare := [(u, v) for u, v, data in graph.edges(data=True) if weight not in data]:
                raise WeakLoopError(f"the edge {checks.shown(bare[0])} has no {weight!r}. Give every edge a weight.")
            weights = checks.floats([data[weight] for *_, data in graph.edges(data=True)], "the edges' weights")
            checks.require(weights, (weights > 0) & np.isfinite(weights), "an edge's weight", "be finite and above 0")
        self._edges, each = Edges(ends[:, 0], ends[:, 1], weights), 1 + (ends[:, 0] != ends[:, 1])
        self.size, self.arcs, self.volume = len(self._numbers), int(each.sum()), float(each @ weights)
        self.name = f"graph of {self.size:,} vertices and {len(ends):,} edges"

    def number(self, vertex: object) -> int:
        try:
            node = tuple(vertex) if isinstance(vertex, list | np.ndarray) else vertex
            is_text = isinstance(node, tuple) and node not in self._numbers  # an edge list's tuples are read as text
            return self._numbers[str(node) if is_text else node]
        except (KeyError, TypeError):
            raise WeakLoopError(
                f"the marked vertex {checks.shown(vertex)} is not in the graph. "
                f"Give a list of its nodes, such as [{checks.shown(next(iter(self._numbers)))}]."
            ) from None

    def edges(self) -> Edges:
        return self._edges

    def around(self, marked: list[int]) -> Edges:
        first, second, weight = self._edges
        meets = np.isin(first, marked) | np.isin(second, marked)
        return Edges(first[meets], second[meets], weight[meets])

    @cached_property
    def _components(self) -> Integers:
        first, second, weight = self._edges
        return connected_components(sparse.csr_array((weight, (first, second)), (self.size, self.size)), False)[1]

    def cut_off(self, marked: list[int], loop_weight: float) -> float:
        first, second, weight = self._edges
        lost = ~np.isin(self._components, self._components[marked])
        volume = (weight * (1 + (first != second)))[lost[first]].sum() + loop_weight * lost.sum()
        return float(volume / (self.volume + loop_weight * self.size))
