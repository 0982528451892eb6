import copy
import inspect
import pickle

import arch.univariate.mean
import numpy as np
import pytest
from arch.univariate import (
    ARX,
    GARCH,
    HARX,
    ARCHInMean,
    ConstantMean,
    MAMean,
    Normal,
    SkewStudent,
    StudentsT,
)
from arch.univariate.base import ARCHModelResult
from arch.univariate.volatility import VolatilityProcess
from numpy.testing import assert_allclose

from qarch_econ import QARCH, QARCHVolatility
from qarch_econ._model import arch_private
from qarch_econ.exceptions import ParameterError
from tests import oracle


@pytest.mark.parametrize("form", oracle.FORMS)
@pytest.mark.parametrize(("kind", "name"), [(ARX, "AR"), (HARX, "HAR")])
def test_the_likelihood_is_qarchs(sp500, form, kind, name):
    options, params = oracle.case(form, "t")
    values = [0.05, -0.05, 0.1, *list(params.values())[1:]]
    volatility = QARCHVolatility(**oracle.FORMS[form][0])
    theirs = kind(sp500, lags=[1, 5], volatility=volatility, distribution=StudentsT()).fix(values)
    ours = QARCH(sp500, mean=name, lags=[1, 5], **options).fix(values)
    assert list(theirs.params.index) == list(ours.params.index)
    assert_allclose(theirs.loglikelihood, ours.loglikelihood, rtol=1e-12)


@pytest.mark.parametrize(
    "options", [{}, {"leverage": "threshold"}, {"leverage": "trend", "power": "estimate"}]
)
def test_archs_optimiser_reaches_our_top(sp500, options):
    theirs = ConstantMean(sp500, volatility=QARCHVolatility(**options)).fit(disp="off")
    assert abs(theirs.loglikelihood - QARCH(sp500, **options).fit().loglikelihood) < 0.01
    assert "q-ARCH" in str(theirs.summary())


def test_forecasts_are_qarchs(sp500):
    options, params = oracle.case("threshold", "skewt", mu=sp500.mean())
    model = ConstantMean(sp500, volatility=QARCHVolatility("threshold"), distribution=SkewStudent())
    theirs, ours = model.fix(list(params.values())), QARCH(sp500, **options).fix(params)
    request = {"horizon": 6, "start": 5000}
    assert_allclose(theirs.forecast(**request).variance, ours.forecast(**request).variance, 1e-8)
    simulated = [
        result.forecast(
            **request, method="simulation", rng=np.random.default_rng(0).standard_normal
        )
        for result in (theirs, ours)
    ]
    assert_allclose(simulated[0].simulations.values, simulated[1].simulations.values, 1e-8)
    resampled = theirs.forecast(
        **request, method="bootstrap", random_state=np.random.RandomState(0)
    )
    assert_allclose(resampled.variance["h.1"], simulated[1].variance["h.1"])


def test_simulation_is_qarchs():
    model = ConstantMean(volatility=QARCHVolatility(), distribution=Normal(seed=0))
    path = model.simulate(list(oracle.BASE.values()), 100, burn=0)
    assert_allclose(path, QARCH().simulate(oracle.BASE, 100, burn=0, seed=0))


@pytest.mark.parametrize(("form", "transform"), [("vol", np.sqrt), ("log", np.log)])
def test_arch_in_mean_obeys_the_double_loop(sp500, form, transform):
    y, (_, params) = sp500[:200].to_numpy(), oracle.case("trend")
    model = copy.deepcopy(ARCHInMean(y, volatility=QARCHVolatility("trend"), form=form))
    result = model.fix([0.05, 0.2, *list(params.values())[1:]])
    expected = oracle.variances(result.resid, params, oracle.backcast(y - y.mean()))[:-1]
    assert_allclose(result.conditional_volatility**2, expected, rtol=1e-8)
    assert_allclose(result.resid, y - 0.05 - 0.2 * transform(expected), atol=1e-8)


def test_arch_in_mean_recovers_its_premium():
    truth = [0.0, 0.5, 0.2, 0.8, 1.4, 3.0]
    y = ARCHInMean(volatility=QARCHVolatility(), distribution=Normal(seed=0)).simulate(truth, 4000)
    result = ARCHInMean(y["data"], volatility=QARCHVolatility()).fit(disp="off")
    assert (abs(result.params - truth) < 4 * result.std_err).all()
    assert result.tvalues["kappa"] > 4


def test_archs_own_in_mean_models_are_untouched(sp500):
    original = arch.univariate.mean.ARCHInMeanRecursion
    ARCHInMean(sp500, volatility=QARCHVolatility()).fix([0.05, 0.0, 0.1, 0.8, 1.5, 4.0])
    assert arch.univariate.mean.ARCHInMeanRecursion is original
    assert isinstance(original, type)
    plain = ConstantMean(sp500, volatility=GARCH()).fix([0.05, 0.02, 0.1, 0.88])
    in_mean = ARCHInMean(sp500, volatility=GARCH()).fix([0.05, 0.0, 0.02, 0.1, 0.88])
    assert_allclose(in_mean.loglikelihood, plain.loglikelihood)


def test_arch_in_mean_pickles_before_and_after_use(sp500):
    model, params = ARCHInMean(sp500, volatility=QARCHVolatility()), [0.05, 0.1, 0.1, 0.8, 1.5, 4]
    before = pickle.dumps(model)
    expected = model.fix(params).loglikelihood
    for pickled in (before, pickle.dumps(model)):
        assert pickle.loads(pickled).fix(params).loglikelihood == expected


def test_a_moving_average_mean_fits(sp500):
    result = MAMean(sp500[:2000], volatility=QARCHVolatility()).fit(disp="off")
    assert result.loglikelihood > QARCH(sp500[:2000]).fit().loglikelihood


def test_bad_parameters_are_named(sp500):
    with pytest.raises(ParameterError, match="b >= 0"):
        ConstantMean(sp500, volatility=QARCHVolatility()).fix([0, 1, -0.5, 1.5, 1])


def test_archs_private_names_are_as_we_use_them(sp500):
    model = HARX(sp500, lags=[1, 2], hold_back=9)
    assert arch_private.hold_back(model) == 9
    assert arch_private.autoregression(model, np.array([9, 0.5, 0.2])).tolist() == [0.6, 0.1]
    assert arch_private.position("start", "1999-01-07", sp500.index, 0) == 2
    assert arch_private.future_regressors(HARX(sp500, sp500), [1, 2], 2, 5029).tolist() == [
        [[1, 2]]
    ]

    for hook in (
        "_check_forecasting_method",
        "_analytic_forecast",
        "_simulation_forecast",
        "_fit_warning",
    ):
        theirs, ours = (
            list(inspect.signature(getattr(kind, hook)).parameters)
            for kind in (VolatilityProcess, arch_private.VolatilityBase)
        )
        assert ours[: len(theirs)] == theirs

    fitted = ConstantMean(sp500).fit()
    assert type(fitted) is ARCHModelResult
    state = vars(arch_private.ResultBase(sp500, True, [], np.zeros(0), (0, 1)))
    assert {*state, "_resid", "_volatility", "_loglikelihood"} <= vars(fitted).keys()
