"""A primal-dual interior-point method for semidefinite programmes with hundreds of small dense blocks.

General solvers factorise one sparse system that holds every entry of every block. This one eliminates the blocks
first, and is left with a dense system of one row for each variable.
"""

import numpy as np
from scipy import linalg

from ..conventions import Floats

_MOST_STEPS = 60
_TOLERANCE = 2e-5
_TO_THE_EDGE = 0.9


def maximise(gain: Floats, constant: Floats, slopes: Floats, upper: Floats, start: Floats) -> Floats:
    """Maximise gain·y, subject to y ≤ upper and to constant[b] − Σ_j y_j·slopes[b, j] ⪰ 0 for each block b.

    `start` must satisfy all conditions strictly, and so does every later point, so the result is feasible even if
    rounding ends the search early. The steps are Mehrotra's predictor and corrector, in the HKM direction.
    """
    blocks, count, size, _ = slopes.shape
    flat, order = slopes.reshape(blocks, count, size * size), blocks * size + count

    def combined(y: Floats) -> Floats:
        return (y @ flat).reshape(blocks, size, size)

    def traces(matrices: Floats) -> Floats:
        return (flat @ matrices.reshape(blocks, -1, 1)).sum(0)[:, 0]

    # Z and z are the slack in the blocks and in the bounds. X and x are their multipliers, which must start large.
    y = feasible = start
    scale = 1e3 * abs(gain @ start) / order
    X, x = scale * np.linalg.inv(constant - combined(y)), scale / (upper - y)
    for _ in range(_MOST_STEPS):
        Z, z = constant - combined(y), upper - y
        gap = np.vdot(X, Z) + x @ z
        try:
            root_x, inverse_root_z = np.linalg.cholesky(X), np.linalg.inv(np.linalg.cholesky(Z))
            feasible = y
            if gap + abs((gain - traces(X) - x) @ y) < _TOLERANCE * abs(gain @ y):
                break
            factor = linalg.cho_factor(_schur_complement(slopes, inverse_root_z, root_x) + np.diag(x / z))
        except np.linalg.LinAlgError:
            break
        inverse_root_x, inverse_z = np.linalg.inv(root_x), inverse_root_z.mT @ inverse_root_z
        aim, aim_of_bounds = np.zeros_like(X), np.zeros_like(x)
        for predicting in (True, False):
            dy = linalg.cho_solve(factor, gain - traces(aim) - aim_of_bounds)
            dZ = -combined(dy)
            dX = aim - X - X @ dZ @ inverse_z
            dX, dx = (dX + dX.mT) / 2, aim_of_bounds - x + x * dy / z
            primal, dual = _step_length(inverse_root_x, dX, dx / x), _step_length(inverse_root_z, dZ, -dy / z)
            if predicting:
                next_gap = np.vdot(X + primal * dX, Z + dual * dZ) + (x + primal * dx) @ (z - dual * dy)
                target = next_gap**2 / (gap * order)
                aim, aim_of_bounds = (target * np.eye(size) - dX @ dZ) @ inverse_z, (target + dx * dy) / z
        X, x, y = X + primal * dX, x + primal * dx, y + dual * dy
    return feasible


def _schur_complement(slopes: Floats, inverse_root_z: Floats, root_x: Floats) -> Floats:
    """The sum over the blocks of trace(A_i·X·A_j·Z⁻¹), with its diagonal raised a little for variables that repeat."""
    count, size = slopes.shape[1:3]
    total = np.zeros((count, count))
    for left, block, right in zip(inverse_root_z, slopes, root_x, strict=True):
        scaled = (left @ (block.reshape(-1, size) @ right).reshape(block.shape)).reshape(count, -1)
        total += scaled @ scaled.T
    return total + 1e-13 * np.diag(total.diagonal())


def _step_length(inverse_root: Floats, change: Floats, relative_change: Floats) -> float:
    """The longest step, up to 1, that keeps the blocks well inside their cone and the bounds' terms positive."""
    least = min(np.linalg.eigvalsh(inverse_root @ change @ inverse_root.mT).min(), relative_change.min())
    return float(_TO_THE_EDGE / max(-least, _TO_THE_EDGE))
