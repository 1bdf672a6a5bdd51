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

from .. import checks, limits, schedules
from ..analysis.prices import Prices
from ..conventions import NumberLike, NumbersLike
from ..errors import LimitError, WeakLoopError, warn
from ..models.model import Model, as_model
from ..models.restarts import Restarts, Rival, rivals_of
from ..models.rivals import best_parameter, capped_harmonic
from ..schedules import Schedule, as_schedule
from .edge_lists import read_edge_list
from .endless import silent_survival
from .graphs import Graph, Network
from .lattices import Hypercube, Lattice, Torus
from .process import Process
from .simulator import ProcessModel
from .small_walks import walk_dynamics

if TYPE_CHECKING:
    import networkx

    from ..circuits.problems import Problem

__all__ = [
    "Walk",
    "coined",
    "each_marked",
    "hypercube",
    "lackadaisical",
    "read_edge_list",
    "restart",
    "torus",
    "universal",
]


class Walk(Process):
    """A `Process` that searches a graph. `coined`, `torus` and `hypercube` make one.

    Attributes:
        marked: the marked vertices, as they were given, without repeats.
        loop_weight: the weight of the self-loop that is added at every vertex; 0 for none.
    """

    _copied = True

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
        super().__init__(walk_dynamics(graph, self._numbers, self.loop_weight), name)

    @cached_property
    def _circuit(self) -> "Problem | None":
        return None if self.loop_weight else self._graph.circuit(self._numbers)

    @cached_property
    def problem(self) -> "Problem":
        """The walk as circuits, for devices, `WeakLoop` and the export. Its wires hold a vertex, then a direction.

        Only a hypercube, and a torus whose side is a power of 2, have circuits, and only without added self-loops.
        """
        if (problem := self._circuit) is None:
            raise WeakLoopError(
                f"the walk on the {self.name} has no circuit. Use walks.hypercube, or walks.torus with a side that "
                "is a power of 2, without self-loops; or write the step yourself, for Process.from_circuit. "
                "search samples any walk on its default device, without noise."
            )
        return problem

    def vertex(self, bits: str) -> Hashable:
        """The vertex in a key of a search's `counts`: (x, y) on a torus, an integer on a hypercube, or else a node."""
        width = self._vertex_bits if self._circuit is None else len(self.problem.wires)
        if not isinstance(bits, str) or len(bits) not in (width, self._vertex_bits) or bits.strip("01"):
            raise WeakLoopError(f"bits must be a string of {width} bits, got {checks.shown(bits)}.")
        number = int(bits[: self._vertex_bits], 2)
        if isinstance(self._graph, Lattice):
            return self._graph.label(number)
        if number not in self._numbers:
            raise WeakLoopError(f"bits must be a key of a search's counts, but {bits!r} stands for no marked vertex.")
        return self.marked[self._numbers.index(number)]

    @property
    def _vertex_bits(self) -> int:
        return max((self._graph.size - 1).bit_length(), 1)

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
        silent = silent_survival(self.dynamics, as_schedule(schedule))
        return self._graph.cut_off(self._numbers, self.loop_weight) if silent is None else silent


def coined(
    graph: "networkx.Graph", marked: Iterable[Hashable], *, weight: Hashable | None = None, loop_weight: NumberLike = 0
) -> Walk:
    """The coined walk that searches any undirected graph.

    Each edge, parallel ones too, gives two arcs, and a self-loop gives one. With weights w, the start has the
    amplitudes √(w/Σw), and the coin at a vertex reflects about the start's part there.

    Args:
        graph: a networkx graph with at most 2^24 arcs.
        marked: a list of its nodes, at least one of which has an edge.
        weight: the edge attribute that holds the weights (default: every edge has the weight 1).
        loop_weight: adds a self-loop of this weight at every vertex, which makes the walk lackadaisical.

    >>> import networkx as nx
    >>> import pl_weakloop as wl
    >>> coined(nx.petersen_graph(), [0]).survival(wl.schedules.constant(0.5), 10)[-1].round(8).item()
    0.26938218
    """
    return Walk(Network(graph, weight), marked, loop_weight)


