import json
import re

import numpy as np
import pytest
from arch import arch_model
from arch.univariate import Normal

from qarch_econ import QARCH, compare
from qarch_econ.exceptions import ConvergenceWarning, DataError, EstimationError, ParameterError
from tests.reporting.pages import Parsed

MODELS = ["qarch", "qarch-trend", "garch", "egarch"]
QUICK = {"horizon": (1, 5), "refit_every": None, "simulations": 100, "reps": 200}


@pytest.fixture(scope="module")
def returns(sp500):
    return sp500[:1200]


@pytest.fixture(scope="module")
def comparison(returns):
    return compare(returns, MODELS, **QUICK)


def test_the_table_agrees_with_fits_and_losses_by_hand(returns, comparison):
    table = comparison.table
    assert list(table.index) == MODELS
    ours, theirs = QARCH(returns, dist="t").fit(), arch_model(returns, dist="t").fit(disp="off")
    for name, fit in (("qarch", ours), ("garch", theirs)):
        found = table.loc[name, ["num_params", "loglikelihood", "aic", "bic"]]
        expected = [fit.num_params, fit.loglikelihood, fit.aic, fit.bic]
        np.testing.assert_allclose(found.astype(float), expected, atol=0.01)
        np.testing.assert_allclose(comparison.estimates[name].dropna(), fit.params, atol=0.02)
        ahead = np.sqrt(fit.forecast(horizon=5).variance.iloc[-1])
        np.testing.assert_allclose(comparison.next_volatility[name], ahead, rtol=1e-3)
    for (name, step), rows in comparison.backtest.forecasts.groupby(["model", "horizon"]):
        variance, square = rows["variance"], rows["realized"] ** 2
        qlike = np.mean(np.log(variance) + square / variance)
        assert table.loc[name, f"qlike_{step}"] == pytest.approx(qlike)
        assert table.loc[name, f"mse_{step}"] == pytest.approx(np.mean((square - variance) ** 2))
    worse = (table["qlike_1"] - table.loc["garch", "qlike_1"]).drop("garch")
    np.testing.assert_array_equal(np.sign(table["dm_1"].drop("garch")), np.sign(worse))
    assert table.loc[comparison.winners["qlike_5"], "mcs_pvalue_5"] == 1
    assert comparison.confidence_set(5)[0] == comparison.winners["qlike_5"]


def test_cumulative_scores_are_used_and_named(returns):
    result = compare(returns, ["qarch", "garch"], cumulative=True, **QUICK)
    expected = result.backtest.losses(5, cumulative=True).mean()
    np.testing.assert_allclose(result.table["qlike_5"], expected)
    test = result.backtest.diebold_mariano(cumulative=True).loc[(5, "qarch", "garch")]
    assert result.table.loc["qarch", "dm_pvalue_5"] == test["pvalue"]
    assert "Over the next 5 steps" in result.verdict
    assert "Forecasts over the next 5 steps" in str(result)


def test_units_change_no_ranking(returns, comparison):
    factor = 0.01
    other = compare(factor * returns, MODELS, **QUICK)
    table, expected = other.table, comparison.table
    assert other.winners == comparison.winners
    np.testing.assert_allclose(table["bic"] - 2400 * np.log(factor), expected["bic"], atol=0.02)
    for step in (1, 5):
        qlike, mse = f"qlike_{step}", f"mse_{step}"
        np.testing.assert_allclose(table[qlike] - 2 * np.log(factor), expected[qlike], atol=1e-4)
        np.testing.assert_allclose(table[mse] / factor**4, expected[mse], rtol=1e-3)
    np.testing.assert_allclose(other.next_volatility / factor, comparison.next_volatility, 1e-3)


def test_it_says_when_a_rival_wins():
    process = arch_model(None, o=1)
    process.distribution = Normal(seed=0)
    y = process.simulate([0, 0.05, 0.0, 0.35, 0.78], 4000)["data"]
    result = compare(y, ["qarch", "gjr"], "normal", **QUICK)
    fit, one_step, *_ = result.verdict.splitlines()
    assert "arch's gjr wins on BIC" in fit
    assert all(part in one_step for part in ("gjr wins on QLIKE", "over qarch", "is significant"))
    assert result.confidence_set() == ["gjr"]


def test_text_html_and_json(comparison):
    text = str(comparison)
    assert max(map(len, text.splitlines())) <= 80
    assert f"{comparison.table.loc['egarch', 'bic']:.2f}" in text
    assert all(part in text for part in ("Verdict", "gamma = 0", "expected variance is infinite"))
    page = Parsed(comparison._repr_html_())
    assert {*comparison.verdict.splitlines(), *comparison.notes} <= set(page.texts)
    assert len(page.every("table")) == 6
    plain = json.loads(json.dumps(comparison.to_dict(), allow_nan=False))
    assert plain["table"]["garch"]["bic"] == comparison.table.loc["garch", "bic"]
    assert plain["table"]["garch"]["dm_1"] is None
    assert plain["settings"]["var_method"] == "adaptive"
    assert plain["settings"]["first"] == "1999-01-05"


