"""Search by coined quantum walks, as weakly measured loops.

The state has one amplitude an arc, and starts uniform. A step flips the sign at the marked vertices, applies the
Grover coin at every vertex, and reverses each arc. The target holds the arcs that leave a marked vertex.
"""

import dataclasses
import math
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .. import checks
from ..analysis.prices import Prices
from ..conventions import NumberLike, NumbersLike
from ..errors import WeakLoopError, warn
from ..models.restarts import Restarts, Rival, rivals_of
from ..models.rivals import best_parameter, capped_harmonic
from ..schedules import Schedule, as_schedule
from .dynamics import falls_silent
from .edge_lists import read_edge_list
from .endless import silent_survival
from .graphs import Graph, Network
from .lattices import Hypercube, Torus
from .process import Process

if TYPE_CHECKING:
    import networkx

    from ..circuits.problems import Problem

__all__ = ["Walk", "coined", "hypercube", "lackadaisical", "read_edge_list", "restart", "torus", "universal"]


class Walk(Process):
    """A `Process` that searches a graph. `coined`, `torus` and `hypercube` make one.

    Attributes:
        marked: the marked vertices, as they were given, without repeats.
        loop_weight: the weight of the self-loop that is added at every vertex; 0 for none.
    """

    def __init__(self, graph: Graph, marked: Iterable[object], loop_weight: NumberLike = 0) -> None:
        if isinstance(marked, str) or not isinstance(marked, Iterable):
            raise WeakLoopError(f"marked must be a list of vertices: write [{checks.shown(marked)}].")
        marked = list(marked)
        if any(isinstance(vertex, bool | np.bool_) for vertex in marked):
            raise WeakLoopError("marked must list the vertices themselves, but it looks like a mask of Booleans.")
        numbered = {graph.number(vertex): vertex for vertex in marked}
        if not numbered:
            raise WeakLoopError("marked is empty, so the walk could never stop. Give at least one vertex.")
        weight = checks.floats(loop_weight, "loop_weight")
        checks.require(weight, (weight >= 0) & (weight <= 1e6), "loop_weight", "lie in [0, 1e6]")
        self._graph, self._numbers = graph, list(numbered)
        self.marked, self.loop_weight = tuple(numbered.values()), checks.scalar(weight, "loop_weight")
        loops = f", self-loops of weight {self.loop_weight:.3g}" if self.loop_weight else ""
        name = f"{graph.name}, {len(numbered):,} marked{loops}"
        super().__init__(graph.dynamics(self._numbers, self.loop_weight), name)

    def _fingerprint(self) -> object:
        return None  # the graph was copied

    @cached_property
    def problem(self) -> "Problem":
        """The walk as circuits, for `search`, `WeakLoop` and the export. Its wires hold a vertex, then a direction.

        Raises:
            WeakLoopError: unless the walk is on a hypercube, or on a torus whose side is a power of 2, and has no
                added self-loops.
        """
        if self.loop_weight or (problem := self._graph.circuit(self._numbers)) is None:
            raise WeakLoopError(
                f"the walk on the {self.name} has no circuit. Use walks.hypercube, or walks.torus with a side that "
                "is a power of 2, without self-loops; or write the step yourself, for Process.from_circuit."
            )
        return problem

    def vertex(self, bits: str) -> Hashable:
        """The vertex in a bit string that the walk's circuit gave.

        Args:
            bits: a key of a search's `counts`.

        Returns:
            A pair (x, y) on a torus, and an integer on a hypercube.

        Raises:
            WeakLoopError: if the walk has no circuit, or `bits` does not hold one bit for each of its wires.

        >>> import pl_weakloop as wl
        >>> walk = torus(4, [(2, 1)])
        >>> {walk.vertex(bits) for bits in wl.search(walk, universal(12), shots=20, seed=0).counts}
        {(2, 1)}
        """
        width = len(self.problem.wires)
        if not isinstance(bits, str) or len(bits) != width or bits.strip("01"):
            raise WeakLoopError(f"bits must be a string of {width} bits, got {checks.shown(bits)}.")
        return self._graph.label(int(bits[: self._graph.size.bit_length() - 1], 2))

    @cached_property
    def stationary_weight(self) -> float:
        """The start's weight on the stationary state of its marked set; 0 if that has none.

        There is one if every connected group of marked vertices has an odd cycle, or two sides with equal total
        degrees, as two neighbours on a torus do. Near 1, the step hardly moves the start, and the search fails.
        """
        return self._graph.stationary_weight(self._numbers, self.loop_weight)

    def notes(self) -> list[str]:
        """Whether the marked set stalls the walk, or part of the graph is cut off from it."""
        notes = []
        if (still := self.stationary_weight) > 0.75:
            notes += [
                f"This marked set stalls the walk: {math.floor(1000 * still) / 10}% of the start lies in a state "
                "that the step leaves alone.",
                "As the graph grows, no schedule gains more than a constant factor over sampling.",
            ]
        if lost := self._graph.cut_off(self._numbers, self.loop_weight):
            notes.append(f"{100 * lost:.3g}% of the start lies in components without a marked vertex.")
        return notes

    def never_stops(self, schedule: Schedule) -> float:
        """The chance that the walk runs for ever if it never restarts, on a graph of any size.

        Under a schedule that goes on measuring, this is the start's weight on the components without a marked vertex.
        """
        if falls_silent(as_schedule(schedule)):
            return silent_survival(self.dynamics, schedule)
        return self._graph.cut_off(self._numbers, self.loop_weight)


