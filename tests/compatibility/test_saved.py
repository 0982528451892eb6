"""What release 0.4 saved opens whole. The files were made from the numbers of `made_up`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose, assert_array_equal

from qarch_econ import load

FIXTURES = Path(__file__).parents[1] / "fixtures"


def made_up(seed):
    """Return closes, a measure and an implied volatility. RandomState's draws never change."""
    random, days = np.random.RandomState(seed), pd.bdate_range("2021-01-04", periods=320)
    size = np.exp(0.4 * np.sin(np.arange(len(days)) / 20))
    returns = size * random.standard_t(8, len(days))
    measure = (returns**2 + 3 * size**2) / 4 * random.lognormal(0, 0.2, len(days))
    implied = 18 * size * random.lognormal(0, 0.03, len(days))
    return (
        pd.Series(each, days) for each in (50 * np.exp(returns.cumsum() / 100), measure, implied)
    )


def assert_whole(result, stored, seed):
    closes, estimate = next(made_up(seed)), stored["estimate"]
    assert_allclose(result.model.y, 100 * np.log(closes).diff()[1:], atol=1e-9)
    assert result.model.y.index.equals(closes.index[1:])
    assert result.params.to_dict() == dict(zip(estimate["names"], estimate["params"], strict=True))
    assert_array_equal(result.param_cov, np.array(estimate["covariance"], float))


def test_a_fit_of_version_4():
    path, (_, measure, implied) = FIXTURES / "fit_version_4.json", made_up(1)
    result = load(path)
    assert_whole(result, json.loads(path.read_text()), 1)
    assert_allclose(result.model.measure, measure[1:])
    assert_allclose(result.model.implied, implied[1:])
    assert result.recipe == "qarch-auto"
    assert list(result.model.events["meeting"]) == [pd.Timestamp("2021-06-16")]


def test_a_portfolio_of_version_3():
    path = FIXTURES / "portfolio_version_3.json"
    book, stored = load(path), json.loads(path.read_text())
    for name, seed, member in zip("AB", (1, 2), stored["assets"], strict=False):
        assert_whole(book[name], member["fit"], seed)
    # B is priced in euros, whose rate is made up like the closes.
    closes, rate = next(made_up(2)), next(made_up(3)) / 50
    first, last = closes.index[[100, 150]]
    change = closes[last] * rate[last] / (closes[first] * rate[first])
    assert_allclose(book.replay(first, last).loss(positions={"B": 1}), 1 - change)
