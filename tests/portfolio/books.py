"""Made-up markets whose true correlations are known."""

import numpy as np
import pandas as pd

NAMES = list("ABCDEFGH")


def dated(values, names=None, start="2015-01-05", freq="B"):
    days = pd.DatetimeIndex(pd.date_range(start, periods=len(values), freq=freq), freq=None)
    return pd.DataFrame(values, days, names or NAMES[: values.shape[1]])


def equicorrelated(days, assets, correlation, seed=0, dof=None):
    """Return noise of unit variance; with ``dof``, from a multivariate Student's t."""
    rng = np.random.default_rng(seed)
    noise = np.sqrt(correlation) * rng.standard_normal((days, 1))
    noise = noise + np.sqrt(1 - correlation) * rng.standard_normal((days, assets))
    return noise if dof is None else noise / np.sqrt(rng.chisquare(dof, (days, 1)) / (dof - 2))


def clustered(noise):
    """Give each column the variance of a GARCH(1,1)."""
    returns, variances = np.empty(noise.shape), np.ones(noise.shape[1])
    for row, shocks in enumerate(noise):
        returns[row] = np.sqrt(variances) * shocks
        variances = 0.04 + 0.08 * returns[row] ** 2 + 0.88 * variances
    return returns


def market(days=1000, assets=4, correlation=0.4, seed=0):
    return dated(clustered(equicorrelated(days, assets, correlation, seed, dof=8)))


def bars(returns, seed=0):
    """Return each column's bars, with a range that is wider on the larger days."""
    rng, found = np.random.default_rng(seed), {}
    for name, own in returns.items():
        own = own.dropna()
        close = 100 * np.exp(own.cumsum() / 100)
        before = close.shift().fillna(100.0)
        reach = (
            own.abs().ewm(span=10).mean().to_numpy() * rng.uniform(0.1, 0.8, (2, len(own))) / 100
        )
        high, low = (
            np.maximum(close, before) * (1 + reach[0]),
            np.minimum(close, before) * (1 - reach[1]),
        )
        found[name] = pd.DataFrame({"open": before, "high": high, "low": low, "close": close})
    return found


def closed_on(returns, is_closed):
    """Return a column that skips some days, and has their returns on its next."""
    return returns.cumsum()[~is_closed].diff().reindex(returns.index)


def world(days=900):
    """Return the bars of three assets, of dollars per euro, and of yen per dollar."""
    *assets, euro, yen = bars(market(days, 5) * [1, 1, 1, 0.8, 0.5]).values()
    return dict(zip("ABC", assets, strict=True)), euro * 1.2 / euro["close"].iloc[-1], yen * 1.1
