import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from qarch_econ import auto_portfolio, auto_qarch
from qarch_econ._portfolio.covariance import Kernel
from qarch_econ._portfolio.shrinkage import shrunk, to_correlation
from qarch_econ.exceptions import ParameterError, SizeLimitError
from tests.portfolio.books import bars, clustered, dated, equicorrelated, market


def off_diagonal(matrix):
    return np.asarray(matrix)[np.triu_indices(len(matrix), 1)]


def test_equal_weights_give_ledoit_and_wolfs_formula():
    days, count = 120, 30
    rows = equicorrelated(days, count, 0.3)
    values = np.linalg.eigvalsh(to_correlation(rows.T @ rows))
    ratio, inverses, expected = count / days, 1 / values, []
    width = (ratio**2) ** 0.35 / count**0.35
    for x in inverses:
        below = (inverses - x) ** 2 + (width * inverses) ** 2
        theta, other = (
            np.mean(inverses * (inverses - x) / below),
            np.mean(width * inverses**2 / below),
        )
        terms = (
            (1 - ratio) ** 2 + 2 * ratio * (1 - ratio) * theta + ratio**2 * (theta**2 + other**2)
        )
        expected.append(1 / (x * terms))
    found = shrunk(rows, np.full(days, 1 / days))[0].values
    assert_allclose(found, expected / np.mean(expected), rtol=1e-10)


@pytest.mark.parametrize(
    ("days", "count"), [(1500, 40), (1500, 300), (200, 100), (100, 100), (60, 150)]
)
def test_shrinkage_is_near_the_best_that_the_sample_vectors_allow(days, count):
    truth = 0.3 + 0.7 * np.eye(count)
    rows, weights = equicorrelated(days, count, 0.3), Kernel(1.7, 15).weights(days)
    (values, vectors), scales = shrunk(rows, weights)
    best = np.einsum("ij,ij->j", vectors, truth @ vectors)
    assert np.mean(np.log(values / best) + best / values - 1) < 0.03
    assert_allclose(scales**2, weights @ rows**2)


def test_the_kernel_is_the_q_exponential():
    expected = (1 + 0.9 * np.array([5, 4, 3]) / 20) ** (-1 / 0.9)
    assert_allclose(Kernel(1.9, 20).weights(3, skipped=3), expected / expected.sum())


@pytest.mark.parametrize("horizon", [1, 10, 252])
def test_the_diagonal_is_each_assets_own_forecast(book, frame, horizon):
    own = [auto_qarch(frame[name]).forecast(horizon=horizon).variance.sum().sum() for name in frame]
    assert_allclose(np.diag(book.covariance(horizon)), own, rtol=1e-9)


def test_a_constant_correlation_is_recovered():
    found = [auto_portfolio(market(2000, 6, 0.5, seed)).correlation() for seed in range(3)]
    assert abs(np.mean([off_diagonal(each) for each in found]) - 0.5) < 0.06


def test_a_change_of_correlation_is_followed_sooner_at_short_horizons():
    noise = np.vstack([equicorrelated(1500, 4, 0.1), equicorrelated(60, 4, 0.8, seed=1)])
    book = auto_portfolio(dated(clustered(noise)))
    day, year = (off_diagonal(book.correlation(h)).mean() for h in (1, 252))
    kernel = (1 + 0.9 * np.arange(1560) / 20) ** (-1 / 0.9)
    assert 0.1 + 0.7 * kernel[:60].sum() / kernel.sum() < day < 0.8
    assert 0.1 < year < day - 0.15


