"""The model written as plainly as possible, to test the fast code against."""

import numpy as np
import pandas as pd
from scipy import special

FORMS = {
    "symmetric": ({}, {}),
    "queiros": ({"leverage": "queiros"}, {"c": 0.02}),
    "threshold": ({"leverage": "threshold"}, {"theta": 0.5}),
    "trend": ({"leverage": "trend"}, {"gamma": 0.2, "t_trend": 5.0}),
    "power": ({"power": "estimate"}, {"delta": 1.4}),
    "threshold-power": (
        {"leverage": "threshold", "power": "estimate"},
        {"theta": 0.5, "delta": 2.5},
    ),
    "trend-power": (
        {"leverage": "trend", "power": "estimate"},
        {"gamma": -0.2, "t_trend": 12.0, "delta": 1.3},
    ),
}
SHAPES = {"normal": {}, "t": {"nu": 7.0}, "skewt": {"eta": 7.0, "lambda": -0.3}, "ged": {"nu": 1.5}}
BASE = {"mu": 0.05, "a": 0.1, "b": 0.8, "q_m": 1.5, "t_m": 4.0}


def case(form, dist="normal", **changes):
    """Return a model's options and a set of its parameters."""
    options, extra = FORMS[form]
    return {**options, "dist": dist}, {**BASE, **extra, **SHAPES[dist], **changes}


def kernel(count, q_m, t_m):
    lags = np.arange(count, dtype=np.longdouble)
    if q_m == 1:
        return np.exp(-lags / t_m).astype(float)
    base = np.maximum(1 + (np.longdouble(q_m) - 1) * lags / t_m, 0)
    return (base ** (1 / (1 - np.longdouble(q_m)))).astype(float)


def backcast(errors):
    weights = 0.94 ** np.arange(min(75, len(errors)))
    return weights @ np.asarray(errors)[:75] ** 2 / weights.sum()


def variances(errors, params, backcast, presample=250, roots=None):
    """Return the variance of each residual and of the next, by the double loop."""
    delta, gamma = params.get("delta", 2), params.get("gamma", 0)
    decay = np.exp(-1 / params.get("t_trend", 1))
    weights = kernel(presample + len(errors), params["q_m"], params["t_m"])
    history, trend, out = [backcast] * presample, 0.0, []
    for error, root in zip(
        [*errors, 0.0], [*(errors if roots is None else roots), 0.0], strict=True
    ):
        level = np.sqrt(backcast)
        if history:
            past, k = np.array(history[::-1]), weights[: len(history)]
            level = (k @ past ** (delta / 2) / k.sum()) ** (1 / delta)
        out.append(params["a"] + params["b"] * (level - gamma * trend) ** 2)
        news = (root * (1 - params.get("c", 0) * root)) ** 2
        history.append(news * (1 - params.get("theta", 0) * np.sign(root)))
        trend = decay * trend + np.sqrt(1 - decay**2) * error
    return np.array(out)


def roots(centred, measure, delta, fitted=None):
    """Return the signed roots of a measure, scaled on the first ``fitted`` days."""
    days = np.flatnonzero(~np.isnan(measure[:fitted]))
    k = (np.mean(abs(centred[days]) ** delta) / np.mean(measure[days] ** (delta / 2))) ** (
        2 / delta
    )
    return np.where(np.isnan(measure), centred, np.sign(centred) * np.sqrt(k * measure))


MEASURED = {"mu": 0.0, "a": 0.1, "b": 1.3, "q_m": 1.3, "t_m": 4.0, "gamma": 0.1, "t_trend": 6.0}


def measured_series(count, seed):
    """Simulate `MEASURED` with power 1. The measure is a realized variance, over 1e4."""
    p, rng, lags = MEASURED, np.random.default_rng(seed), 1000
    parts = rng.standard_normal((count, 6)) / np.sqrt(6)
    noise, ratios = parts.sum(axis=1), (parts**2).sum(axis=1)
    # E|w| over the mean root of a chi-square with six degrees, divided by six.
    scale = np.sqrt(2 / np.pi) / (special.gamma(3.5) / special.gamma(3) / np.sqrt(3))
    weights = kernel(lags, p["q_m"], p["t_m"])[::-1]
    weights, decay = weights / weights.sum(), np.exp(-1 / p["t_trend"])
    sizes, variance, trend = np.full(lags + count, 0.6), np.empty(count), 0.0
    for t in range(count):
        variance[t] = p["a"] + p["b"] * (weights @ sizes[t : t + lags] - p["gamma"] * trend) ** 2
        sizes[t + lags] = scale * np.sqrt(variance[t] * ratios[t])
        trend = decay * trend + np.sqrt((1 - decay**2) * variance[t]) * noise[t]
    dates = pd.date_range("1930", periods=count)
    return pd.Series(np.sqrt(variance) * noise, dates), pd.Series(1e-4 * variance * ratios, dates)