def each_marked(graph: "networkx.Graph", *, weight: Hashable | None = None, loop_weight: NumberLike = 0) -> list[Walk]:
    """One `coined` walk for each vertex as the mark. Give them to an objective when the mark may be anywhere.

    A schedule that is learned for one mark is tuned to where that lies, which a searcher does not know. On a torus
    or a hypercube all vertices look alike, so there one mark is enough.

    The arguments are those of `coined`, and the walks follow the order of the nodes. A vertex without an edge cannot
    be found, so it is left out with a warning. The vertices times the arcs may be up to 2^22.

    >>> import networkx as nx
    >>> import pl_weakloop as wl
    >>> anywhere = wl.learn.StepsPerSuccess(each_marked(nx.star_graph(5)))
    >>> round(anywhere.score(universal(0)), 2)  # the hub takes 2 samples of the start, and each leaf 10
    8.67
    """
    network = Network(graph, weight)
    if network.size * network.arcs > limits.MAX_STORED // 16:
        raise LimitError(
            f"a walk for each of {network.size:,} vertices on {network.arcs:,} arcs exceeds the limit of "
            f"{limits.MAX_STORED // 16:,} for their product. Average over a random sample of marks: give a list of "
            "walks.coined(graph, [vertex]), or repeat --marked."
        )
    reached = [vertex for vertex in graph if graph.degree(vertex) or checks.floats(loop_weight, "loop_weight").any()]
    if lost := network.size - len(reached):
        warn(f"no walk can find a vertex without an edge, so {lost:,} of the {network.size:,} are left out as marks.")
    return [Walk(network, [vertex], loop_weight) for vertex in reached]


def torus(side: NumberLike, marked: Iterable[Sequence[int]], *, loop_weight: NumberLike = 0) -> Walk:
    """`coined` on the side × side grid with its borders joined, computed from its spectrum.

    Up to 32 marked vertices need no state vector; more need one, and then a side of at most 2,048.

    Args:
        side: from 3 to 4,096.
        marked: a list of pairs (x, y), each from 0 to side − 1.
        loop_weight: as for `coined`.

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
    """
    return Walk(Hypercube(n), marked, loop_weight)


def universal(restart_after: NumberLike | None = None) -> Schedule:
    """κ(t) = min(0.9, 20/t): strengths that need neither the graph's size nor the number of marked vertices.

    Without restarts its expected cost is infinite on most graphs, as a small part of the state lingers. The
    restart length may be a rough guess, as long as it errs upwards. `Process.with_restart` finds the best one.
    """
    rounds = None if restart_after is None else checks.count(restart_after, "restart_after")
    return dataclasses.replace(capped_harmonic(20), restart_after=rounds)


def restart(
    walks: Process | Iterable[Process], weights: NumbersLike | None = None, *, prices: Prices | None = None
) -> Schedule:
    """The usual search: no weak measurement, a projective one at the best time, and a fresh start on failure.

    It is the schedule κ = 0, with the `restart_after` that costs least at these prices (default: steps). Several
    walks or other processes share one length, and occur with the given weights (default: equally often).
    """
    return Restarts(walks, weights, prices=prices).plain


def lackadaisical(walk: Walk, loop_weight: NumberLike | None = None, *, prices: Prices | None = None) -> Walk:
    """The same search with a weighted self-loop at every vertex: the known way to raise a walk's chance of success.

    Args:
        walk: the search.
        loop_weight: the loops' weight. The default is the one with which `restart` costs least, sought within a
            factor of 8 of the usual choice, the mean degree times the marked fraction (4/N on a torus).
        prices: what the default minimises (default: steps).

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
        return _with_loops(walks, restarts, weight).best_restart(schedules.constant(0))[1]

    usual = np.array([walk._graph.volume * len(walk.marked) / walk._graph.size**2 for walk in walks])
    return best_parameter(figure, usual.min() / 8, min(usual.max() * 8, 1e6))


@rivals_of.register
def _rivals_of_walks(first: Walk, restarts: Restarts) -> list[Rival]:
    walks = [loop for loop in restarts.loops if isinstance(loop, Walk)]
    if len(walks) < len(restarts.loops):
        return []
    lazy = _with_loops(walks, restarts, weight := _best_loop_weight(walks, restarts))
    # In a random order, k marked of N vertices take (N + 1)/(k + 1) checks, as does sampling with the inverse chance.
    chances = ((len(walk.marked) + 1) / (walk._graph.size + 1) for walk in walks)
    checking = restarts.with_loops(Process.from_unitary(np.eye(2), np.sqrt([1 - p, p]), [1]) for p in chances)
    one_check = dataclasses.replace(schedules.constant(0), restart_after=0)
    return [
        (f"lackadaisical, tuned (loops of {weight:.3g})", lazy, lazy.plain),
        ("checking vertices one by one", checking, one_check),
    ]


@as_model.register
def _model_of_walk(walk: Walk) -> Model:
    model = ProcessModel(walk, walk.dynamics)
    if not isinstance(walk._graph, Lattice):
        model.caveat = (
            "The walks here are tuned to where the mark lies. If that is unknown, average over all vertices: "
            "use walks.each_marked, or leave out --marked."
        )
    return model
