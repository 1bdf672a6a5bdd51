"""Amplitude amplification that stops by itself: weakly measured loops for PennyLane.

After Wang Fang and Chris Heunen, "Weakly Measured Loops for Quantum Amplitude Amplification".
Names load on first use, so importing the package loads none of torch, PennyLane and numba.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def _keep_autograph_out() -> None:
    """Have autograph call this package as it is, like PennyLane, instead of compiling its loops and conditions.

    Catalyst copies malt's rules when it is imported, and its copy again in `qp.qjit`, so this cannot be put off.
    """
    import sys

    try:
        from malt.core import config
    except ImportError:  # it comes with PennyLane, for autograph alone
        return
    rule = config.DoNotConvert(__name__)
    config.CONVERSION_RULES = (rule, *config.CONVERSION_RULES)
    if (catalyst := sys.modules.get("catalyst.autograph.ag_primitives")) is not None:
        catalyst.module_allowlist = (rule, *catalyst.module_allowlist)


_keep_autograph_out()
