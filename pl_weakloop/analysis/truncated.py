"""The cost and the survival curve of a run with a budget, differentiable from autograd and JAX.

Neither library is imported unless an argument comes from it. `learn.truncated_cost` adds torch.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, ClassVar, NoReturn

import numpy as np

from .. import checks, limits
from ..conventions import Floats, NumbersLike, calls_for, damping_of, unwrap
from ..errors import LimitError, WeakLoopError
from . import kernel
from .plane import Blocks, PlaneState, rotation

ALMOST_ONE = 1 - 2.0**-53
"""The float below 1. Slopes at κ = 1, where they are usually infinite, and at p = 1, a limit, are taken here."""


def refuse_second_derivative(*_: object) -> NoReturn:
    """Stand in for the derivative of a gradient."""
    raise WeakLoopError(
        "the compiled kernel has first derivatives only, but a gradient is being differentiated again. "
        "For a Hessian, take finite differences of the gradient."
    )


def check_shape(shape: tuple[int, ...]) -> None:
    """Refuse strengths of any shape but one for each block."""
    if len(shape) != 1:
        raise WeakLoopError(f"kappa must be real and one-dimensional, got shape {shape}: flatten it.")
    if shape[0] > limits.MAX_BLOCKS:
        raise LimitError(f"kappa must hold at most {limits.MAX_BLOCKS:,} blocks, got {shape[0]:,}.")


@dataclass(frozen=True, eq=False)
class TruncatedCost:
    """The cost of blocks with these lengths, and its two gradients, in numpy."""

    rounds: Floats
    name: ClassVar[str] = "truncated_cost"

    @classmethod
    def of(cls, shape: tuple[int, ...], rounds: NumbersLike | None) -> "TruncatedCost":
        """The cost for strengths of this shape, with `rounds` checked against it."""
        check_shape(shape)
        lengths = np.ones(shape) if rounds is None else checks.counts(rounds, "rounds", 1).astype(np.float64)
        if lengths.shape != shape:
            raise WeakLoopError(
                f"rounds must hold one length for each of kappa's {shape[0]} blocks, got shape {lengths.shape}."
            )
        return cls(lengths)

    def shape_for(self, p: Floats) -> tuple[int, ...]:
        """The shape of `value`."""
        return np.shape(p)

    def value(self, kappa: NumbersLike, p: NumbersLike) -> Floats:
        """The expected calls at each p."""
        blocks, values = Blocks(self.rounds, damping_of(checks.strengths(kappa))), checks.probabilities(p)
        return calls_for(PlaneState.prepared(values.ravel()).after(blocks).total).reshape(values.shape)

    def _pulled_back(self, kappa: Floats, p: Floats, weights: NumbersLike, in_angle: bool) -> Floats:
        start, cotangent = np.sqrt([1 - p, p]), np.zeros((3, p.size))
        cotangent[2], gradient = 2 * np.asarray(weights).ravel(), np.zeros((p if in_angle else kappa).size)
        kernel.pull_back(self.rounds, damping_of(kappa), *rotation(p), start, cotangent, gradient, in_angle)
        return gradient

    def kappa_gradient(self, kappa: NumbersLike, p: NumbersLike, weights: NumbersLike) -> Floats:
        """The gradient of Σ weights·value in the strengths."""
        held = np.minimum(checks.strengths(kappa), ALMOST_ONE)
        return self._pulled_back(held, checks.probabilities(p).ravel(), weights, False) / (2 * np.sqrt(1 - held))

    def p_gradient(self, kappa: NumbersLike, p: NumbersLike, weights: NumbersLike) -> Floats:
        """The gradient of Σ weights·value in p."""
        held = np.minimum(checks.probabilities(p), ALMOST_ONE)
        in_angle = self._pulled_back(checks.strengths(kappa), held.ravel(), weights, True).reshape(held.shape)
        return np.asarray(in_angle / (2 * np.sqrt(held * (1 - held))))


class SurvivalCurve(TruncatedCost):
    """The same for the survival probability after each block."""

    name = "survival_curve"

    def shape_for(self, p: Floats) -> tuple[int, ...]:
        return *np.shape(p), self.rounds.size

    def value(self, kappa: NumbersLike, p: NumbersLike) -> Floats:
        damping, values = damping_of(checks.strengths(kappa)), checks.probabilities(p)
        flat, curve = values.ravel(), np.empty((values.size, self.rounds.size))
        kernel.survival_by_block(self.rounds, damping, *rotation(flat), np.sqrt([1 - flat, flat]), curve)
        return curve.reshape(self.shape_for(values))

    def _pulled_back(self, kappa: Floats, p: Floats, weights: NumbersLike, in_angle: bool) -> Floats:
        start, gradient = np.sqrt([1 - p, p]), np.zeros((p if in_angle else kappa).size)
        by_survival = np.array(weights, dtype=np.float64, order="C").reshape(p.size, kappa.size)
        turn, unused = rotation(p), np.zeros((3, p.size))
        kernel.pull_back(self.rounds, damping_of(kappa), *turn, start, unused, gradient, in_angle, by_survival)
        return gradient


def library_of(value: object) -> str | None:
    """The library whose array this is, if it is one that differentiates: "torch", "jax" or "autograd"."""
    packages = {kind.__module__.partition(".")[0] for kind in type(value).__mro__}
    known = {"torch": "torch", "jax": "jax", "jaxlib": "jax", "autograd": "autograd", "pennylane": "autograd"}
    return next((known[package] for package in packages if package in known), None)


@cache
def _autograd_primitive() -> Callable[..., Any]:
    from autograd.extend import defvjp, primitive

    def pull_back(method: Callable[..., Floats]) -> Callable[..., Any]:
        gradient = primitive(method)
        defvjp(gradient, *[refuse_second_derivative] * 4)
        return lambda _, cost, kappa, p: partial(gradient, cost, kappa, p)

    value = primitive(lambda cost, kappa, p: cost.value(kappa, p))
    defvjp(value, None, pull_back(TruncatedCost.kappa_gradient), pull_back(TruncatedCost.p_gradient))
    return value


def _with_autograd(cost: TruncatedCost, kappa: Any, p: Any) -> Any:
    calls = _autograd_primitive()(cost, kappa, p)
    like = next((given for given in (kappa, p) if isinstance(given, np.ndarray) and library_of(given)), None)
    return type(like)(calls) if like is not None and isinstance(calls, np.ndarray) else calls


def _with_jax(cost: TruncatedCost, kappa: Any, p: Any) -> Any:
    import jax

    real, shape = jax.dtypes.canonicalize_dtype(np.float64), cost.shape_for(p)
    # Only JAX's own arrays go through JAX, which by default would round the others to float32.
    given = {"kappa": kappa, "p": p}
    traced = {name: value.astype(real) for name, value in given.items() if library_of(value) == "jax"}
    gradients = {"kappa": cost.kappa_gradient, "p": cost.p_gradient}

    def on_host(function: Callable[..., Floats], size: tuple[int, ...], arrays: dict[str, Any]) -> Any:
        def run(known: dict[str, Any]) -> Any:
            return function(**given | {name: np.asarray(value) for name, value in known.items()}).astype(real)

        if not any(isinstance(value, jax.core.Tracer) for value in arrays.values()):
            return jax.numpy.asarray(run(arrays))  # so that a refusal reaches the user as it is
        return jax.pure_callback(run, jax.ShapeDtypeStruct(size, real), arrays, vmap_method="sequential")

    def pull_back(arrays: dict[str, Any], weights: Any) -> tuple[dict[str, Any]]:
        known = arrays | {"weights": weights}
        return ({name: on_host(gradients[name], value.shape, known) for name, value in arrays.items()},)

    calls = jax.custom_vjp(lambda arrays: on_host(cost.value, shape, arrays))
    calls.defvjp(lambda arrays: (calls(arrays), arrays), pull_back)
    return calls(traced)


def without_torch(kind: type[TruncatedCost], kappa: Any, p: Any, rounds: NumbersLike | None) -> Any:
    """The value of this kind, in the arrays of numpy, autograd or JAX."""
    libraries = {library_of(value) for value in (kappa, p)}
    if any(library_of(value) == "torch" and getattr(value, "requires_grad", False) for value in (kappa, p)):
        raise WeakLoopError(f"a torch tensor would lose its gradient here: use pl_weakloop.learn.{kind.name}.")
    if {"jax", "autograd"} <= libraries:
        raise WeakLoopError("kappa and p must not come from both JAX and autograd: convert one with numpy.asarray.")
    if library_of(kappa) not in ("jax", "autograd"):
        kappa = checks.strengths(kappa)
    if library_of(p) not in ("jax", "autograd"):
        p = checks.probabilities(p)
    cost = kind.of(getattr(kappa, "shape", ()), rounds)
    if "jax" in libraries:
        return _with_jax(cost, kappa, p)
    return _with_autograd(cost, kappa, p) if "autograd" in libraries else unwrap(cost.value(kappa, p))


def truncated_cost(kappa: NumbersLike, p: NumbersLike, rounds: NumbersLike | None = None) -> Any:
    """1 + 2·Σ S_t over the given rounds: the expected oracle calls with that budget, one value for each p.

    It is differentiable once, in both `kappa` and `p`, by autograd (`qp.grad`) and by JAX (`jax.grad`, also under
    `jit` and `vmap`). It does not import torch; `learn.truncated_cost` is the same, and takes torch's tensors too.
    The sum ignores all that happens after its horizon, so score a trained schedule with `expected_cost`.

    Args:
        kappa: one strength a block. At κ = 1 the slope is usually infinite, so that of the float below 1 is given.
        p: the target probability, a number or an array.
        rounds: the blocks' lengths (default: all 1).

    Returns:
        The calls in the shape of `p`, in the arrays of the library that the arguments come from. They are computed in
        float64, though JAX keeps float32 unless `jax_enable_x64` is set.

    Raises:
        WeakLoopError: if a value is out of range, the shapes do not match, or the arguments come from two libraries.
        LimitError: if there are more than `limits.MAX_BLOCKS` blocks.

    >>> from autograd import grad
    >>> truncated_cost([0.5], 0.25)
    2.75
    >>> round(float(grad(lambda p: truncated_cost([0.5], p))(0.25)), 9)
    -1.0
    """
    return without_torch(TruncatedCost, kappa, p, rounds)


def survival_curve(kappa: NumbersLike, p: NumbersLike, rounds: NumbersLike | None = None) -> Any:
    """The chance that the loop is still running after each block, differentiable as `truncated_cost` is.

    Round t ends with call 2t − 1. `learn.survival_curve` is the same, and takes torch's tensors too.

    Args:
        kappa: one strength a block. A last strength of 1 is the projective measurement that closes a budget.
        p: the target probability, a number or an array.
        rounds: the blocks' lengths (default: all 1).

    Returns:
        The chances, in the shape of `p` with one more axis for the blocks, in the arrays of the arguments' library.

    >>> survival_curve([0.5, 0.5], 0.25).round(3)
    array([0.875, 0.446])
    """
    return without_torch(SurvivalCurve, kappa, p, rounds)
