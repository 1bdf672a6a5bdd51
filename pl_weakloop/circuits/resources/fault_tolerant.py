"""What the loop takes on an error-corrected machine: Toffoli gates, T gates and qubits. No round is written out."""

import math
from collections import Counter
from collections.abc import Iterable
from functools import cache, partial
from typing import NamedTuple

from ... import checks, schedules
from ...analysis import by_strength, expected_cost
from ...conventions import NumberLike
from ...errors import WeakLoopError
from ...schedules import ScheduleLike, Strategy, as_schedule
from ...schedules.named import as_strategy
from ...schedules.strategy import whole_passes
from ...summary import Summarised, Summary
from ..export.dynamic import real_problem
from ..export.synthesis import synthesise
from ..oracles import ProblemBase
from ..templates import Piece, Program
from .clifford_t import T_PER_TOFFOLI, TOFFOLIS, Coupling, coupling, rotations_in, synthesis_t_gates, tally

FAULT_TOLERANT = "fault-tolerant"
"""The name that stands for such a machine where a backend can be given."""

_TYPICAL_PULSE = 0.4
_COARSEST = 1e-9  # the default of `qp.estimator`
_ROUND_ERROR = 1e-4  # times √p₀: over a budget of 10/√p₀ rounds, an amplitude is then off by at most 1e-3


class FaultTolerantCount(NamedTuple):
    """The non-Clifford gates of a part of the loop. For a search, each figure is an expected value.

    Attributes:
        toffoli_gates: Toffolis. An AND is one, and uncomputing it is none.
        t_gates: the T gates outside the Toffolis, those of the `rotations` included.
        rotations: the rotations that Clifford+T gates can only approximate.
        measurements: readings of the probe.
    """

    toffoli_gates: float
    t_gates: float
    rotations: float
    measurements: float

    @property
    def total_t_gates(self) -> float:
        """All T gates, with 4 for each Toffoli."""
        return self.t_gates + T_PER_TOFFOLI * self.toffoli_gates


def _added(parts: Iterable[tuple[float, FaultTolerantCount]]) -> FaultTolerantCount:
    """So many times each part. Whole numbers stay exact."""
    rows = [[times * figure if figure else 0 for figure in count] for times, count in parts]
    return FaultTolerantCount._make(map(sum, zip(*rows, strict=True)))


