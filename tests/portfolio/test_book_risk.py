import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

from qarch_econ import auto_portfolio
from qarch_econ.exceptions import DataError, DataWarning, ForecastWarning, ParameterError
from tests.portfolio.books import bars, dated, equicorrelated, market

WEIGHTS = {"A": 0.6, "B": -0.3, "C": 0.5}
FIGURES = ("volatility", "value_at_risk", "expected_shortfall")


def test_volatility_is_the_quadratic_form_in_any_spelling(book):
    vector = np.array([0.6, -0.3, 0.5, 0])
    expected = np.sqrt(vector @ book.covariance(5).to_numpy() @ vector)
    for weights in (WEIGHTS, pd.Series(WEIGHTS)[::-1], vector, list(vector)):
        assert book.volatility(weights, 5) == pytest.approx(expected)


@pytest.mark.parametrize("horizon", [1, 10])
def test_normal_returns_get_the_normal_figures(horizon):
    book = auto_portfolio(dated(equicorrelated(6000, 3, 0.4)))
    size, options = book.volatility(WEIGHTS, horizon), {"horizon": horizon, "method": "historical"}
    truth = np.sqrt(horizon * (0.6 * 0.7 + 0.4 * 0.8**2))
    assert size == pytest.approx(truth, rel=0.12)
    assert book.value_at_risk(WEIGHTS, **options) / size == pytest.approx(2.326, rel=0.07)
    assert book.expected_shortfall(WEIGHTS, **options) / size == pytest.approx(2.338, rel=0.07)


@pytest.mark.parametrize("weights", [WEIGHTS, {"A": -1, "B": -1}])
def test_the_value_at_risk_keeps_its_level_out_of_sample(weights):
    frame = market(2500, 3)
    limits = auto_portfolio(frame, last_obs=1000).value_at_risk(weights, 0.05, start=999)
    losses = -(frame[list(weights)] @ pd.Series(weights)).shift(-1)
    breaches = (losses[limits.index] > limits)[:-1]
    assert stats.binomtest(int(breaches.sum()), len(breaches), 0.05).pvalue > 0.05


@pytest.mark.parametrize("figure", FIGURES[1:])
def test_a_run_of_origins_has_the_single_figures(book, figure):
    run = getattr(book, figure)(positions=WEIGHTS, start=-3)
    assert_allclose(run, [getattr(book.at(row), figure)(positions=WEIGHTS) for row in (-3, -2, -1)])


@pytest.mark.parametrize("horizon", [1, 10])
@pytest.mark.parametrize("kind", ["weights", "positions"])
@pytest.mark.parametrize("figure", FIGURES)
def test_contributions_add_up(book, figure, kind, horizon):
    options = {kind: WEIGHTS, "horizon": horizon}
    options |= {"simulations": 2000} if horizon > 1 and figure != "volatility" else {}
    parts = book.contributions(**options, of=figure)
    assert parts.sum() == pytest.approx(getattr(book, figure)(**options))
    assert parts["D"] == 0
    assert parts["B"] < 0 < parts["A"]


def test_a_contribution_is_the_weight_times_the_derivative(book):
    step = book.volatility(WEIGHTS | {"B": -0.3 * (1 + 1e-6)}) - book.volatility(WEIGHTS)
    assert book.contributions(WEIGHTS)["B"] == pytest.approx(step / 1e-6, rel=1e-4)


@pytest.mark.parametrize("horizon", [1, 10])
def test_money_uses_simple_returns(frame, horizon):
    book = auto_portfolio(15 * frame, units="log percent")
    options = {"horizon": horizon, "simulations": 2001 if horizon > 1 else None}
    # With 2,001 paths the quantile is one of them, and so is revalued exactly.
    down, up = (book.value_at_risk({"A": sign}, **options) for sign in (1, -1))
    assert book.value_at_risk(positions={"A": 1e6}, **options) == pytest.approx(
        -1e6 * np.expm1(-down / 100)
    )
    assert book.value_at_risk(positions={"A": -1e6}, **options) == pytest.approx(
        1e6 * np.expm1(up / 100)
    )
    assert book.expected_shortfall(positions={"A": 1e6}, **options) < 1e6


