"""The global envelope test by extreme rank length.

Myllymäki, Mrkvička, Grabarnik, Seijo and Hahn, "Global envelope tests for spatial processes",
Journal of the Royal Statistical Society B 79 (2017).
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata


class Envelope(NamedTuple):
    """The p-value of a curve among simulated ones, and the band that goes with it."""

    pvalue: float
    lower: np.ndarray
    median: np.ndarray
    upper: np.ndarray


def global_envelope(observed: np.ndarray, simulated: np.ndarray, size: float) -> Envelope:
    """Test one curve against the rows of ``simulated``, at all of its points at once.

    If the curves are exchangeable, the p-value is at most ``size`` with at most that probability.
    The band is the hull of the curves that are not so extreme, so ``observed`` leaves it exactly
    when it is rejected; with ties, a rejected curve may only touch it.
    """
    curves = np.vstack([observed, simulated])
    # Tied values share the less extreme rank, so that ties never count against a curve.
    depths = np.minimum(rankdata(curves, "max", axis=0), rankdata(-curves, "max", axis=0))
    # A curve is the more extreme for its lowest depth, then for its next lowest, and so on.
    order = np.unique(np.sort(depths, axis=1), axis=0, return_inverse=True)[1].ravel()
    pvalues = rankdata(order, "max") / len(curves)
    usual = curves[pvalues > size]
    return Envelope(
        float(pvalues[0]), usual.min(axis=0), np.median(simulated, axis=0), usual.max(axis=0)
    )