def test_latex_keeps_labels_as_text_and_twins_tie(returns):
    label = r"[a_b] & 5% \input{x}"
    result = compare(returns, {label: "garch", "twin": "garch"}, **QUICK)
    latex = result.to_latex()
    assert r"{[}a\_b{]} \& 5\% \textbackslash{}input\{x\}" in latex
    assert not re.search(r"(?<!\\)[%_]|\\input", latex)
    for layout, body in re.findall(r"begin\{tabular\}\{(\w+)\}(.*?)\\end", latex, re.DOTALL):
        rows = [line for line in body.splitlines() if line.endswith(r"\\")]
        assert [row.count(" & ") + 1 for row in rows] == [len(layout)] * 3
    assert latex.count(r"\begin{table}") == latex.count(r"\end{table}") == 5
    assert list(result.table["mcs_pvalue_1"]) == [1, 1]


def test_realized_variance_with_gaps(returns):
    realized = returns.rolling(3, center=True).var().iloc[::2]
    result = compare(returns, ["qarch", "garch"], realized=realized, loss="mse", **QUICK)
    rows = result.backtest.forecasts.query("model == 'garch' and horizon == 5")
    scale = result.settings["realized_scale"]
    errors = (rows.set_index("target")["variance"] - scale * realized).dropna()
    assert result.table.loc["garch", "mse_5"] == pytest.approx(np.mean(errors**2))
    assert all(f"multiplied by {scale:.4g}" in text for text in (str(result), result.to_latex()))
    assert "wins on MSE" in result.verdict
    assert result.settings["days_scored"] == 240


def test_models_with_lags_are_fitted_to_the_same_days(returns):
    models = {"ar": lambda y: arch_model(y, mean="ar", lags=3), "qarch": "qarch"}
    result = compare(returns, models, **QUICK)
    assert [fit.nobs for fit in result.results.values()] == [1197, 1197]
    assert result.next_volatility.notna().all().all()
    assert "distributions differ" in result.notes[0]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_explosive_form_is_pointed_out(returns):
    result = compare(returns, ["qarch-queiros", "qarch"], start=-30, **QUICK)
    assert sum("qarch-queiros can run away" in note for note in result.notes) == 1


def broken(y):
    raise RuntimeError("no luck")


def test_a_model_that_cannot_be_fitted_keeps_its_row(returns):
    with pytest.warns(ConvergenceWarning, match="bad could not be fitted"):
        result = compare(returns, {"bad": broken, "garch": "garch", "qarch": "qarch"}, **QUICK)
    assert result.table["bic"].isna().tolist() == [True, False, False]
    assert result.table["qlike_1"].isna().tolist() == [True, False, False]
    assert "no luck" in str(result)
    assert json.dumps(result.to_dict(), allow_nan=False)
    with pytest.raises(EstimationError, match="no luck"):
        compare(returns, {"bad": broken})


def test_one_model_on_an_array(returns):
    result = compare(returns.to_numpy(), ["garch"], **QUICK)
    assert "only one model" in str(result)
    assert json.dumps(result.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        (lambda y: {"realized": y**2 / 1e4, "realized_scale": 1}, DataError, "units differ"),
        (lambda y: {"realized": y.abs()}, DataError, "like a volatility"),
        (lambda y: {"realized": 0 * y}, DataError, "non-zero on only 0"),
        (lambda y: {"realized": y**2, "realized_scale": 0}, ParameterError, "realized_scale"),
        (lambda y: {"realized_scale": 1}, ParameterError, "no effect without realized"),
        (lambda y: {"realized": y}, DataError, "negative"),
        (lambda y: {"realized": y[:500] ** 2}, DataError, "only 0 of the days"),
        (lambda y: {"realized": y.to_numpy() ** 2}, DataError, "must be a Series"),
        (lambda y: {"realized": y[::2] ** 2, "cumulative": True}, DataError, "no run of 22"),
        (lambda y: {"cumulative": "yes"}, ParameterError, "True or False"),
        (lambda y: {"benchmark": "aparch"}, ParameterError, "benchmark"),
        (lambda y: {"loss": "mae"}, ParameterError, "loss"),
        (lambda y: {"level": 90}, ParameterError, "level"),
        (lambda y: {"start": -30}, DataError, "needs 20"),
    ],
)
def test_mistakes(returns, options, error, message):
    with pytest.raises(error, match=message):
        compare(returns, **options(returns))