def test_money_agrees_with_revaluing_every_path(frame):
    book, positions = auto_portfolio(3 * frame, units="log percent"), pd.Series(WEIGHTS) * 1e6
    sums = book.simulate(10, 50_000).groupby("path").sum()[positions.index]
    expected = -(np.expm1(sums / 100) @ positions).quantile(0.01)
    found = book.value_at_risk(positions=positions, horizon=10, method="historical")
    assert found == pytest.approx(expected, rel=0.06)


def test_simple_returns_compound_as_their_prices_do(frame):
    prices = np.exp(6 * frame[["A", "B"]].cumsum() / 100)
    changes = prices.pct_change()[1:]
    simple = auto_portfolio(changes[:-5], units="simple decimal").update(changes)
    books = simple, auto_portfolio(prices[:-5], kind="prices").update(prices)
    long = {"positions": {"A": 1e6}}
    found, expected = (b.value_at_risk(**long, horizon=250, simulations=1000) for b in books)
    assert found == pytest.approx(expected, rel=1e-4)
    assert 8e5 < found < 1e6
    for book in books:
        assert book.scenario({"A": "-20%"}).loss(**long) == pytest.approx(2e5)
    assert simple.scenario({"A": -0.2}).moves["A"] == pytest.approx(-0.2)


@pytest.mark.parametrize(("scale", "units"), [(0.01, "log percent"), (1, "simple decimal")])
def test_returns_must_bear_out_their_unit(frame, scale, units):
    with pytest.raises(DataError, match=r"seem to be in (decimals|percent)\. Correct units"):
        auto_portfolio(frame * scale, units=units)
    with pytest.warns(DataWarning, match="Excluded 1 of the 4 assets: 'D'"):
        auto_portfolio((frame / (100 * scale)).assign(D=frame["D"] * scale), units=units)


@pytest.mark.parametrize("horizon", [1, 10])
def test_contributions_come_from_the_tail(horizon):
    rng = np.random.default_rng(0)
    crashes = -(rng.gamma(0.5, size=4000) - 0.5) / 0.5**0.5
    book = auto_portfolio(dated(np.column_stack([crashes, rng.standard_normal(4000)])))
    weights = {"A": 1, "B": 1}
    parts = book.contributions(weights, horizon, of="expected_shortfall")
    sums = book.simulate(horizon, 40_000, seed=1).groupby("path").sum()
    tail = sums[sums.sum(axis=1) < sums.sum(axis=1).quantile(0.025)].mean()
    assert parts["A"] / parts.sum() == pytest.approx(tail["A"] / tail.sum(), abs=0.03)
    assert parts["A"] / parts.sum() > 0.1 + book.contributions(weights, horizon)["A"] / (
        book.volatility(weights, horizon)
    )


def test_each_unit_gives_the_same_money(frame, book):
    expected = book.value_at_risk(positions=WEIGHTS)
    assert auto_portfolio(frame / 100, units="log decimal").value_at_risk(
        positions=WEIGHTS
    ) == pytest.approx(expected, rel=1e-4)
    simple = auto_portfolio(100 * np.expm1(frame / 100), units="simple percent")
    assert simple.value_at_risk(positions=WEIGHTS) == pytest.approx(expected, rel=1e-4)
    assert simple.value_at_risk(WEIGHTS) == pytest.approx(100 * expected, rel=1e-4)
    with pytest.raises(ParameterError, match="needs the returns' unit"):
        auto_portfolio(frame).value_at_risk(positions=WEIGHTS)
    with pytest.raises(ParameterError, match="percent log returns"):
        auto_portfolio(bars(frame), units="log decimal")
    with pytest.raises(DataError, match="percentages or money"):
        book.volatility({"A": 1e6})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either weights"),
        ({"weights": WEIGHTS, "positions": WEIGHTS}, "either weights"),
        ({"weights": {"a": 1}}, "Did you mean 'A'"),
        ({"weights": {"A": np.nan}}, "no number"),
        ({"weights": {"A": "1"}}, "no number"),
        ({"weights": {"A": 0}}, "all zero"),
        ({"weights": [1, 2]}, "each of the 4 assets"),
        ({"weights": pd.Series([1, 2], ["A", "A"])}, "more than once"),
        ({"weights": WEIGHTS, "p": 0.99}, "pass 0.01"),
        ({"weights": WEIGHTS, "method": "normal"}, "method"),
        ({"weights": WEIGHTS, "simulations": 5000}, "no effect"),
        ({"weights": WEIGHTS, "horizon": 5, "simulations": 500}, "at least 1,000"),
        ({"weights": WEIGHTS, "horizon": 5, "start": -5}, "only for horizon=1"),
    ],
)
def test_bad_arguments(book, arguments, message):
    with pytest.raises(ParameterError, match=message):
        book.value_at_risk(**arguments)


