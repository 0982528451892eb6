"""One step of the optimiser: the top of a quadratic model within a box."""

import numpy as np

from qarch_econ._process.compiler import compiled


@compiled
def _corrected(information: np.ndarray, strides: np.ndarray, history: np.ndarray) -> np.ndarray:
    """Correct the expected information towards the curvature that recent steps have met.

    Fisher scoring alone converges slowly when the model is not the truth. ``history[k]`` holds a
    step, and the part of the gradient's change that the information did not predict. Each becomes
    a damped BFGS update, which keeps the matrix positive definite.
    """
    size = len(strides)
    curvature, seen, modelled = np.zeros((size, size)), np.zeros(size), np.zeros(size)
    for i in range(size):
        for j in range(size):
            curvature[i, j] = information[i, j]
        # Parameters with no effect, such as q_m when b is 0, would make it singular.
        curvature[i, i] += 1e-11 * information[i, i] + 1e-9 / (strides[i] * strides[i])
    for k in range(len(history)):
        along_seen = along_modelled = 0.0
        for i in range(size):
            seen[i], modelled[i] = history[k, 1, i], 0.0
            for j in range(size):
                seen[i] += information[i, j] * history[k, 0, j]
                modelled[i] += curvature[i, j] * history[k, 0, j]
            along_seen += seen[i] * history[k, 0, i]
            along_modelled += modelled[i] * history[k, 0, i]
        if not along_modelled > 1e-14:
            continue
        if along_seen < 0.2 * along_modelled:
            share = 0.8 * along_modelled / (along_modelled - along_seen)
            for i in range(size):
                seen[i] = share * seen[i] + (1 - share) * modelled[i]
            along_seen = 0.2 * along_modelled
        for i in range(size):
            for j in range(size):
                curvature[i, j] += seen[i] * seen[j] / along_seen
                curvature[i, j] -= modelled[i] * modelled[j] / along_modelled
    return curvature


@compiled
def _newton(curvature: np.ndarray, slope: np.ndarray, held: np.ndarray) -> np.ndarray:
    """Solve for the coordinates that are not held, by elimination."""
    size = len(slope)
    matrix, move = np.zeros((size, size)), np.zeros(size)
    for i in range(size):
        if held[i]:
            continue
        move[i] = slope[i]
        for j in range(size):
            matrix[i, j] = curvature[i, j]
        for k in range(i):
            if not held[k]:
                ratio = matrix[i, k] / matrix[k, k]
                move[i] -= ratio * move[k]
                for j in range(k, size):
                    matrix[i, j] -= ratio * matrix[k, j]
        matrix[i, i] = max(matrix[i, i], 1e-13 * abs(curvature[i, i]) + 1e-300)
    for i in range(size - 1, -1, -1):
        if not held[i]:
            for j in range(i + 1, size):
                move[i] -= matrix[i, j] * move[j]
            move[i] /= matrix[i, i]
    return move


@compiled
def propose(
    point: np.ndarray,
    gradient: np.ndarray,
    information: np.ndarray,
    history: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    strides: np.ndarray,
) -> tuple[np.ndarray, float]:
    """Return the best point within a stride of ``point``, and the gain that the model expects.

    This is the active-set method for a concave quadratic programme with bounds.
    """
    size = len(point)
    curvature = _corrected(information, strides, history)
    target, slope, held = np.zeros(size), np.zeros(size), np.zeros(size)
    least, most = np.zeros(size), np.zeros(size)
    for i in range(size):
        target[i], slope[i] = point[i], gradient[i]
        least[i] = max(lower[i], point[i] - strides[i])
        most[i] = min(upper[i], point[i] + strides[i])
        held[i] = point[i] == least[i] or point[i] == most[i]

    for _ in range(8 * size):
        move = _newton(curvature, slope, held)
        share, blocker = 1.0, -1
        for i in range(size):
            room = (most[i] if move[i] > 0 else least[i]) - target[i]
            if abs(share * move[i]) > abs(room):
                share, blocker = room / move[i], i
        for i in range(size):
            target[i] = min(max(target[i] + share * move[i], least[i]), most[i])
            for j in range(size):
                slope[j] -= curvature[j, i] * share * move[i]
        if blocker >= 0:
            target[blocker], held[blocker] = (
                most[blocker] if move[blocker] > 0 else least[blocker],
                1,
            )
            continue
        # Release the coordinate that pulls hardest away from its bound.
        hardest, released = 1e-14, -1
        for i in range(size):
            inward = target[i] < most[i] if slope[i] > 0 else target[i] > least[i]
            pull = slope[i] * slope[i] / curvature[i, i]
            if held[i] and inward and pull > hardest:
                hardest, released = pull, i
        if released < 0:
            break
        held[released] = 0

    gain = 0.0
    for i in range(size):
        gain += (gradient[i] + slope[i]) * (target[i] - point[i]) / 2
    return target, gain
