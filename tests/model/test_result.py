import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose, assert_array_equal

from qarch_econ import QARCH, theory
from qarch_econ.exceptions import DataError, ParameterError
from tests import oracle


@pytest.fixture(scope="module")
def result(sp500):
    return QARCH(sp500, leverage="trend", dist="t").fit()


@pytest.mark.parametrize(
    "make", [lambda m: m.fit(), lambda m: m.fit("moments"), lambda m: m.fix(oracle.BASE)]
)
def test_every_member_of_archs_result_works(sp500, make):
    ours, theirs = make(QARCH(sp500[:1500])), arch_model(sp500[:1500]).fit(disp="off")
    for name in (name for name in dir(theirs) if not name.startswith("_") and name != "model"):
        mine, model = getattr(ours, name), getattr(theirs, name)
        if callable(model):
            mine, model = mine(), model()
        assert isinstance(mine, float if isinstance(model, float) else type(model)), name
    plt.close("all")


def test_inherited_statistics_read_our_residuals(sp500):
    ours = QARCH(sp500, dist="t").fix([0.05, 2.0, 0, 1, 1, 6])
    theirs = arch_model(sp500, vol="constant", dist="t").fix([0.05, 2.0, 6])
    assert_allclose(ours.arch_lm_test(5, True).stat, theirs.arch_lm_test(5, True).stat)
    assert_allclose(
        [ours.excess_kurtosis, ours.var_ratio()], [theirs.excess_kurtosis, theirs.var_ratio()]
    )
    assert_allclose(ours.loglikelihood, theirs.loglikelihood)


def test_a_result_pickles(result):
    copy = pickle.loads(pickle.dumps(result))
    assert str(copy.summary()) == str(result.summary())
    assert_array_equal(*(r.forecast(horizon=5, seed=0).variance for r in (copy, result)))


def test_what_the_model_adds(sp500, result):
    symmetric = QARCH(sp500).fix(oracle.BASE)
    assert (symmetric.persistence, symmetric.has_fourth_moment) == (0.8, True)
    assert_allclose(symmetric.long_run_variance, 0.5)
    assert_allclose(symmetric.half_life, 8 * (np.sqrt(2) - 1))
    assert_allclose(symmetric.memory_kernel(9), theory.kernel(9, 1.5, 4))
    assert QARCH(sp500, dist="t").fix({**oracle.BASE, "nu": 3.5}).has_fourth_moment is False
    assert result.has_fourth_moment is None
    assert np.isnan(result.long_run_variance)


def test_the_long_run_variance_under_skewed_noise_is_where_forecasts_end(sp500):
    options, params = oracle.case("threshold", "skewt", q_m=1.05)
    result = QARCH(sp500, **options).fix(params)
    assert result.persistence > 0.82
    assert_allclose(result.forecast(horizon=2000).variance.iloc[0, -1], result.long_run_variance)


@pytest.mark.parametrize("form", ["queiros", "threshold", "trend"])
def test_news_impact_is_one_step_from_a_steady_past(sp500, form):
    options, params = oracle.case(form)
    result = QARCH(sp500[:200], **options).fix(params)
    usual = (result.resid**2).mean()
    expected = [oracle.variances([shock], params, usual, 450)[1] for shock in (-3, 0, 3)]
    assert_allclose(result.news_impact([-3, 0, 3]), expected, rtol=1e-8)


def test_the_hedgehogs_spines_are_the_forecasts(sp500):
    result = QARCH(sp500[:300]).fix(oracle.BASE)
    lines = result.hedgehog_plot(horizon=5, step=100, start=20).axes[0].lines
    assert len(lines) == 4
    assert_allclose(
        lines[2].get_ydata()[1:], result.forecast(horizon=5, start=120).volatility.iloc[0]
    )
    plt.close("all")


def test_names_stay_text_in_every_format(sp500):
    x = sp500.shift(1).fillna(0).rename("=cmd|<b>\\evil{}")
    summary = QARCH(sp500.rename("<script>&"), x, mean="LS").fit().summary()
    assert "<script>&" in summary.as_text()
    assert "&lt;script&gt;&amp;" in summary._repr_html_()
    assert "<b>" not in summary.as_html()
    assert r"\evil" not in summary.as_latex()
    assert r"q\_m" in summary.as_latex()
    assert "'=cmd" in summary.as_csv()
    assert ";=" not in QARCH(sp500.rename("a;=A1")).fix(oracle.BASE).summary().as_csv()


@pytest.mark.parametrize("form", oracle.FORMS)
def test_append_filters_the_joined_series(sp500, form):
    options, params = oracle.case(form, "t")
    old = QARCH(sp500[:4000], **options).fix(params)
    new = old.append(sp500[4000:4001]).append(sp500[4001:])
    joined = QARCH(sp500, **options).fix(params, backcast=old.backcast)
    pd.testing.assert_series_equal(new.conditional_volatility, joined.conditional_volatility)
    assert new.loglikelihood == joined.loglikelihood
    assert_array_equal(new.conditional_volatility[:4000], old.conditional_volatility)
    assert old.nobs == 4000


def test_append_keeps_the_estimates_and_takes_regressors(sp500):
    x = pd.DataFrame(np.random.default_rng(0).normal(size=(5030, 2)), sp500.index, ["u", "v"])
    old = QARCH(sp500[:4000], x[:4000], mean="ARX", lags=2).fit()
    new = old.append(sp500[4000:], x[4000:][["v", "u"]])
    assert_array_equal(new.std_err, old.std_err)
    assert_allclose(new.resid, QARCH(sp500, x, mean="ARX", lags=2).fix(old.params).resid)
    with pytest.raises(ParameterError, match="regressors"):
        old.append(sp500[4000:])


def test_append_refuses_what_does_not_follow(sp500):
    old = QARCH(sp500[:4000]).fix(oracle.BASE)
    for new, message in [
        (sp500[3999:], "not after the last"),
        (sp500[4000:].to_numpy(), "dates"),
        (sp500[4000:].reset_index(drop=True), "another kind"),
        (sp500[4000:].tz_localize("UTC"), "another kind"),
        (sp500[4000:].mask(sp500.index[4000:] == sp500.index[4000]), "NaN"),
    ]:
        with pytest.raises(DataError, match=message):
            old.append(new)


def test_diagnose_gives_one_table(result):
    table = result.diagnose()
    assert len(table) >= 5
    assert table.filter(like="value").stack().between(0, 1).all()


def test_a_result_shows_its_summary_in_a_notebook(result):
    assert f"{result.params['gamma']:.4f}</td>" in result._repr_html_()
    summary = result.summary()
    summary.add_extra_txt(["A remark."])
    assert summary.extra_txt == "A remark."
    assert str(summary).endswith("A remark.")