def coined(
    graph: "networkx.Graph", marked: Iterable[Hashable], *, weight: Hashable | None = None, loop_weight: NumberLike = 0
) -> Walk:
    """The coined walk that searches any undirected graph.

    Each edge, parallel ones too, gives two arcs, and a self-loop gives one. With weights w, the start has the
    amplitudes √(w/Σw), and the coin at a vertex reflects about the start's part there.

    Args:
        graph: a networkx graph with at most 2^24 arcs.
        marked: a list of its nodes.
        weight: the edge attribute that holds the weights (default: every edge has the weight 1).
        loop_weight: adds a self-loop of this weight at every vertex, which makes the walk lackadaisical.

    Raises:
        WeakLoopError: if the graph is directed, a marked vertex is not in it, or no edge meets a marked vertex.
        LimitError: if it is too large.

    >>> import networkx as nx
    >>> import pl_weakloop as wl
    >>> coined(nx.petersen_graph(), [0]).survival(wl.schedules.constant(0.5), 10)[-1].round(8).item()
    0.26938218
    """
    return Walk(Network(graph, weight), marked, loop_weight)


def torus(side: NumberLike, marked: Iterable[Sequence[int]], *, loop_weight: NumberLike = 0) -> Walk:
    """`coined` on the side × side grid with its borders joined, computed from its spectrum.

    Up to 32 marked vertices need no state vector; more need one, and then a side of at most 2,048.

    Args:
        side: from 3 to 4,096.
        marked: a list of pairs (x, y), each from 0 to side − 1.
        loop_weight: as for `coined`.

    Raises:
        WeakLoopError: if there is no marked vertex, or one lies outside the torus.
        LimitError: if the side is too large.

    >>> walk = torus(64, [(0, 0)])
    >>> [round(walk.cost(schedule).steps_per_success) for schedule in (restart(walk), walk.with_restart(universal()))]
    [582, 156]
    """
    return Walk(Torus(side), marked, loop_weight)


def hypercube(n: NumberLike, marked: Iterable[int | str | Sequence[int]], *, loop_weight: NumberLike = 0) -> Walk:
    """`coined` on the strings of n bits, joined where they differ in one, computed from its spectrum.

    Up to 128/n marked vertices need no state vector; more need one, and then an n of at most 19.

    Args:
        n: from 1 to 40.
        marked: a list of integers, bit strings or tuples of bits.
        loop_weight: as for `coined`.

    Raises:
        WeakLoopError: if there is no marked vertex, or one lies outside the hypercube.
        LimitError: if n is too large.

    >>> hypercube(4, [5, "0110", (0, 1, 0, 1)])
    <Walk '4-cube, 2 marked'>
    """
    return Walk(Hypercube(n), marked, loop_weight)


