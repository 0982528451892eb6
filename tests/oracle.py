"""The model written as plainly as possible, to test the fast code against."""

import numpy as np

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


def variances(errors, params, backcast, presample=250):
    """Return the variance of each residual and of the next, by the double loop."""
    delta, gamma = params.get("delta", 2), params.get("gamma", 0)
    decay = np.exp(-1 / params.get("t_trend", 1))
    weights = kernel(presample + len(errors), params["q_m"], params["t_m"])
    history, trend, out = [backcast] * presample, 0.0, []
    for error in [*errors, 0.0]:
        level = np.sqrt(backcast)
        if history:
            past, k = np.array(history[::-1]), weights[: len(history)]
            level = (k @ past ** (delta / 2) / k.sum()) ** (1 / delta)
        out.append(params["a"] + params["b"] * (level - gamma * trend) ** 2)
        news = (error * (1 - params.get("c", 0) * error)) ** 2
        history.append(news * (1 - params.get("theta", 0) * np.sign(error)))
        trend = decay * trend + np.sqrt(1 - decay**2) * error
    return np.array(out)
