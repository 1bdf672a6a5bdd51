"""The options with which `learn` and `compare` are told their objective."""

import dataclasses
import functools
from typing import TYPE_CHECKING, Any, Literal

import click

from ..errors import WeakLoopError
from .pricing import takes_prices
from .shared import (
    Command,
    exactly_one,
    problem_options,
    read_problem,
    refuse_noise,
    refuse_unused,
    table_options,
    takes_noise,
)

if TYPE_CHECKING:
    from ..analysis import Prices
    from ..circuits import DeviceLoop, Noise
    from ..learn import Objective

_OPTIONS = (
    click.option("--p", metavar="P", help="p is known."),
    click.option("--p0", metavar="P0", help="Minimise the worst Q over [P0, 1/2]."),
    click.option("--p-range", nargs=2, metavar="LO HI", help="Minimise √p·Q over this range."),
    click.option("--prior", metavar="FILE", help="Minimise the mean of Q. FILE holds samples of p, one a line."),
    click.option("--objective", "goal", type=click.Choice(["mean", "worst"]), help="Over --p-range (default: mean)."),
    click.option("--budget", metavar="M", help="Minimise the worst failure probability after M rounds instead."),
    click.option(
        "--miss-probability", metavar="D", help="Minimise the worst √p·Q, if --budget is proven to miss at most D."
    ),
    click.option("--strings", metavar="N", help="With --miss-probability: the start is uniform over N strings."),
    click.option("--least-possible", is_flag=True, help="Show the distance to the figure that no algorithm can beat."),
    table_options,
    problem_options,
    click.option(
        "--device", "--backend", metavar="NAME", help="Whose noise and prices: fake_torino, say, or fault-tolerant."
    ),
    takes_noise,
    takes_prices,
)


@dataclasses.dataclass(frozen=True)
class Known:
    """Those options, and the path of a DIMACS file. Numbers are still text."""

    p: str | None
    p0: str | None
    p_range: tuple[str, str] | None
    goal: Literal["mean", "worst"] | None
    budget: str | None
    miss_probability: str | None
    strings: str | None
    prior: str | None
    header: bool | None
    encoding: str | None
    least_possible: bool
    path: str | None
    expr: str | None
    marked: str | None
    device: str | None
    noise: "Noise | None"
    prices: "Prices | None"

    @property
    def is_problem(self) -> bool:
        """Whether a problem takes the place of values of p."""
        return (self.path, self.expr, self.marked) != (None, None, None)

    def check(self, path_option: str) -> None:
        """Refuse an option that the others leave without a meaning. `path_option` is how the command names `path`."""
        sources = {"--p": self.p, "--p0": self.p0, "--p-range": self.p_range, "--prior": self.prior}
        exactly_one(sources | {path_option: self.path, "--expr": self.expr, "--marked": self.marked})
        if not self.is_problem:
            refuse_noise(self.noise)
        refuse_unused("--device", self.device, "a problem, whose circuit it prices", self.is_problem or None)
        if self.device is not None and (self.noise, self.prices) != (None, None):
            raise WeakLoopError("--device gives the noise and the prices. Leave out their options, or --device.")
        refuse_unused("--header", self.header, "the file of --prior", self.prior)
        refuse_unused("--encoding", self.encoding, "a file", self.prior or self.path)
        refuse_unused("--miss-probability", self.miss_probability, "a --budget", self.budget)
        refuse_unused("--strings", self.strings, "--miss-probability", self.miss_probability)
        mean = self.p or self.prior or (self.p_range and self.goal != "worst" and self.budget is None)
        if self.least_possible and not mean:
            raise WeakLoopError("--least-possible bounds a mean, so it needs --p, --prior, or --p-range alone.")
        ranged = self.p0 is not None or self.p_range is not None
        if self.budget is not None and not ranged:
            raise WeakLoopError("--budget minimises a worst case over p, so it needs --p0 or --p-range.")
        if self.goal is not None and not ranged:
            raise WeakLoopError("--objective sums up a range of p, so it needs --p-range. Leave it out here.")
        if self.goal == "mean" and (self.p0 is not None or self.budget is not None):
            raise WeakLoopError("--p0 and --budget minimise a worst case. For --objective mean, give --p-range alone.")
        if self.budget is not None and self.miss_probability is None and self.prices is not None:
            raise WeakLoopError("--budget minimises a failure probability, which has no price. Leave one of them out.")

    def loop(self) -> "DeviceLoop":
        """The problem's loop, with its noise."""
        from ..circuits import DeviceLoop

        return DeviceLoop(read_problem(self.path, self.expr, self.marked, self.encoding), self.device, self.noise)

    def objective(self, strengths: tuple[str, ...] = ()) -> "Objective":
        """The objective that the options state. In T gates, a measurement is the dearest of any `strengths`."""
        from .. import checks, learn

        prices = self.prices
        if self.is_problem:
            loop = self.loop()
            if strengths and self.device == "fault-tolerant":
                each = (loop.problem.prices(self.device, kappa=kappa) for kappa in strengths)
                prices = max(each, key=lambda one: one.measurement)
            return learn.CallsPerSuccess(loop, prices=prices)
        if self.p is not None:
            return learn.KnownP(self.p, prices=prices)
        if self.prior is not None:
            from ..table_files import read_column

            samples = read_column(self.prior, header=self.header, encoding=self.encoding)
            return learn.Prior.of_samples(samples, prices=prices)
        low, high = self.p_range or (self.p0 or "", None)
        if self.budget is not None:
            rounds = checks.count(self.budget, "budget", 1)
            if self.miss_probability is None:
                return learn.Budget(low, rounds, high)
            strings = None if self.strings is None else checks.count(self.strings, "strings", 2, 10**80)
            return learn.Certain(low, rounds, self.miss_probability, high=high, strings=strings, prices=prices)
        if high is None:
            return learn.LowerBound(low, prices=prices)
        return (learn.Worst if self.goal == "worst" else learn.Mean)(low, high, prices=prices)


def takes_known(command: Command) -> Command:
    """Give a command those options. It gets them as one argument, `known`."""

    @functools.wraps(command)
    def with_known(**options: Any) -> Any:
        known = Known(*(options.pop(field.name) for field in dataclasses.fields(Known)))
        return command(known=known, **options)

    decorated: Command = with_known
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated
