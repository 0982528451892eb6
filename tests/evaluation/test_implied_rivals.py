"""An implied volatility in studies: who gets it, and that nobody looks ahead."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.regression.linear_model import OLS

from qarch_econ import (
    QARCH,
    Forecaster,
    auto_qarch,
    backtest,
    backtest_portfolio,
    compare,
    fit_many,
    true_range,
)
from qarch_econ.exceptions import ForecastWarning, ParameterError
from tests.model.test_implied import BARS, VIX, Y, changed

INFORMED = [
    *("qarch-auto", "qarch-trend+implied", "garch+implied", "egarch+calendar+implied"),
    *("log-har+implied", "log-har+calendar+implied"),
    *("har+implied", "realized-garch+calendar+implied"),
]


def test_later_quotes_change_no_earlier_forecast_or_risk_figure():
    options = {"start": "2013-06", "horizon": [1, 5], "refit_every": 400, "simulations": 100}
    first, second = (
        backtest(
            BARS,
            [*INFORMED, "qarch-auto-plain", "log-har", "garch+calendar"],
            implied=quotes,
            **options,
        )
        for quotes in (VIX, changed("2017-03-01", 1.4, "2019"))
    )
    assert first.failures.empty
    is_early = first.forecasts["origin"] < "2017-03-01"
    pd.testing.assert_frame_equal(
        first.forecasts[is_early], second.forecasts[is_early], check_exact=True
    )
    differs = first.forecasts["variance"] != second.forecasts["variance"]
    assert first.forecasts.loc[differs, "model"].unique().tolist() == INFORMED


@pytest.mark.parametrize("window", [None, 600])
def test_a_backtest_is_the_fit_carried_on(window):
    run = backtest(BARS, "qarch-auto", implied=VIX, start=1399, refit_every=None, window=window)
    bars = BARS[1400 - (window or 1400) :]
    fit = auto_qarch(bars, implied=VIX, last_obs=window or 1400)
    expected = fit.forecast().variance["h.1"]
    # The last origins' calendar needs the dates ahead, which only the backtest knows.
    assert_allclose(run.forecasts["variance"][:-22], expected[:-23])


def test_a_rival_gets_the_correction_that_ours_gets():
    def as_garch(y, implied):
        return QARCH(y, fixed={"q_m": 1}, presample="garch", implied=implied)

    options = {"start": 1399, "refit_every": None, "horizon": [1, 10], "var_horizon": 10}
    run = backtest(
        Y, {"ours": as_garch, "rival": "garch+implied", "plain": "garch"}, implied=VIX, **options
    )
    for column in ("variance", "value_at_risk"):
        ours, rival, plain = (
            rows[column].to_numpy() for _, rows in run.forecasts.groupby("model", sort=False)
        )
        assert_allclose(rival, ours, rtol=0.025)
        assert np.nanmax(rival / plain) > 1.3
    ours, rival, _ = (
        rows["value_at_risk"].to_numpy() for _, rows in run.periods.groupby("model", sort=False)
    )
    assert np.median(np.abs(np.log(rival / ours))) < 0.03


def test_log_har_has_it_as_a_regressor():
    seen = {}

    class Witness(Forecaster):
        def forecast(self, y, horizon, implied):
            seen["quotes"] = implied
            return 0 * y + 1

    bars = BARS["2014-02":]
    y, quotes = Y[bars.index[1:]], VIX[bars.index[1:]] * (1 + 1e-9 * np.arange(len(bars) - 1))
    quotes.attrs = {"trading_days": "XNYS"}
    models = {"har": "log-har+implied", "witness": Witness(), "ours": "qarch-auto"}
    found = compare(bars, models, implied=quotes, trading_days="XNYS", reps=100, refit_every=None)
    assert_allclose(seen["quotes"][3:], quotes[3:])

    news = true_range(bars)[1:] * (y**2).sum() / true_range(bars)[1:].sum() / y.var(ddof=0) + 0.001
    levels = [news.rolling(span, 1).mean() for span in (1, 5, 22, 66)]
    falls = [
        (y / y.std(ddof=0)).rolling(span, 1).mean().clip(upper=0) * np.sqrt(span / levels[2])
        for span in (1, 5, 22)
    ]
    design = np.column_stack([np.ones(len(y)), *map(np.log, levels), *falls, np.log(quotes**2)])
    slope = OLS(np.log(news[22:]).to_numpy(), design[21:-1]).fit().params[-1]
    assert found.results["har"].params["implied"] == pytest.approx(slope, rel=0.02)
    assert "saw the range and the implied volatility" in " ".join(found.summary().split())


def test_the_default_field_has_rivals_with_it():
    found = compare(BARS["2016":], implied=VIX, reps=100, refit_every=None, simulations=100)
    assert found.settings["implied"] == ["qarch-auto", "garch+implied", "log-har+implied"]


def test_many_series_share_it_or_have_their_own():
    frame = pd.DataFrame({"A": Y, "B": Y})
    higher = changed("2018-12-31", 1.3)
    expected = [auto_qarch(Y, implied=q).forecast().volatility.iloc[0, 0] for q in (VIX, higher)]
    for implied in ({"A": VIX, "B": higher}, pd.DataFrame({"B": higher, "A": VIX})):
        assert_allclose(fit_many(frame, "qarch-auto", implied=implied)["next_volatility"], expected)
    assert_array_equal(fit_many(frame, "qarch-auto", implied=VIX)["next_volatility"], expected[0])


def test_many_series_say_that_a_feed_has_stopped():
    with pytest.warns(ForecastWarning, match="faded out"):
        rows = fit_many(Y.to_frame(), "qarch-auto", implied=VIX[:-30])
    assert "faded out" in rows["warning"].iloc[0]


def test_it_is_never_ignored_or_missing():
    with pytest.raises(ParameterError, match="implied would have no effect"):
        backtest(BARS, ["log-har", "garch+calendar", "qarch-auto-plain"], implied=VIX)
    with pytest.raises(ParameterError, match="needs an implied volatility"):
        backtest(BARS, "garch+implied")
    with pytest.raises(ParameterError, match="implied would have no effect"):
        backtest_portfolio(pd.DataFrame({"A": Y, "B": Y[::-1].to_numpy()}), "ewma", implied=VIX)
