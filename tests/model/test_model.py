import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose, assert_array_equal

from qarch_econ import QARCH
from qarch_econ.exceptions import DataError, DataWarning, ParameterError
from tests import oracle

PARAMS = [0.05, 0.1, 0.8, 1.5, 4.0]
MEANS = [
    {"mean": "zero"},
    {"mean": "Constant", "hold_back": 7},
    {"mean": "AR", "lags": [1, 3]},
    {"mean": "HAR", "lags": [1, 5, 22]},
    {"mean": "LS"},
    {"mean": "ARX", "lags": 2},
    {"mean": "HARX", "lags": [1, 5]},
]


def regressors(y):
    values = np.random.default_rng(0).normal(size=(len(y), 2)) * [1e4, 1e-3]
    return pd.DataFrame(values, y.index, ["large", "small"])


@pytest.mark.parametrize("options", MEANS)
@pytest.mark.parametrize("dist", oracle.SHAPES)
def test_with_an_exponential_kernel_the_fit_is_archs_garch(sp500, options, dist):
    y = sp500[:2500]
    x = regressors(y) if options["mean"] in ("LS", "ARX", "HARX") else None
    ours = QARCH(y, x, dist=dist, **options).fit(fixed={"q_m": 1})
    theirs = arch_model(y, None if x is None else x / x.std(), dist=dist, **options).fit(disp="off")
    means, shapes = theirs.model.num_params, theirs.model.distribution.num_params
    names = list(theirs.params.index)
    assert list(ours.params.index) == [*names[:means], "a", "b", "q_m", "t_m", *names[means + 3 :]]
    assert ours.converged
    assert (ours.nobs, ours.fit_start) == (theirs.nobs, theirs.fit_start)
    # The start-ups differ a little.
    assert abs(ours.loglikelihood - theirs.loglikelihood) < 0.3
    assert_allclose(
        ours.tvalues[:means], theirs.tvalues[:means], atol=0.03, rtol=0.1 if dist == "ged" else 0.01
    )
    assert_allclose(ours.params[means + 4 :], theirs.params[len(names) - shapes :], rtol=0.02)
    assert_allclose(ours.rsquared_adj, theirs.rsquared_adj, atol=1e-4)


def test_pandas_keeps_its_index_and_numpy_stays_numpy(sp500):
    labelled, plain = QARCH(sp500).fit(), QARCH(sp500.to_numpy()).fit()
    assert labelled.std_resid.index.equals(sp500.index)
    assert isinstance(plain.conditional_volatility, np.ndarray)
    assert_array_equal(labelled.params, plain.params)
    assert_array_equal(QARCH(sp500.to_frame()).fit().params, plain.params)


def test_missing_ends_are_left_out(sp500):
    padded = sp500.copy()
    padded.iloc[[0, 1, -1]] = np.nan
    result, trimmed = (QARCH(y, mean="AR", lags=1).fit() for y in (padded, padded.dropna()))
    assert_array_equal(result.params, trimmed.params)
    assert result.resid.index.equals(sp500.index)
    assert result.resid.isna().sum() == 4
    pd.testing.assert_frame_equal(result.forecast(horizon=3).mean, trimmed.forecast(horizon=3).mean)


def test_first_and_last_obs_follow_arch(sp500):
    span = {"first_obs": "2003-01-01", "last_obs": "2012-06-01"}
    ours, theirs = QARCH(sp500).fit(**span), arch_model(sp500).fit(disp="off", **span)
    assert (ours.fit_start, ours.fit_stop) == (theirs.fit_start, theirs.fit_stop)
    assert ours.forecast().variance.index.equals(theirs.forecast().variance.index)
    assert_array_equal(ours.params, QARCH(sp500[ours.fit_start : ours.fit_stop]).fit().params)


def test_parameters_by_position_or_by_name(sp500):
    model = QARCH(sp500)
    named = dict(reversed(list(zip(model.parameter_names(), PARAMS, strict=True))))
    for params in (named, pd.Series(named), np.array(PARAMS), pd.Series(PARAMS)):
        assert model.fix(params).params.tolist() == PARAMS


