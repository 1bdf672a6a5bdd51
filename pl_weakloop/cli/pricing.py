"""The price options that several commands share."""

import functools
from typing import Any

import click

from .shared import Command

_HELP = {
    "restart": "What each fresh attempt costs, such as the wait between shots (default: 0).",
    "measurement": "What a measurement costs on top of a silent round (default: 0).",
    "query": "What a query to the oracle costs (default: 0).",
    "call": "What a call to A or A† costs (default: 1).",
}


def takes_prices(command: Command) -> Command:
    """Give a command an option for each price. It gets them as one argument, `prices`, which is None without them."""

    @functools.wraps(command)
    def with_prices(**options: Any) -> Any:
        typed = {name: price for name in _HELP if (price := options.pop(f"{name}_price")) is not None}
        if not typed:
            return command(prices=None, **options)
        from ..analysis import Prices

        return command(prices=Prices(**typed), **options)

    for name, text in _HELP.items():
        with_prices = click.option(f"--{name}-price", metavar="X", help=text)(with_prices)
    return with_prices