class FaultTolerantCosts(Summarised):
    """The loop's parts in Toffoli and T gates, as `gate_costs(problem, "fault-tolerant")` gives them.

    Attributes:
        preparation: what starts an attempt.
        silent_round: a round with κ = 0.
        measured_round: a round after which the loop goes on, at the typical strength 0.4, whose turns are
            synthesised. `round` gives any other strength.
        last_round: the projective measurement that closes an attempt.
        qubits: wires, work wires, the probe and the helpers, but none for the making of T gates and Toffolis.
        precision: the error allowed to each rotation in A and O.
        rotates_plane: whether a round is the Grover rotation, so that p alone fixes the cost of a search.
    """

    def __init__(self, problem: ProblemBase, max_helpers: int | None = None, precision: NumberLike | None = None):
        given = None if precision is None else checks.fraction(precision, "precision")
        program = Program(real_problem(problem), schedules.constant(0), 0, exact=True)
        form = synthesise(program, max_helpers, fault_tolerant=True)
        tallies = {piece: tally(gates) for piece, gates in form.pieces.items()}
        self.precision = given or _default_precision(program.problem.p0, max(map(rotations_in, tallies.values())))
        self.qubits, self.rotates_plane = form.width, program.round.rotates_plane
        self._round = program.round
        self._pieces = {piece: self._count(counts) for piece, counts in tallies.items()}
        self.preparation, self.silent_round = self._pieces[Piece.PREPARE], self._pieces[Piece.SILENT_ROUND]
        self.measured_round, self.last_round = self.round(_TYPICAL_PULSE), self._reading(coupling(self._round, 1))

    def _count(self, counts: Counter[str]) -> FaultTolerantCount:
        rotations = rotations_in(counts)
        t_gates = counts["t"] + counts["tdg"] + rotations * synthesis_t_gates(self.precision)
        return FaultTolerantCount(sum(counts[name] for name in TOFFOLIS), t_gates, rotations, 0)

    def _reading(self, kind: Coupling) -> FaultTolerantCount:
        """A coupling and the reading after it."""
        t_gates = self._count(Counter(kind.exact)).t_gates + 2 * kind.synthesised
        probe = FaultTolerantCount(0, t_gates, 2 * bool(kind.synthesised), 1)
        return _added([(1, probe), (kind.contacts, self._pieces[Piece.CONTACT])])

    def _kind(self, kappa: float) -> Coupling | None:
        return coupling(self._round, kappa) if kappa else None

    def _whole_round(self, kind: Coupling | None) -> FaultTolerantCount:
        if kind is None:
            return self.silent_round
        return _added([(1, self._reading(kind)), (1, self._pieces[Piece.ADVANCE])])

    def round(self, kappa: NumberLike) -> FaultTolerantCount:
        """A round of strength `kappa` after which the loop goes on.

        The probe takes 2 T gates at κ = 1/2, 4 at 3/4 and none at 1. Otherwise its turns are synthesised, so that the
        strength is within 1%.
        """
        return self._whole_round(self._kind(checks.strength(kappa)))

    def search(
        self, schedule: ScheduleLike | Strategy, p: NumberLike, max_rounds: int | None = None
    ) -> FaultTolerantCount:
        """What a search runs until it stops, on average, with each measurement at the cost of its own strength.

        The arguments are those of `expected_cost`, for one p. The counts are infinite if the loop may never stop.

        Raises:
            WeakLoopError: for a loop with a body of its own, whose cost p does not fix.
        """
        if not self.rotates_plane:
            raise WeakLoopError(
                "p does not fix the cost of a loop with a body of its own. Use budget, or "
                'process.cost(schedule, prices=Prices.of(process.problem, "fault-tolerant")).'
            )
        budget = None if max_rounds is None else checks.count(max_rounds, "max_rounds")
        cost = expected_cost(schedule, checks.probability(p), max_rounds=budget)
        if math.isinf(cost.iterations + cost.measurements):
            return _added([(math.inf, self.measured_round)])
        readings = by_strength.expected(
            _attempts(schedule, budget), cost, budget, cache(partial(coupling, self._round))
        )
        goes_on = cost.measurements - cost.attempts
        rest = (goes_on, self._pieces[Piece.ADVANCE]), (max(cost.iterations - goes_on, 0), self.silent_round)
        return _added([(cost.attempts, self.preparation), *rest, *((n, self._reading(k)) for k, n in readings.items())])

    def budget(self, schedule: ScheduleLike | Strategy, max_rounds: int) -> FaultTolerantCount:
        """What a search runs if no measurement stops it before the one that closes `max_rounds` rounds.

        That is one attempt of a schedule. The rounds of a `Strategy` count on through its attempts.
        """
        rounds, kind_of = checks.count(max_rounds, "max_rounds"), cache(self._kind)
        strategy = _attempts(schedule, rounds)
        passes, rest = whole_passes(strategy, rounds)
        parts: list[tuple[float, FaultTolerantCount]] = []
        for times, attempts in ((passes, strategy.attempts if passes else ()), (1, rest)):
            for each, length in attempts:
                kinds = by_strength.in_budget(each, length or 0, kind_of)
                parts += [(times, self.preparation), (times, self.last_round)]
                parts += [(times * count, self._whole_round(kind)) for kind, count in kinds.items()]
        return _added(parts)

    def _summary(self) -> Summary:
        parts = {
            "preparation": self.preparation,
            "silent round": self.silent_round,
            f"measured round, κ = {_TYPICAL_PULSE}": self.measured_round,
            "measured round, κ = 1/2": self.round(0.5),
            "last round": self.last_round,
        }
        headings = ["", "Toffoli gates", "T gates", "rotations", "T gates in all"]
        rows = [[name, *(f"{n:,}" for n in (*count[:3], count.total_t_gates))] for name, count in parts.items()]
        each = synthesis_t_gates(self.precision)
        note = f"A rotation in A or O takes {each} T gates, at precision={self.precision:.2g}."
        notes = [note] * any(count.rotations for count in self._pieces.values())
        return Summary(
            f"{self.qubits:,} qubits, in Clifford, T and Toffoli gates", table=[headings, *rows], notes=notes
        )

    def __repr__(self) -> str:
        return str(self)


def _default_precision(p0: float | None, rotations: int) -> float:
    return _COARSEST if p0 is None else min(_ROUND_ERROR * math.sqrt(p0) / max(rotations, 1), _COARSEST)


def _attempts(schedule: ScheduleLike | Strategy, budget: int | None) -> Strategy:
    """The attempts that `expected_cost` takes these arguments for."""
    if budget is None or isinstance(schedule, Strategy):
        return as_strategy(schedule)
    return Strategy([(as_schedule(schedule, budget), budget)])