def test_a_tail_beyond_the_history_is_extrapolated(book):
    with pytest.warns(ForecastWarning, match="extrapolated"):
        near, far = (book.value_at_risk(WEIGHTS, p, method="historical") for p in (1e-4, 1e-5))
    assert far / near == pytest.approx(stats.t.ppf(1e-5, 4) / stats.t.ppf(1e-4, 4))
    with pytest.warns(ForecastWarning, match="extrapolated"):
        assert book.expected_shortfall(WEIGHTS, 1e-4, method="historical") > near


@pytest.mark.filterwarnings("ignore:A tail of")
def test_far_in_the_tail_two_days_risk_more_than_one(book):
    one, two = (book.value_at_risk(WEIGHTS, 2e-4, days) for days in (1, 2))
    assert two > 1.15 * one


def test_the_volatility_takes_no_probability(book):
    with pytest.raises(ParameterError, match="no effect"):
        book.contributions(WEIGHTS, p=0.01)


def test_paths_have_the_forecast_covariance():
    book = auto_portfolio(bars(market(800, 3)))
    paths = book.simulate(5, 30_000)
    assert (paths.shape, paths.index.names) == ((150_000, 3), ["path", "step"])
    assert_allclose(paths.xs(1, level="step").cov(), book.covariance(1), rtol=0.06)
    assert_allclose(paths.groupby("path").sum().cov(), book.covariance(5), rtol=0.06)


def test_paths_keep_the_dependence_in_the_tails():
    def joint_share(dof):
        paths = auto_portfolio(dated(equicorrelated(4000, 2, 0.0, dof=dof))).simulate(1, 40_000)
        is_large = paths.abs() > paths.abs().quantile(0.97)
        return is_large.all(axis=1).sum() / is_large["A"].sum()

    assert joint_share(None) < 0.08
    assert joint_share(4) > 0.18  # The truth is about 0.26.


def test_paths_repeat_by_seed(book):
    assert_frame_equal(book.simulate(3, 7), book.simulate(3, 7, seed=0))
    assert not book.simulate(3, 7, seed=1).equals(book.simulate(3, 7))


def test_no_figure_depends_on_the_calls_before_it(frame):
    usual = {"weights": WEIGHTS, "horizon": 10, "simulations": 1000}
    changes = [
        {"seed": 1},
        {"horizon": 3},
        {"simulations": 1100},
        {"weights": {"A": 1, "B": 1, "D": 1}},
    ]
    changes += [{"weights": WEIGHTS | {"A": 2}}, {"horizon": 1, "simulations": None}]
    calls = [(of, usual | change) for change in changes for of in FIGURES[1:]]
    calls = [call for changed in calls for call in (("value_at_risk", usual), changed)]
    first, second = auto_portfolio(frame), auto_portfolio(frame)
    forwards = [getattr(first, of)(**options) for of, options in calls]
    assert forwards == [getattr(second, of)(**options) for of, options in calls[::-1]][::-1]
    assert len(set(forwards)) == 1 + 2 * len(changes)


def test_a_generator_gives_new_paths_at_each_call(book):
    rng, options = np.random.default_rng(5), {"horizon": 3, "simulations": 1000}
    first, second = (book.value_at_risk(WEIGHTS, **options, seed=rng) for _ in range(2))
    assert second != first == book.value_at_risk(WEIGHTS, **options, seed=5)


def test_a_portfolio_pickles_with_the_paths_that_it_keeps(book):
    loss = book.value_at_risk(WEIGHTS, horizon=10, simulations=1000)
    copy = pickle.loads(pickle.dumps(book))
    assert copy.value_at_risk(WEIGHTS, horizon=10, simulations=1000) == loss
    assert copy.simulate(10, 5).equals(book.simulate(10, 5))


