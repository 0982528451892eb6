import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

from qarch_econ import QARCH, learn_prior
from qarch_econ._model.recipes import DAILY
from qarch_econ.exceptions import DataError, DataWarning, ParameterError
from tests import oracle

LOGITS = {"persistence": (0, 0.9999), "q_m": (1, 1.99), "delta": (0.5, 3), "nu": (2.05, 100)}
RECIPE = {"leverage": "trend", "power": "estimate", "dist": "t"}


def scaled(name, value):
    if name in LOGITS:
        lower, upper = LOGITS[name]
        return special.logit((value - lower) / (upper - lower))
    return value if name == "gamma" else np.log(value)


def test_the_fit_is_the_posterior_mode(sp500):
    y = sp500[:750]
    model = QARCH(y, **RECIPE)

    def log_posterior(vector):
        result = model.fix(vector)
        values = {**result.params, "persistence": result.persistence}
        values["a"] /= y.var(ddof=0)
        gaps = [(scaled(n, values[n]) - scaled(n, c)) / s for n, (c, s) in DAILY["closes"].items()]
        return result.loglikelihood - np.square(gaps).sum() / 2

    result = model.fit(prior="daily")
    mode, errors = result.params.to_numpy(), result.std_err.to_numpy()
    slopes = optimize.approx_fprime(mode, log_posterior, 1e-5 * errors)
    assert result.converged
    assert np.abs(slopes * errors).max() < 0.01
    assert result.loglikelihood < model.fit().loglikelihood


def test_a_vague_prior_gives_maximum_likelihood_and_a_tight_one_its_centre(sp500):
    model = QARCH(sp500, dist="t", leverage="trend")
    plain = model.fit()
    vague = model.fit(prior={"t_m": (5, 1e3), "gamma": (0, 1e3), "persistence": (0.5, 1e3)})
    assert_allclose(vague.params, plain.params, rtol=5e-3)
    assert_allclose(vague.std_err, plain.std_err, rtol=2e-2)
    tight = model.fit(prior={"t_m": (3, 1e-4)})
    assert_allclose([tight.params["t_m"], tight.std_err["t_m"]], [3, 3e-4], rtol=1e-3)
    assert plain.prior is None


@pytest.mark.parametrize("form", oracle.FORMS)
@pytest.mark.parametrize("dist", oracle.SHAPES)
def test_the_daily_prior_serves_every_model_in_any_units(sp500, form, dist):
    options, _ = oracle.case(form, dist)
    base, small = (QARCH(k * sp500[:750], **options).fit(prior="daily") for k in (1, 0.01))
    assert base.converged
    assert ("nu" in base.prior) == (dist == "t")
    assert_allclose(small.conditional_volatility, base.conditional_volatility / 100, rtol=1e-6)


def test_it_works_with_fixed_values_bounds_and_starts(sp500):
    model = QARCH(sp500[:750], prior="daily", **RECIPE)
    held = model.fit(fixed={"b": 0.5}, bounds={"q_m": (None, 1.1)})
    assert (held.params["b"], held.params["q_m"]) == (0.5, 1.1)
    assert "persistence" not in held.prior
    plain = model.fit(prior={})
    assert plain.prior is None
    assert_allclose(model.fit(starting_values=plain.params).params, model.fit().params, rtol=2e-3)


def test_the_summary_says_what_the_errors_mean(sp500):
    text = " ".join(str(QARCH(sp500).fit(prior="daily").summary()).split())
    assert "Posterior Mode" in text
    assert "The prior for daily returns was used" in text
    assert "describe the posterior" in text


@pytest.mark.parametrize(
    ("step", "prior", "better"), [("W", "intraday", "daily"), ("5min", "daily", "intraday")]
)
def test_the_other_named_prior_gets_a_warning(sp500, step, prior, better):
    y = sp500[:500].set_axis(pd.date_range("2000", periods=500, freq=step))
    with pytest.warns(DataWarning, match=f"'{better}' suits them better"):
        QARCH(y).fit(prior=prior)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": "weekly"}, "one of 'daily'"),
        ({"prior": 3}, "or a dict"),
        ({"prior": {"b": (0.9, 1)}}, "only on a, persistence, q_m, t_m"),
        ({"prior": {"q_m": (2.5, 1)}}, "1 < the centre of q_m < 1.99"),
        ({"prior": {"q_m": (1.5, 0)}}, "the spread of q_m"),
        ({"prior": {"q_m": 1.5}}, r"must be \(centre, spread\)"),
        ({"prior": "daily", "method": "moments"}, "prior has no effect"),
        ({"prior": "daily", "bounds": {"b": (0, 2)}}, "Leave out one"),
        ({"prior": "daily", "bounds": {"q_m": (0, 0.5)}}, "outside its prior"),
    ],
)
def test_a_bad_prior_is_named(sp500, options, message):
    with pytest.raises(ParameterError, match=message):
        QARCH(sp500).fit(**options)


def test_learning_finds_the_distribution_of_the_parameters():
    rng = np.random.default_rng(0)
    options, params = oracle.case("trend", b=0.7, q_m=1.2)
    gammas = rng.normal(0.25, 0.1, 30)
    model = QARCH(**options)
    universe = {g: model.simulate({**params, "gamma": g}, 2500, seed=rng)["data"] for g in gammas}
    prior = learn_prior(pd.DataFrame(universe), tightness=1, power=2.0, **options)
    assert_allclose(prior["gamma"], [gammas.mean(), gammas.std()], atol=0.04)
    assert_allclose(prior["t_m"][0], params["t_m"], rtol=0.25)
    assert QARCH(universe[gammas[0]], **options).fit(prior=prior).prior == prior


def test_learning_names_a_bad_series(sp500):
    with pytest.raises(DataError, match="5 series or more"):
        learn_prior(sp500.to_frame())
    with pytest.raises(DataError, match=r"In the series 4: .*constant"):
        learn_prior({**dict.fromkeys(range(4), sp500), 4: 0 * sp500})