def universal(restart_after: NumberLike | None = None) -> Schedule:
    """κ(t) = min(0.9, 20/t): strengths that need neither the graph's size nor the number of marked vertices.

    Without restarts its expected cost is infinite on most graphs, as a small part of the state lingers. The
    restart length may be a rough guess, as long as it errs upwards: see the guide to walks.

    Args:
        restart_after: the rounds in an attempt. `Process.with_restart` finds the best number for a given walk.

    >>> universal().kappa([1, 25, 1000])
    array([0.9 , 0.8 , 0.02])
    """
    rounds = None if restart_after is None else checks.count(restart_after, "restart_after")
    return dataclasses.replace(capped_harmonic(20), restart_after=rounds)


def restart(
    walks: Process | Iterable[Process], weights: NumbersLike | None = None, *, prices: Prices | None = None
) -> Schedule:
    """The usual search: no weak measurement, a projective one at the best time, and a fresh start on failure.

    Args:
        walks: a walk or any other process; or several, which then share one restart length.
        weights: how often each one occurs (default: equally often).
        prices: what to minimise (default: steps).

    Returns:
        The schedule κ = 0, with its `restart_after`.

    Raises:
        LimitError: if the best length seems to be more rounds than can be computed.
    """
    return Restarts(walks, weights, prices=prices).plain


def lackadaisical(walk: Walk, loop_weight: NumberLike | None = None, *, prices: Prices | None = None) -> Walk:
    """The same search with a weighted self-loop at every vertex: the known way to raise a walk's chance of success.

    Args:
        walk: the search.
        loop_weight: the loops' weight. The default is the one with which `restart` costs least, sought within a
            factor of 8 of the usual choice, the mean degree times the marked fraction (4/N on a torus).
        prices: what the default minimises (default: steps).

    Raises:
        WeakLoopError: if `walk` is not a `Walk`, or the weight is negative.

    >>> lazy = lackadaisical(torus(16, [(0, 0)]), 4 / 256)
    >>> round(lazy.cost(restart(lazy)).steps_per_success, 2)
    34.18
    """
    if not isinstance(walk, Walk):
        raise WeakLoopError(f"walk must come from walks.coined, torus or hypercube, got {checks.shown(walk)}.")
    if loop_weight is not None and prices is not None:
        warn("prices only choose the loop weight, and loop_weight is given, so they are not used. Leave one out.")
    if loop_weight is None:
        loop_weight = _best_loop_weight([walk], Restarts(walk, prices=prices))
    return Walk(walk._graph, walk.marked, loop_weight)


def _with_loops(walks: Sequence[Walk], restarts: Restarts, weight: float) -> Restarts:
    return restarts.with_loops(lackadaisical(walk, weight) for walk in walks)


def _best_loop_weight(walks: Sequence[Walk], restarts: Restarts) -> float:
    """The one loop weight with which these walks, restarted at the best time, cost least."""

    def figure(weight: float) -> float:
        lazy = _with_loops(walks, restarts, weight)
        return lazy.score(lazy.plain)

    usual = np.array([walk._graph.volume * len(walk.marked) / walk._graph.size**2 for walk in walks])
    return best_parameter(figure, usual.min() / 8, min(usual.max() * 8, 1e6))


@rivals_of.register
def _rivals_of_walks(first: Walk, restarts: Restarts) -> list[Rival]:
    walks = [loop for loop in restarts.loops if isinstance(loop, Walk)]
    if len(walks) < len(restarts.loops):
        return []
    lazy = _with_loops(walks, restarts, weight := _best_loop_weight(walks, restarts))
    return [(f"lackadaisical, tuned (loops of {weight:.3g})", lazy, lazy.plain)]