@pytest.mark.parametrize("has_range", [False, True])
def test_a_scenario(frame, has_range):
    book = auto_portfolio(bars(frame), None if has_range else False)
    before, after = book.covariance(), book.scenario({"A": -4, "B": -3})
    slopes = np.linalg.solve(before.iloc[:2, :2], before.iloc[:2])
    assert_allclose(after.moves, np.array([-4, -3]) @ slopes)
    assert after.loss(WEIGHTS) == pytest.approx(-after.moves[list(WEIGHTS)] @ pd.Series(WEIGHTS))
    assert after.loss(positions={"A": 100}) == pytest.approx(-100 * np.expm1(-0.04))
    assert after.origin == pd.Timestamp("2018-11-05")
    assert (
        np.diag(after.covariance()) > np.diag(book.scenario({"A": 0, "B": 0}).covariance())
    ).all()
    assert after.value_at_risk(WEIGHTS, horizon=2, simulations=2000) > book.value_at_risk(
        WEIGHTS, horizon=2, simulations=2000
    )
    assert_frame_equal(book.covariance(), before)


def test_a_portfolio_and_a_scenario_show_themselves(frame):
    book = auto_portfolio(frame.rename(columns={"B": "<B>"}))
    after = book.scenario({"A": -4})
    for shown, value in ((book, book.table["volatility"]["C"]), (after, after.moves["C"])):
        text, page = repr(shown), shown._repr_html_()
        assert f"{value:#.4g}" in text
        assert f">{value:#.4g}<" in page
        assert ("<B>" in text, "<B>" in page, "&lt;B&gt;" in page) == (True, False, True)
    assert str(book) == "<Portfolio of 4 assets at 2018-11-02>"


@pytest.mark.filterwarnings("ignore:22 of the 44 assets gave a warning")
def test_a_large_portfolio_shows_a_part_of_itself():
    frame = dated(equicorrelated(60, 44, 0.3), [f"asset {i}" for i in range(44)])
    frame.iloc[:-5, 22:] = np.nan
    with pytest.warns(DataWarning, match="Excluded 22"):
        book = auto_portfolio(frame)
    assert "asset 11 " in str(book.summary())
    assert "asset 11 " not in repr(book)
    assert f"{len(book.notes) - 20} more notes" in repr(book)


def test_a_scenario_of_every_asset_is_an_update(frame):
    earlier = auto_portfolio(frame, last_obs=-3)
    after = earlier.scenario(frame.iloc[-3])
    assert_allclose(after.covariance(), earlier.at(-3).covariance())


def test_a_quiet_scenario_is_no_calm_day_for_the_others(book):
    ordinary = book["D"].forecast(horizon=2).volatility.iloc[0, 1]
    assert book.scenario({"A": 0}).volatility({"D": 1}) == pytest.approx(ordinary, rel=0.05)


def test_a_move_in_percent_beside_decimal_returns_warns(frame):
    with pytest.warns(DataWarning, match="returns' own unit"):
        auto_portfolio(frame / 100).scenario({"A": -7})


def test_the_last_asset_left_still_has_its_figures(frame):
    with pytest.warns(DataWarning, match="stopped"):
        book = auto_portfolio({"A": frame["A"], "B": frame["B"][:-100]})
    assert book.volatility({"A": 1}) == pytest.approx(book["A"].forecast().volatility.iloc[0, 0])
    assert book.scenario({"A": -4}).value_at_risk({"A": 1}) > book.value_at_risk({"A": 1})


def test_bad_scenarios(book, frame, tmp_path):
    after = book.scenario({"A": -3})
    for call, message in [
        (lambda: book.scenario({}), "by name"),
        (lambda: book.scenario({"Z": 1}), "not an asset"),
        (lambda: book.at(500).scenario({"A": 1}), "before the fit ends"),
        (lambda: after.save(tmp_path / "book.json"), "cannot be saved"),
        (lambda: after.at(-1), "one origin"),
        (lambda: after.update(frame), "cannot be updated"),
        (
            lambda: auto_portfolio(frame.assign(E=frame["A"])).scenario({"A": 1, "E": -1}),
            "contradict",
        ),
    ]:
        with pytest.raises(ParameterError, match=message):
            call()
    assert after.scenario({"A": -3}).volatility(WEIGHTS) > after.volatility(WEIGHTS)
