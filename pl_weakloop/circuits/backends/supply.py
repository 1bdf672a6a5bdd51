"""The shots of one run on a Qiskit backend: those in hand, those in its journal, and the job that gets more."""

import dataclasses
import weakref
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ... import limits
from ...conventions import Integers
from ..export import decode, providers
from ..oracles import ProblemBase
from ..templates import Program
from .base import NOTHING, Attempts
from .billing import FILL, MOST_SHOTS
from .digests import circuit_digest
from .jobs import TRIES, JobFailedError, Sender, StoppedError, log
from .journal import Answered, Journal, Sent, Tallies

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.primitives import PrimitiveResult, SamplerPubResult


@dataclasses.dataclass(eq=False)
class _Order:
    """A program, and how many shots of it are still to be sent."""

    program: Program
    shots: int


class Supply:
    """Hands out each shot once. When some are lacking, it looks in the journal, and only then sends a job.

    Attributes:
        circuit: gives what is sent for a program, and refuses one that is too large.
    """

    def __init__(self, sender: Sender, journal: Journal, circuit: Callable[[Program], "QuantumCircuit"]) -> None:
        self.sender, self.journal, self.circuit = sender, journal, circuit
        self._names: weakref.WeakKeyDictionary[Program, str] = weakref.WeakKeyDictionary()
        self._in_hand: defaultdict[str, Integers] = defaultdict(lambda: np.empty((0, 2), np.int64))
        self._orders: list[_Order] = []
        self._are_spare = True

    def expect(self, programs: Sequence[Program], shots: int, *, are_spare: bool) -> None:
        """Have the next job hold so many shots of each program. If they `are_spare`, they give way to a cap first."""
        self._orders, self._are_spare = [_Order(program, shots) for program in programs], are_spare

    def held(self, program: Program) -> int:
        """The shots of a program that have come back, and have not been handed out."""
        return len(self._in_hand[self._name(program)])

    def take(self, program: Program, shots: int) -> Attempts:
        """So many shots of a program. After a `StoppedError`, those that did come back are still in hand."""
        name, failures = self._name(program), 0
        while (lacking := shots - self.held(program)) > 0:
            try:
                if not self._recalled(program):
                    self._send(program, lacking)
                failures = 0
            except JobFailedError as error:
                if (failures := failures + 1) == TRIES:
                    raise StoppedError(f"a job failed {TRIES} times, last with {error}") from error
                log.warning("a job failed, with %s.", error)
        (stop, string), self._in_hand[name] = self._in_hand[name][:shots].T, self._in_hand[name][shots:]
        return Attempts(np.where(stop > 0, stop, program.rounds + 1), string)

    def _name(self, program: Program) -> str:
        if program not in self._names:
            self._names[program] = circuit_digest(program)
        return self._names[program]

    def _order_of(self, name: str, orders: list[_Order]) -> _Order | None:
        """Take the first order of this circuit out of a list."""
        for i, order in enumerate(orders):
            if self._name(order.program) == name and order.shots > 0:
                return orders.pop(i)
        return None

    def _branches(self, program: Program) -> int:
        return self.circuit(program).count_ops().get("if_else", 0)

    def _recalled(self, program: Program) -> bool:
        """Take in a job with this program that an earlier call paid for, if there is one."""
        if (replayed := self.journal.replay(name := self._name(program))) is not None:
            self._take_in(*replayed)
            return True
        while (sent := self.journal.unanswered(name)) is not None:
            if (result := self.sender.fetch(sent.job)) is not None:
                self._record(sent, result, program.problem)
                return True
        return False

    def _next_job(self, program: Program, lacking: int) -> tuple[list[Program], int]:
        """The programs, this one first, and the shots of each: what is expected, within the backend's limits."""
        backend, others = self.sender.backend, [order for order in self._orders if order.shots > 0]
        own, sent = self._order_of(self._name(program), others), self.journal.paid[1]
        wanted = own.shots if own else max(sent, FILL * bool(sent))  # with nothing expected, jobs double
        shots = min(max(wanted, lacking), getattr(backend, "max_shots", None) or MOST_SHOTS, MOST_SHOTS)
        programs, branches = [program], self._branches(program)
        for order in others[: (backend.max_circuits or len(others) + 1) - 1]:
            branches += self._branches(order.program)
            branches_fit = branches <= limits.MAX_IBM_CONDITIONS or providers.is_aer(backend)
            if (len(programs) + 1) * shots > MOST_SHOTS or not branches_fit:
                break
            programs.append(order.program)
        return programs, shots

    def _send(self, program: Program, lacking: int) -> None:
        """Send one job, cut down to the caps, and take in its answer."""
        (programs, shots), (room, capped), is_short = self._next_job(program, lacking), self.sender.room(), False
        if room < 1:
            raise StoppedError(capped)
        if len(programs) * shots > room:
            needed = min(lacking, shots)
            shots = int(max(min(needed, room) if self._are_spare else 1, room // len(programs)))
            programs, is_short = programs[: int(room // shots)], shots < needed or not self._are_spare
        # Under noise, Aer 0.18 can return zeros for a static circuit that follows a dynamic one.
        programs.sort(key=lambda one: self._branches(one) > 0)
        sent = Sent(self.journal.run, "", [self._name(one) for one in programs], shots)

        def record(job_id: str) -> None:
            sent.job = job_id
            self.journal.add(sent)

        self.journal.open()
        seed = int(self._generator(self.journal.answers, "simulation").integers(2**31))
        self._record(sent, self.sender.send(list(map(self.circuit, programs)), shots, seed, record), program.problem)
        if is_short:
            raise StoppedError(capped)

    def _record(self, sent: Sent, result: "PrimitiveResult", problem: ProblemBase) -> None:
        """Decode a job's result, take it in, and add it to the journal."""
        if len(result) != len(sent.circuits):
            raise StoppedError(f"the Sampler returned {len(result)} results for {len(sent.circuits)} circuits")
        answer = Answered(sent.run, sent.job, sent.circuits, [_tallies(one, problem) for one in result])
        self._take_in(self.journal.answers, answer)
        self.journal.add(answer)
        if (least := min(sum(row[2] for row in tallies) for tallies in answer.outcomes)) < sent.shots:
            raise StoppedError(f"the Sampler returned {least:,} of {sent.shots:,} shots")

    def _take_in(self, number: int, answer: Answered) -> None:
        """Add the shots of an answer to those in hand, in a random order."""
        rng, orders = self._generator(number, "order"), list(self._orders)
        for name, tallies in zip(answer.circuits, answer.outcomes, strict=True):
            table = np.array(tallies, np.int64)
            rows = rng.permutation(np.repeat(table[:, :2], table[:, 2], axis=0))
            self._in_hand[name] = np.concatenate([self._in_hand[name], rows])
            if order := self._order_of(name, orders):
                order.shots -= len(rows)

    def _generator(self, answer: int, purpose: str) -> np.random.Generator:
        """Randomness that a resumed run repeats, whichever jobs have failed."""
        return np.random.default_rng([self.journal.seed, answer, *purpose.encode()])


def _tallies(result: "SamplerPubResult", problem: ProblemBase) -> Tallies:
    readout = decode(result, problem)
    strings = np.where(readout.found, [int(bits, 2) for bits in readout.strings], NOTHING)
    counted = Counter(zip(readout.stop_round.tolist(), strings.tolist(), strict=True))
    return [(*outcome, times) for outcome, times in sorted(counted.items())]
