"""What each form, mean, distribution and named model gives on the bundled sample."""

import itertools
from functools import cache, partial

import numpy as np
from arch.data import nasdaq
from arch.univariate import ARCHInMean

from qarch_econ import (
    QARCH,
    QARCHVolatility,
    auto_portfolio,
    auto_qarch,
    backtest,
    sample_bars,
    sample_returns,
)
from tests import oracle

FORMS = (
    "symmetric",
    "queiros",
    "threshold",
    "trend",
    "power",
    "threshold-power",
    "trend-power",
)
DISTRIBUTIONS = ("normal", "t", "skewt", "ged")
MEANS = {
    "constant": {},
    "zero": {},
    "AR": {"lags": 2},
    "ARX": {"lags": 1},
    "HAR": {"lags": [1, 5]},
    "HARX": {"lags": [1, 5]},
    "LS": {},
}
NAMED = (
    *("qarch", "qarch-paper", "qarch-queiros", "qarch-threshold", "qarch-trend"),
    *("qarch-trend-power", "garch", "gjr", "egarch", "aparch", "ngarch", "figarch", "fiaparch"),
    *("qarch-auto", "ewma", "mf2", "log-har", "qarch-auto-0.3", "garch+calendar"),
)
# The recommended model may improve. What it was when it was recorded stays, under this name.
PINNED = {"qarch-auto": "qarch-auto-0.2"}


@cache
def _returns():
    return sample_returns()


def _model(form, dist, mean, count):
    options, params = oracle.case(form, dist)
    y = _returns().iloc[-count:]
    x = np.sin(np.arange(count))[:, None] if mean in ("ARX", "HARX", "LS") else None
    model = QARCH(y, x, mean=mean, **MEANS[mean], **options)
    return model, {name: params.get(name, 0.03) for name in model.parameter_names()}


def at_parameters(form, dist, mean):
    model, params = _model(form, dist, mean, 600)
    result = model.fix(params)

    def future(steps):
        return None if model.x is None else np.full((1, steps), 0.5)

    forecast = result.forecast(horizon=4, simulations=200, seed=1, x=future(4))
    x = None if model.x is None else np.ones((30, 1))
    return {
        "likelihood": [result.loglikelihood, result.persistence, result.half_life],
        "volatility": result.conditional_volatility.iloc[[6, -1]],
        "scores": result.scores.abs().sum(),
        "forecast": [forecast.mean.iloc[-1, -1], *forecast.variance.iloc[-1, [0, -1]]],
        "risk": [
            result.value_at_risk(x=future(1)),
            result.expected_shortfall(0.05, 3, method="historical", seed=2, x=future(3)),
        ],
        "simulation": model.simulate(params, 10, 20, x=x, seed=3).iloc[-1],
    }


def fitted(form, dist, mean):
    result = _model(form, dist, mean, 3000)[0].fit()
    return {
        "loglikelihood": [result.loglikelihood],
        "params": result.params,
        "std_err": result.std_err.fillna(0),
    }


def by_moments():
    result = QARCH(_returns().clip(-5, 5)).fit("moments")
    return {"loglikelihood": [result.loglikelihood], "params": result.params}


def in_mean():
    model = ARCHInMean(_returns().iloc[-600:], volatility=QARCHVolatility("threshold"))
    return {"likelihood": [model.fix([0.01, 0.05, 0.1, 0.8, 1.5, 4.0, 0.5]).loglikelihood]}


def named(name):
    y, name = _returns().iloc[-1500:], PINNED.get(name, name)
    run = backtest(y, name, start=-10, horizon=[1, 5], dist="t", simulations=100)
    return {
        "loglikelihood": run.refits["loglikelihood"],
        "variance": run.forecasts["variance"].iloc[[0, 1, -1]],
    }


def recommended(inputs, recipe):
    data = sample_bars().iloc[-1501:] if inputs == "range" else _returns().iloc[-1500:]
    x = (data.index.day_of_week == 0).astype(float)[:, None] if inputs == "regressor" else None
    result = auto_qarch(data, x_variance=x, recipe=recipe)
    ahead = {} if x is None else {"x_variance": 0.0}
    return {
        "params": result.params,
        "std_err": result.std_err.fillna(0),
        "forecast": result.forecast(horizon=22, **ahead).variance.iloc[-1, [0, 4, -1]],
        "risk": [
            result.value_at_risk(method="adaptive", **ahead),
            result.expected_shortfall(method="adaptive", **ahead),
        ],
    }


def with_options(model, fit):
    result = QARCH(_returns().iloc[-3000:], **model).fit(**fit)
    forecast = result.forecast(horizon=5)
    return {
        "loglikelihood": [result.loglikelihood],
        "params": result.params,
        "std_err": result.std_err.fillna(0),
        "forecast": [forecast.mean.iloc[-1, 0], *forecast.variance.iloc[-1, [0, -1]]],
        "tests": [result.garch_test().statistic, result.wald_test("t_m = 1").statistic],
        "risk": [result.value_at_risk(tail="upper"), result.scenario([-7]).value_at_risk()],
    }


def portfolio():
    book = auto_portfolio({"a": sample_bars()[-1500:], "b": nasdaq.load()[-1500:]}, recipe="0.3")
    weights = {"a": 1.0, "b": -0.5}
    return {
        "covariance": book.covariance(10).to_numpy().ravel(),
        "risk": [book.value_at_risk(weights), book.scenario({"a": -7}).loss(weights)],
    }


def _cases():
    cases = {"moments": by_moments, "in mean": in_mean, "portfolio": portfolio}
    cases["ARMA"] = partial(with_options, {"mean": "ARMA", "lags": 1, "ma_lags": 1}, {})
    cases["GARCH's start-up"] = partial(with_options, {"presample": "garch"}, {})
    cases["variance targeting"] = partial(with_options, {}, {"variance_targeting": True})
    for inputs in ("closes", "range", "regressor"):
        cases[f"auto {inputs}"] = partial(recommended, inputs, "0.2")
        cases[f"auto 0.3 {inputs}"] = partial(recommended, inputs, "0.3")
    for case in itertools.product(FORMS, DISTRIBUTIONS, MEANS):
        cases[f"fix {' '.join(case)}"] = partial(at_parameters, *case)
    # Each form and each distribution meets every mean but a few.
    for (i, form), (j, dist) in itertools.product(enumerate(FORMS), enumerate(DISTRIBUTIONS)):
        mean = list(MEANS)[(i + 2 * j) % len(MEANS)]
        cases[f"fit {form} {dist} {mean}"] = partial(fitted, form, dist, mean)
    return cases | {f"backtest {name}": partial(named, name) for name in NAMED}


CASES = _cases()
