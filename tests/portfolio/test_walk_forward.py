import multiarch
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from qarch_econ import auto_portfolio, backtest_portfolio
from qarch_econ._evaluation.portfolios import entrants
from qarch_econ._portfolio.shrinkage import to_correlation
from qarch_econ.exceptions import ConvergenceWarning, DataWarning, ParameterError
from tests.portfolio.books import clustered, dated, market

WEIGHTS = {"A": 1.0, "B": -0.5}
OPTIONS = {"weights": WEIGHTS, "start": 499, "horizon": 5, "refit_every": 60}


@pytest.fixture(scope="module")
def returns():
    return market(600, 3)


@pytest.fixture(scope="module")
def run(returns):
    return backtest_portfolio(returns, **OPTIONS)


def test_dcc_agrees_with_multiarch():
    rng, target = np.random.default_rng(0), 0.4 + 0.6 * np.eye(4)
    noise, moments = np.empty((2500, 4)), target
    for row in noise:
        row[:] = np.linalg.cholesky(to_correlation(moments)) @ rng.standard_normal(4)
        moments = 0.03 * target + 0.05 * np.outer(row, row) + 0.92 * moments
    frame = dated(clustered(noise))
    options = {"dist": "t", "corr_dist": "normal", "estimator": "composite", "pairs": "adjacent"}
    theirs = multiarch.DCC(frame, **options).fit(se=None)
    scales = np.sqrt(np.einsum("tii->ti", theirs.conditional_covariance))
    residuals = np.asarray(theirs.std_resid)
    assert residuals.shape == scales.shape
    target = residuals.T @ residuals / len(residuals)
    a, b = np.asarray(theirs.params)[-2:]
    assert_allclose(entrants.fit_dynamics(residuals, target), (a, b), atol=5e-4)
    ours = [to_correlation(each) for each in entrants.next_moments(residuals, target, a, b)]
    assert_allclose(ours[:-1], theirs.conditional_correlation[1:], atol=1e-10)
    # From end to end, only the shrinkage of the target differs.
    day, month = next(entrants.dcc_forecasts(frame, 2500, range(2499, 2500), [1, 22]))
    steps = np.asarray(theirs.forecast(22)["covariance"])
    assert_allclose(day, steps[0], rtol=0.02)
    assert_allclose(month, steps.sum(axis=0), rtol=0.02)


def test_our_entrant_is_auto_portfolio(run, returns):
    book = auto_portfolio(returns, last_obs=560).at(570)
    origin, covariance = returns.index[570], book.covariance(5).to_numpy()
    sums, inverse = returns[571:576].sum().to_numpy(), np.linalg.inv(covariance)
    row = run.losses.loc[5, "qarch-auto", origin]
    assert row["qlike"] == pytest.approx(
        (np.log(np.linalg.det(covariance)) + sums @ inverse @ sums) / 3
    )
    assert row["minimum_variance"] == pytest.approx(inverse.sum(axis=0) @ sums / inverse.sum())
    row = run.books.loc[1, "qarch-auto", "book", origin]
    assert row["value_at_risk"] == pytest.approx(book.value_at_risk(WEIGHTS))
    assert row["return"] == pytest.approx(returns.iloc[571] @ [1, -0.5, 0])


@pytest.mark.parametrize(("name", "half_life"), [("ewma", 23), ("sample", np.inf)])
def test_the_plain_rivals(run, returns, name, half_life):
    squares = (returns @ np.array([1, -0.5, 0])) ** 2
    expected = np.average(squares[:551], weights=0.5 ** (np.arange(551)[::-1] / half_life))
    assert run.books.loc[(5, name, "book", returns.index[550]), "variance"] == pytest.approx(
        5 * expected
    )


def test_the_tables(run):
    scores, risk = run.scores(), run.risk()
    assert list(scores.index) == [(h, name) for h in (1, 5) for name in run.models]
    assert scores.loc[(1, "ewma"), "qlike"] == pytest.approx(
        run.losses.loc[1, "ewma"]["qlike"].mean()
    )
    assert scores["pvalue"].isna().tolist() == [True, False, False, False] * 2
    assert (len(run.losses.loc[1, "ewma"]), len(run.losses.loc[5, "ewma"])) == (100, 96)
    assert risk["days"].tolist() == [100] * 4
    assert "dcc-nl" in repr(run)


def test_no_model_looks_ahead(run, returns):
    changed = returns.copy()
    changed.iloc[571:] *= [2, -1, 0.5]
    other = backtest_portfolio(changed, **OPTIONS)
    columns, is_early = (
        ["variance", "value_at_risk"],
        run.books.index.get_level_values("origin") <= returns.index[570],
    )
    assert_allclose(other.books.loc[is_early, columns], run.books.loc[is_early, columns], rtol=1e-9)
    assert not np.allclose(other.books["variance"], run.books["variance"])


def test_a_model_of_your_own_and_one_that_fails(returns):
    def products(past, horizon):
        return (horizon * past.T @ past / len(past)).iloc[::-1, ::-1]

    models = {
        "sample": "sample",
        "own": products,
        "broken": lambda *_: 1 / 0,
        "flat": lambda *_: np.ones((3, 3)),
    }
    with pytest.warns(ConvergenceWarning, match="'broken' failed.*ZeroDivisionError"):
        run = backtest_portfolio(returns, models, start=-20, horizon=1)
    assert run.models == ["sample", "own", "flat"]
    assert_allclose(run.losses.loc[1, "own"], run.losses.loc[1, "sample"])
    assert run.scores().loc[(1, "flat"), "qlike"] == np.inf


def test_assets_join_at_a_refit_and_leave_when_they_stop():
    frame = market(600, 4)
    frame.iloc[:490, 2] = frame.iloc[580:, 3] = np.nan
    with pytest.warns(DataWarning, match="'C'"):
        run = backtest_portfolio(
            frame, ["qarch-auto", "dcc-nl"], start=499, horizon=1, refit_every=60
        )
    assert run.losses.loc[1, "dcc-nl"]["assets"].tolist() == [3] * 60 + [4] * 20 + [3] * 20
    assert run.excluded["asset"].tolist() == ["C"]
    assert np.isfinite(run.scores()["qlike"]).all()


def test_several_books(returns):
    books = pd.DataFrame([WEIGHTS, {"C": 1}], ["pair", "one"])
    run = backtest_portfolio(returns, "qarch-auto", weights=books, start=-10, horizon=1)
    assert set(run.risk().index) == {("qarch-auto", "pair"), ("qarch-auto", "one")}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"models": ["garch"]}, "must be one of"),
        ({"models": []}, "empty"),
        ({"models": {"own": lambda *_: np.eye(2)}}, "symmetric matrix"),
        ({"start": 20}, "must leave 100 days"),
        ({"start": -5}, "22 after"),
        ({"weights": {"Z": 1}}, "not an asset"),
        ({"refit_every": 0}, "refit_every"),
    ],
)
def test_bad_options(returns, options, message):
    with pytest.raises(ParameterError, match=message):
        backtest_portfolio(returns, **options)
