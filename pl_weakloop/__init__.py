"""Amplitude amplification that stops by itself: weakly measured loops for PennyLane.

After Wang Fang and Chris Heunen, "Weakly Measured Loops for Quantum Amplitude Amplification".
Names load on first use, so importing the package loads none of torch, PennyLane and numba.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