@pytest.mark.parametrize("seed", range(6))
def test_any_ragged_book_is_positive_definite_at_every_horizon(seed):
    rng = np.random.default_rng(seed)
    days, count = rng.integers(80, 400), rng.integers(2, 9)
    frame = market(days, count, rng.uniform(0, 0.98), seed) * 10.0 ** rng.integers(-3, 3, count)
    frame = frame.mask(rng.random(frame.shape) < 0.05)
    frame.iloc[: days // 3, -1] = np.nan
    book = auto_portfolio(frame.assign(copy=frame["A"]))
    for horizon in (1, 2, 22, 500):
        covariance = book.covariance(horizon)
        assert (covariance.to_numpy() == covariance.to_numpy().T).all()
        np.linalg.cholesky(covariance)
    for _, matrix in book.correlations(start=-15).groupby("origin"):
        assert np.linalg.eigvalsh(matrix).min() > 0


def test_more_assets_than_days():
    frame = dated(equicorrelated(110, 130, 0.3), list(range(130)))
    correlation = auto_portfolio(frame).correlation()
    assert np.linalg.eigvalsh(correlation).min() > 0.3
    assert abs(off_diagonal(correlation).mean() - 0.3) < 0.1


def test_units_and_order_do_not_matter(book, frame):
    scales = pd.Series([0.01, 1.0, 300.0, 1.0], frame.columns)
    other = (
        auto_portfolio((frame * scales).iloc[:, ::-1])
        .covariance(5)
        .loc[frame.columns, frame.columns]
    )
    assert_allclose(other / np.outer(scales, scales), book.covariance(5), rtol=1e-4)


def test_a_copy_and_a_combination_hedge(frame):
    book = auto_portfolio(
        frame.assign(twice=2 * frame["A"], fund=0.5 * frame["B"] + 0.5 * frame["C"])
    )
    for horizon in (1, 10):
        alone = book.volatility({"A": 1}, horizon)
        assert book.volatility({"A": 2, "twice": -1}, horizon) < 0.01 * alone
        assert book.volatility({"B": 0.5, "C": 0.5, "fund": -1}, horizon) < 0.01 * alone
        assert book.value_at_risk({"B": 0.5, "C": 0.5, "fund": -1}, horizon=horizon) < 0.03 * alone
    ratios = (book.table["volatility"] / book.table["own_volatility"]) ** 2
    assert ratios.between(0.5, 2).all()
    assert ratios["D"] == pytest.approx(1)


def test_earnings_raise_one_variance_and_not_the_covariances():
    frame = market(1500)
    dates = frame.index[30::63]
    frame.loc[dates, "A"] += 6 * np.random.default_rng(0).standard_normal(len(dates))
    tomorrow = frame.index[-1] + pd.offsets.BDay()
    with pytest.warns(UserWarning, match="events has nothing for 3 of the assets"):
        quiet, loud = (
            auto_portfolio(frame, events={"A": [*dates, tomorrow + pd.offsets.BDay(gap)]})
            for gap in (30, 0)
        )
    rise = loud.covariance() / quiet.covariance()
    assert rise.loc["A", "A"] > 8
    assert rise.loc["A", "B"] < 1.3  # A fixed correlation would give about 3.
    assert loud.covariance().loc["A", "A"] == pytest.approx(
        loud["A"].forecast().variance.iloc[0, 0]
    )


def test_two_share_classes_report_together():
    frame, rng = market(1500), np.random.default_rng(0)
    dates = frame.index[30::63]
    frame.loc[dates, "A"] += 6 * rng.standard_normal(len(dates))
    frame["twin"] = frame["A"] + 0.05 * rng.standard_normal(len(frame))
    dates = [*dates, frame.index[-1] + pd.offsets.BDay()]
    with pytest.warns(UserWarning, match="events has nothing"):
        book = auto_portfolio(frame, events={"A": dates, "twin": dates})
    own = book.table["own_volatility"]
    assert own["A"] > 2.5 * own["B"]
    assert_allclose(book.table["volatility"], own, rtol=0.15)
    assert book.correlation().loc["A", "twin"] > 0.99


def test_the_history_is_laid_out_as_rolling_cov_and_ends_with_the_forecast(book, frame):
    history = book.covariances(start=frame.index[-4], horizon=3)
    assert list(history.index) == list(frame.rolling(5).cov().index[-16:])
    assert history.index.names == ["origin", "asset"]
    assert_frame_equal(history.loc[frame.index[-1]], book.covariance(3))
    assert_frame_equal(history.loc[frame.index[-3]], book.at(frame.index[-3]).covariance(3))


def test_nothing_looks_ahead():
    frame = market(600)
    frame.iloc[::17, 1] = np.nan
    frame.iloc[:200, 3] = np.nan
    changed = frame.copy()
    changed.iloc[551:] *= [-1.5, 0.7, 1.2, 1]
    first, second = (
        auto_portfolio(bars(each), last_obs=frame.index[500]) for each in (frame, changed)
    )
    assert first.origin == frame.index[499]
    day, weights = frame.index[550], {"A": 1, "B": -1, "D": 0.5}
    for horizon in (1, 5):
        one, other = (each.covariances(frame.index[545], horizon) for each in (first, second))
        assert_allclose(one.loc[:day], other.loc[:day], rtol=1e-9)
        assert not np.allclose(one, other)
        losses = [
            each.at(day).value_at_risk(
                weights, horizon=horizon, simulations=None if horizon == 1 else 2000
            )
            for each in (first, second)
        ]
        assert losses[0] == pytest.approx(losses[1], rel=1e-6)


def test_last_obs_is_the_same_as_cutting_the_data(frame):
    cut = auto_portfolio(frame[:900])
    for last_obs in (900, frame.index[900], str(frame.index[900].date())):
        assert_allclose(
            auto_portfolio(frame, last_obs=last_obs).covariance(), cut.covariance(), rtol=1e-9
        )


def test_a_result_is_not_altered_through_its_frames(book):
    before = book.covariance().copy()
    other = book.covariance()
    other.iloc[:] = 0
    assert_frame_equal(book.covariance(), before)


@pytest.mark.parametrize("horizon", [0, 1.5, "10", True])
def test_bad_horizons(book, horizon):
    for method in (book.covariance, lambda h: book.covariances(-2, h), book.simulate):
        with pytest.raises(ParameterError, match="horizon"):
            method(horizon)


def test_sizes_are_refused_before_any_work(book):
    with pytest.raises(SizeLimitError, match="2,000 assets"):
        auto_portfolio(np.zeros((5, 2001)))
    with pytest.raises(SizeLimitError, match="10,000,000 returns"):
        auto_portfolio(dict.fromkeys(range(101), np.zeros(100_000)))
    with pytest.raises(SizeLimitError, match="paths"):
        book.simulate(1000, 1_000_000)
    with pytest.raises(SizeLimitError, match="horizon"):
        book.covariance(10**9)
    with pytest.raises(SizeLimitError, match="paths"):
        book.simulate(10, 10**12)
    with pytest.raises(ParameterError, match="start must be from"):
        book.covariances(start=3)
