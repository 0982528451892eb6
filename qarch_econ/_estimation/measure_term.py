"""What a measure says of the variance: ``-sum(log v + m / (c v))``, with ``c = mean(m / v)``.

It is the likelihood of an exponential ``m`` with mean ``c v``, and a quasi-likelihood otherwise.
"""

import math

import numpy as np


class MeasureTerm:
    """The term, summed block by block. With ``keep`` it can also give each observation's scores."""

    def __init__(self, parameters: int, *, keep: bool) -> None:
        self._days = self._log_variances = self._ratios = 0.0
        self._derivatives, self._weighted_derivatives = np.zeros((2, parameters))
        self._products = np.zeros((parameters, parameters))
        self._kept: list[tuple[np.ndarray, np.ndarray]] | None = [] if keep else None

    def add(self, measure: np.ndarray, variance: np.ndarray, derivatives: np.ndarray) -> None:
        """Add a block, with its log variances' derivatives. ``measure`` is 0 where missing."""
        counted, ratios = np.sign(measure), measure / variance
        derivatives = derivatives * counted
        self._days += counted.sum()
        self._log_variances += np.log(variance).dot(counted)
        self._ratios += ratios.sum()
        self._derivatives += derivatives.sum(axis=1)
        self._weighted_derivatives += derivatives.dot(ratios)
        self._products += derivatives.dot(derivatives.T)
        if self._kept is not None:
            self._kept.append((ratios, derivatives))

    def total(self) -> tuple[float, np.ndarray, np.ndarray]:
        """Return the term less a constant, its gradient, and its information net of ``c``."""
        c = self._ratios / self._days
        value = -self._log_variances - self._days * math.log(c) if c > 0 else math.nan
        information = self._products - np.outer(self._derivatives, self._derivatives / self._days)
        return value, self._weighted_derivatives / c - self._derivatives, information

    def scores(self) -> np.ndarray:
        """Return each observation's scores, with ``c`` following the parameters."""
        ratios, derivatives = (np.hstack(parts) for parts in zip(*(self._kept or ()), strict=True))
        surprises = np.where(ratios > 0, ratios * (self._days / self._ratios) - 1, 0.0)
        return (derivatives - self._weighted_derivatives[:, None] / self._ratios) * surprises
