"""Filling the gaps in a table of returns, without biasing its correlations.

Zeros would draw correlations towards nothing, and pairwise means need not be positive definite.
"""

import zlib

import numpy as np

from qarch_econ._portfolio.covariance import Kernel
from qarch_econ._portfolio.shrinkage import shrunk

# An asset's time before its listing follows from a regression on its first days.
_REGRESSION_DAYS, _MOST_REGRESSORS = 750, 10


def filled(values: np.ndarray, is_alive: np.ndarray, fitted: int, memory: Kernel) -> np.ndarray:
    """Return ``values`` without NaN. The regressions use only the first ``fitted`` rows.

    On a day off an asset gets the move that the others imply, and its next return gives that back.
    Before it lists and after it stops, it also gets noise with its residual variance.
    """
    is_missing = np.isnan(values)
    if not is_missing.any():
        return values
    table = np.nan_to_num(values)
    firsts = (~is_missing).argmax(axis=0)
    seeds = [
        zlib.crc32(np.packbits(column[first:fitted] > 0).tobytes())
        for column, first in zip(table.T, firsts, strict=True)
    ]
    _fill_before_listing(table, is_missing, firsts, seeds, fitted)
    is_missing &= np.arange(len(table))[:, None] >= firsts
    if not is_missing.any():
        return table
    is_stopped, noise = is_missing & ~is_alive, np.zeros(table.shape)
    for asset in np.flatnonzero(is_stopped.any(axis=0)):
        noise[:, asset] = _noise(seeds[asset], len(table)) * is_stopped[:, asset]
    result = table
    for rows in (slice(fitted), slice(None)):  # The first pass takes the gaps for zeros.
        correlation, scales = shrunk(result[:fitted], memory.weights(fitted))
        scaled = table[rows] / scales
        result = scales * _fill_pauses(scaled, is_missing[rows], noise, correlation.power(-1))
    return result


def _noise(seed: int, count: int) -> np.ndarray:
    # NumPy keeps this generator's stream the same for ever, as a saved portfolio needs.
    return np.random.RandomState(seed).standard_normal(count)


def _fill_before_listing(
    table: np.ndarray, is_missing: np.ndarray, firsts: np.ndarray, seeds: list[int], fitted: int
) -> None:
    """Project each late asset on those that listed before it, after Stambaugh (1997)."""
    order = np.lexsort(np.array([seeds, firsts]))
    known = int(np.count_nonzero(firsts == 0))
    if known == len(order):
        return
    scales = np.sqrt(
        np.square(table[:fitted]).sum(axis=0) / (~is_missing[:fitted]).sum(axis=0).clip(1)
    )
    scaled = table.take(order, axis=1) / np.where(scales > 0, scales, 1)[order]
    early = scaled[:fitted, :known]
    market = scaled[:, :known] @ np.linalg.eigh(early.T @ early)[1][:, -1]
    for place, asset in enumerate(order[known:], known):
        first, days = firsts[asset], np.flatnonzero(~is_missing[:fitted, asset])[:_REGRESSION_DAYS]
        chosen = forward_selection(scaled[days, place], market[days], scaled[days, :place])
        regressors = np.column_stack((market, scaled[:, chosen]))
        slopes = np.linalg.lstsq(regressors[days], scaled[days, place])[0]
        errors = scaled[days, place] - regressors[days] @ slopes
        spread = np.sqrt(errors @ errors / (len(days) - len(slopes))) if len(days) > 1 else 1.0
        scaled[:first, place] = regressors[:first] @ slopes + spread * _noise(seeds[asset], first)
        table[:first, asset] = scaled[:first, place] * scales[asset]


def forward_selection(y: np.ndarray, market: np.ndarray, others: np.ndarray) -> list[int]:
    """Return the columns that add to the market in explaining ``y``, by the extended BIC."""
    chosen: list[int] = []
    penalty = (np.log(max(len(y), 1)) + 2 * np.log(others.shape[1])) / max(len(y), 1)
    bases, basis, size = np.empty((0, len(y))), market, y @ y
    left = np.einsum("ij,ij->j", others, others)
    while len(chosen) < min(_MOST_REGRESSORS, len(y) // 10) and basis.any():
        basis = basis / np.linalg.norm(basis)
        y, bases = y - basis * (basis @ y), np.vstack((bases, basis))
        left -= (basis @ others) ** 2
        gains = (y @ others) ** 2 / (left.clip(0) + 1e-10 * size)
        if y @ y < 1e-16 * size or gains.max() <= -np.expm1(-penalty) * (y @ y):
            break
        chosen.append(int(gains.argmax()))
        basis = others[:, chosen[-1]] - bases @ others[:, chosen[-1]] @ bases
    return chosen


def _fill_pauses(
    table: np.ndarray, is_missing: np.ndarray, noise: np.ndarray, precision: np.ndarray
) -> np.ndarray:
    """Fill in place, a row at a time, so that no row depends on a later one."""
    owed, spreads = np.zeros(table.shape[1]), 1 / np.sqrt(np.diag(precision))
    has_gap = is_missing.any(axis=1)
    for row in np.flatnonzero(has_gap | np.roll(has_gap, 1)):
        values, gaps = table[row], is_missing[row]
        values -= np.where(gaps, 0, owed)
        owed[~gaps] = 0
        implied = np.linalg.solve(precision[np.ix_(gaps, gaps)], -precision[gaps] @ values)
        values[gaps] = implied + (spreads * noise[row])[gaps]
        owed[gaps] += implied
    return table
