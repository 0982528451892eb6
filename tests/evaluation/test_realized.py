"""Scoring against a realized variance: its scale, and what is refused."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.inference import DAYTIME, garch_paths
from qarch_econ import backtest, score_forecasts
from qarch_econ.exceptions import DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("error::qarch_econ.exceptions.DataWarning")


def scored(returns, variances, **factors):
    forecasts = {name: {"variance": factor * variances} for name, factor in factors.items()}
    return score_forecasts(returns, forecasts, align="target", accept_jumps=True)


@pytest.fixture(scope="module")
def market():
    """Returns, their variances, and a realized variance that lacks the night."""
    return [pd.Series(paths[0]) for paths in garch_paths("normal", 3000, 1)]


@pytest.fixture(scope="module")
def run(market):
    return scored(*market[:2], true=1, daytime=DAYTIME)


def test_a_missing_night_does_not_favour_low_forecasts(run, market):
    scaled, raw = (run.scores(realized=market[2], realized_scale=each).loc[1] for each in (None, 1))
    assert (scaled["qlike"].idxmin(), raw["qlike"].idxmin()) == ("true", "daytime")
    # Its standard error is 2.7%.
    assert_allclose(scaled["realized_scale"], 1 / DAYTIME, rtol=0.06)
    assert_allclose(raw["realized_scale"], 1)
    assert raw.loc["true", "qlike"] == pytest.approx(
        (np.log(market[1]) + market[2] / market[1])[1:].mean()
    )


@pytest.mark.parametrize("unit", [1e-4, 252])
def test_its_unit_changes_only_the_factor(run, market, unit):
    for method in (run.scores, run.diebold_mariano, run.mincer_zarnowitz):
        found, expected = method(realized=unit * market[2]), method(realized=market[2])
        assert_allclose(found, expected.assign(realized_scale=expected["realized_scale"] / unit))


def test_the_factor_is_the_same_whatever_the_models(run, market):
    losses = scored(*market[:2], high=3).losses(realized=market[2])
    scale = run.scores(realized=market[2])["realized_scale"].iloc[0]
    assert losses.attrs["realized_scale"] == scale
    assert_allclose(losses["high"], (np.log(3 * market[1]) + scale * market[2] / market[1] / 3)[1:])


@pytest.mark.parametrize(("gap", "misprint"), [(60, 1), (0, 1e5)])
def test_one_day_does_not_decide_the_factor(run, market, gap, misprint):
    y, variances, realized = (each.copy() for each in market)
    y[1500] -= gap
    realized[1500] *= misprint
    after = scored(y, variances, true=1).losses(realized=realized).attrs["realized_scale"]
    assert after == pytest.approx(run.losses(realized=market[2]).attrs["realized_scale"], rel=0.03)


def test_gaps_that_recur_count_in_the_factor(market):
    y, variances, realized = market
    earnings = y.mask(y.index % 63 == 0, 8 * variances**0.5)
    scale = scored(earnings, variances, true=1).losses(realized=realized).attrs["realized_scale"]
    assert scale == pytest.approx(2 / DAYTIME, rel=0.06)


def test_the_error_of_the_factor_is_no_evidence_for_a_model():
    # One is too high and one too low, by factors that have the same expected QLIKE.
    factors = {"high": 2 * np.log(2), "low": np.log(2)}
    pvalues = []
    for y, variances, realized in zip(*garch_paths("normal", 500, 25), strict=True):
        run = scored(y, variances, **factors)
        pvalues.append(run.diebold_mariano(realized=pd.Series(realized))["pvalue"].iloc[0])
    assert np.sum(np.less(pvalues, 0.05)) <= 4


def test_each_series_has_its_own_factor(sp500):
    frame = pd.DataFrame({"a": sp500[:400], "b": -sp500[:400]})
    run = backtest(frame, "ewma", refit_every=None)
    scales = run.losses(realized=frame**2 / [2, 1e4]).attrs["realized_scale"]
    assert scales == pytest.approx({"a": 2, "b": 1e4})
    with pytest.raises(DataError, match=r"In series 'b'.*negative"):
        run.scores(realized=frame**2 * [1, -1])


def test_a_volatility_is_not_scored_as_a_variance(sp500, sp500_range):
    run = backtest(sp500, "ewma", refit_every=None)
    assert 0.5 < run.losses(realized=sp500_range).attrs["realized_scale"] < 2
    for unit in (1, 0.01, 252**0.5):
        with pytest.raises(DataError, match=r"like a volatility.*realized_scale"):
            run.losses(realized=unit * sp500_range**0.5)
    with pytest.warns(DataWarning, match="like a volatility"):
        run.losses(realized=sp500_range**0.5, realized_scale=1)


def test_a_change_of_unit_is_refused(run, market):
    with pytest.raises(DataError, match="realized changes its units"):
        run.scores(realized=market[2] * np.where(market[2].index < 2400, 1, 1e4))