def test_a_model_can_hold_fixed_values(sp500):
    held = QARCH(sp500, fixed={"t_m": 1})
    assert_array_equal(held.fit().params, QARCH(sp500).fit(fixed={"t_m": 1}).params)
    assert held.fix({"mu": 0, "a": 0.1, "b": 0.9, "q_m": 1.6}).params["t_m"] == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda y: QARCH(y).fix([0, -1, 0.9, 1.5, 1]), "a = -1.0 .* a > 0"),
        (lambda y: QARCH(y).fix([0, 1, 0.9, 2, 1]), "q_m < 2"),
        (lambda y: QARCH(y).fix([np.nan, 1, 0.9, 1.5, 1]), "mu = nan"),
        (lambda y: QARCH(y).fix(PARAMS[:4]), r"5 values \(mu, a, b, q_m, t_m\)"),
        (lambda y: QARCH(y).fix({"mu": 0}), "lacks a, b"),
        (lambda y: QARCH(y, leverage="threshold").fix([*PARAMS, 1.1]), "-1 <= theta <= 1"),
        (lambda y: QARCH(y, dist="t").fix([*PARAMS, 2]), "2.05 <= nu"),
        (lambda y: QARCH(y).fit(fixed={"T": 1}), "names 'T'"),
        (lambda y: QARCH(y).fit(fixed={"t_m": 1}, bounds={"t_m": (1, 2)}), "no effect"),
        (lambda y: QARCH(y).fit(bounds={"q_m": (1.5, 1.2)}), "lower must be below"),
        (lambda y: QARCH(y).fit(bounds={"q_m": (1, 3)}), "q_m < 2"),
        (lambda y: QARCH(y).fit(starting_values={"b": -1}), "b >= 0"),
        (lambda y: QARCH(y).fit(acf="exact"), "acf has no effect"),
        (lambda y: QARCH(y).fit("moments", tol=1), "tol has no effect"),
        (lambda y: QARCH(y).fit(options={"eps": 1}), "'eps'"),
        (lambda y: QARCH(y).fit(last_obs="2050"), "last_obs"),
        (lambda y: QARCH(y, y), "x has no effect"),
        (lambda y: QARCH(y, y, mean="AR", lags=1), "x has no effect"),
        (lambda y: QARCH(y, lags=2), "lags has no effect"),
        (lambda y: QARCH(y, y.rename("b"), mean="LS"), "named 'b'"),
        (lambda y: QARCH(y, leverage="gjr"), "'threshold'"),
        (lambda y: QARCH(y, power=0), "delta"),
        (lambda y: QARCH(y, presample=-1), "presample"),
    ],
)
def test_bad_arguments_are_named(sp500, call, message):
    with pytest.raises(ParameterError, match=message):
        call(sp500)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda y: y.mask(y.index.year == 2001), "248 NaN .* 2001-01-02"),
        (
            lambda y: y.mask(y.index == "2005-03-01", np.inf),
            "1 NaN or infinite value, .* 2005-03-01",
        ),
        (lambda y: y[::-1], "newest first"),
        (lambda y: y.set_axis(y.index.strftime("%Y-%m-%d"))[::-1], "newest first"),
        (lambda y: pd.concat([y[:9], y[8:]]), "repeated dates"),
        (lambda y: 0 * y + 3, "constant"),
        (lambda y: y[:12], "too short"),
        (lambda y: y[:0], "no values"),
        (lambda y: y.astype(str) + " or so", "real numbers"),
        (lambda y: y > 0, "real numbers"),
        (lambda y: pd.concat([y, y], axis=1), "2 columns"),
        (lambda y: None, "no data"),
    ],
)
def test_bad_series_are_named(sp500, spoil, message):
    with pytest.raises(DataError, match=message):
        QARCH(spoil(sp500)).fit()


def test_bad_regressors_are_named(sp500):
    x = regressors(sp500)
    for spoiled, message in [
        (x.assign(one=1.0), "collinear"),
        (x.shift(1), "NaN"),
        (x.reset_index(drop=True), "different indexes"),
        (x[1:], "5030 rows"),
        (sp500, "exactly"),
    ]:
        with pytest.raises(DataError, match=message):
            QARCH(sp500, spoiled, mean="LS").fit()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda y: y.mask(y.index.year == 2000, 0), "run of 252 zeros from 2000-01-03"),
        (lambda y: y[:60], "short"),
    ],
)
def test_doubtful_series_get_a_warning(sp500, spoil, message):
    with pytest.warns(DataWarning, match=message) as caught:
        QARCH(spoil(sp500[:600])).fit(show_warning=False)
    assert caught[0].filename == __file__


def test_a_fit_is_silent_and_changes_nothing(sp500, capsys):
    y, filters, state = sp500.copy(), list(warnings.filters), np.random.get_state()[1].copy()  # noqa: NPY002
    model = QARCH(y, rescale=True)
    first = model.fit(disp="final", update_freq=5)
    before = str(first.summary())
    y.iloc[:] = 0
    model.fit(last_obs=1000).forecast(horizon=2, start=5000, method="simulation")
    assert str(first.summary()) == before
    assert_array_equal(model.fit().params, first.params)
    assert warnings.filters == filters
    assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002
    assert capsys.readouterr() == ("", "")


def test_threads_share_a_model(sp500):
    model, ends = QARCH(sp500, leverage="threshold"), [3000, 3500, 4000, 4500] * 2
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda end: model.fit(last_obs=end).params, ends))
    assert_array_equal(together, [model.fit(last_obs=end).params for end in ends])


def test_a_model_pickles(sp500):
    model = QARCH(sp500, leverage="trend")
    assert_array_equal(pickle.loads(pickle.dumps(model)).fit().params, model.fit().params)
