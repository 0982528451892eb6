"""A new kind of input is one file and two entries, and then goes wherever the returns do."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from qarch_econ import auto_portfolio, auto_qarch, backtest, compare, fit_many, load, sample_returns
from qarch_econ._inputs.inputs import KINDS
from qarch_econ._model import auto, recipes
from qarch_econ.exceptions import DataError, ParameterError
from tests.plug_ins.sentiment import BySentiment, Sentiment

Y = sample_returns()["2012":"2014"]
PAIR = pd.DataFrame({"A": Y, "B": 0.6 * Y + 0.8 * Y.to_numpy()[::-1]})
# On every calendar day, so that it has to be matched by date.
DAYS = pd.date_range("2011-12-01", "2015-01-31")
INDEX = pd.Series(np.random.default_rng(0).uniform(0.5, 2, len(DAYS)), DAYS)
LAST = INDEX[Y.index[-1]]


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(KINDS, "sentiment", Sentiment)
    usual = recipes.RECOMMENDED
    recipe = replace(usual, adjustments=(*usual.adjustments, BySentiment()))
    for module in (auto, recipes):
        monkeypatch.setattr(module, "RECOMMENDED", recipe)


def week(result):
    return result.forecast(horizon=5).variance


def test_it_is_fitted_updated_and_saved(tmp_path):
    result, plain = auto_qarch(Y[:600], sentiment=INDEX), auto_qarch(Y[:600])
    assert_allclose(week(result), INDEX[Y.index[599]] * week(plain))
    later = result.update(Y, sentiment=INDEX)
    assert_allclose(week(later), LAST * week(plain.update(Y)))
    assert_allclose(week(result.append(Y[600:], sentiment=INDEX)), week(later))
    later.save(path := tmp_path / "fit.json")
    assert_allclose(week(load(path)), week(later))


def test_it_is_checked_and_never_lost():
    with pytest.raises(DataError, match="positive"):
        auto_qarch(Y, sentiment=-INDEX)
    with pytest.raises(ParameterError, match="The fit has sentiment"):
        auto_qarch(Y[:600], sentiment=INDEX).update(Y)
    with pytest.raises(ParameterError, match="sentiment would have no effect"):
        backtest(Y, "garch", sentiment=INDEX)
    with pytest.raises(TypeError, match="sentimant"):
        auto_qarch(Y, sentimant=INDEX)


def test_a_scenario_states_it_or_leaves_a_gap():
    result, plain = auto_qarch(Y, sentiment=INDEX), week(auto_qarch(Y).scenario([-2, 1]))
    assert_allclose(week(result.scenario([-2, 1], sentiment=[1, 3])), 3 * plain)
    assert_allclose(week(result.scenario([-2, 1])), LAST * plain)


def test_studies_give_it_to_the_models_that_take_it():
    class Echo:
        def fit(self, y):
            pass

        def forecast(self, y, horizon, sentiment):
            return sentiment

    options = {"start": 599, "refit_every": 100, "horizon": [1, 5]}
    run = backtest(Y, {"ours": "qarch-auto", "echo": Echo()}, sentiment=INDEX, **options)
    ours, echo = (rows for _, rows in run.forecasts.groupby("model", sort=False))
    plain = backtest(Y, "qarch-auto", **options).forecasts
    assert run.failures.empty
    assert_allclose(ours["variance"], INDEX[plain["origin"]] * plain["variance"].to_numpy())
    assert_allclose(echo["variance"], INDEX[echo["origin"]])
    ahead = compare(Y, ["qarch-auto", "garch"], sentiment=INDEX, reps=100).next_volatility
    assert_allclose(ahead["qarch-auto"][:5] ** 2, LAST * week(auto_qarch(Y)).iloc[0])


@pytest.mark.parametrize(
    ("given", "factors"), [(INDEX, [1, 1]), ({"A": INDEX, "B": 2 * INDEX}, [1, 2])]
)
def test_many_series_share_it_or_have_their_own(given, factors, tmp_path):
    rows = (fit_many(PAIR, "qarch-auto", **more) for more in ({"sentiment": given}, {}))
    ratios = np.divide(*(row["next_volatility"] for row in rows)) ** 2
    assert_allclose(ratios, LAST * np.array(factors))

    book = auto_portfolio(PAIR[:-5], sentiment=given).update(PAIR, sentiment=given)
    book.save(path := tmp_path / "book.json")
    plain = auto_portfolio(PAIR[:-5]).update(PAIR)
    for each in (book, load(path)):
        ratios = np.diag(each.covariance(10)) / np.diag(plain.covariance(10))
        assert_allclose(ratios, LAST * np.array(factors))
    assert book.scenario({"A": -3}).value_at_risk([0.5, 0.5], horizon=5) > 0
