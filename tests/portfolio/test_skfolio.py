import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.moments import EWMu
from skfolio.optimization import HierarchicalRiskParity, InverseVolatility, MeanRisk
from skfolio.prior import EmpiricalPrior
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

from qarch_econ import auto_portfolio, auto_qarch
from qarch_econ.exceptions import DataError, DataWarning
from qarch_econ.skfolio import QARCHCovariance


@pytest.fixture(scope="module")
def decimals(frame):
    return frame[:600] / 100


def optimiser(**options):
    prior = EmpiricalPrior(covariance_estimator=QARCHCovariance(), **options)
    return MeanRisk(prior_estimator=prior, min_weights=None)


def test_it_is_the_forecast_for_a_day_of_the_horizon(decimals):
    estimator = clone(QARCHCovariance(horizon=5)).fit(decimals)
    assert_allclose(estimator.covariance_, auto_portfolio(decimals).covariance(5) / 5)
    assert list(estimator.feature_names_in_) == list(decimals)
    assert np.isfinite(estimator.score(decimals[-20:]))
    undated = QARCHCovariance().fit(decimals.to_numpy()).covariance_
    assert_allclose(undated, auto_portfolio(decimals.to_numpy()).covariance())


def test_an_optimiser_finds_its_minimum_variance_portfolio(decimals):
    covariance, weights = auto_portfolio(decimals).covariance(), optimiser().fit(decimals).weights_
    assert weights.sum() == pytest.approx(1)
    assert weights @ covariance @ weights * np.linalg.inv(covariance).sum() == pytest.approx(1)


def test_cross_validation_and_a_search(decimals):
    folds = WalkForward(test_size=50, train_size=500)
    walked = cross_val_predict(optimiser(), decimals, cv=folds)
    assert_allclose(walked[1].weights, optimiser().fit(decimals[50:550]).weights_)
    grid = {"prior_estimator__covariance_estimator__horizon": [1, 20]}
    scores = GridSearchCV(optimiser(), grid, cv=folds).fit(decimals).cv_results_["mean_test_score"]
    assert np.isfinite(scores).all()
    assert scores[0] != scores[1]


@pytest.mark.parametrize("kind", [MeanRisk, InverseVolatility, HierarchicalRiskParity])
@pytest.mark.parametrize("filler", [np.nan, 0.0])
def test_a_delisted_or_frozen_asset_gets_no_weight(decimals, kind, filler):
    prior = EmpiricalPrior(mu_estimator=EWMu(), covariance_estimator=QARCHCovariance())
    returns = decimals.copy()
    returns.iloc[-120:, 3] = filler
    with pytest.warns(DataWarning, match="'D'"):
        weights = kind(prior_estimator=prior).fit(returns).weights_
    assert weights[3] == 0
    assert_allclose(
        weights[:3], kind(prior_estimator=prior).fit(returns.iloc[:, :3]).weights_, 0.02
    )


def test_the_forecast_is_from_the_last_row_though_most_assets_have_stopped(decimals):
    returns = decimals.copy()
    returns.iloc[-120:, 1:] = np.nan
    variances = np.diag(QARCHCovariance().fit(returns).covariance_)
    assert np.isinf(variances[1:]).all()
    assert variances[0] == pytest.approx(auto_qarch(returns["A"]).forecast().variance.iloc[0, 0])


def test_folds_that_look_ahead_are_refused(decimals):
    with pytest.raises(DataError, match="WalkForward"):
        cross_val_predict(optimiser(), decimals)


def test_skfolio_stays_optional():
    code = (
        "import sys; sys.modules['skfolio'] = None; from qarch_econ import *; import "
        "qarch_econ.skfolio"
    )
    error = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=False
    ).stderr
    assert 'pip install "qarch_econ[skfolio]"' in error.splitlines()[-1]
