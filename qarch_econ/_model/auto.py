"""The recommended model, and learning a prior for it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import one_of, real_number
from qarch_econ._common.measure import NoMeasureError
from qarch_econ._common.progress import progress_bar
from qarch_econ._common.returns import as_series
from qarch_econ._common.warn import warn
from qarch_econ._data.bars import field_columns, returns_and_range
from qarch_econ._data.series import log_returns
from qarch_econ._estimation.empirical_bayes import ROUNDS, improved_prior, vague_prior
from qarch_econ._model.qarch import QARCH
from qarch_econ._model.recipes import NEWEST, RECIPES, recommended_options
from qarch_econ._model.result import QARCHResult
from qarch_econ.exceptions import DataError, DataWarning, QARCHError

_FEWEST_SERIES = 5


def auto_model(
    y: Any,
    measure: Any = None,
    prior: Any = "daily",
    recipe: str | None = None,
    **regression: Any,
) -> QARCH:
    """Return `auto_qarch`'s model of ``y``, not yet fitted; ``regression`` adds regressors."""
    numbers = RECIPES[NEWEST if recipe is None else one_of("recipe", recipe, RECIPES)]
    options = recommended_options(has_measure=measure is not None)
    try:
        model = QARCH(y, **options, measure=measure, prior=prior, **regression)
        if model._specification.measure is not None:
            model._specification.measure.check_informative()
    except NoMeasureError as error:
        warn(f"{error} The model uses the returns alone.", DataWarning)
        return auto_model(y, None, prior, recipe, **regression)
    return model._with_recipe(numbers)


def _returns_and_measure(data: Any) -> tuple[Any, pd.Series | None]:
    """Return the returns and the range of a frame of prices; anything else is returns already."""
    fields = field_columns(data) if isinstance(data, pd.DataFrame) else {}
    closes = fields.get("adjusted") or fields.get("close") or []
    if closes and {"high", "low"} <= fields.keys():
        return returns_and_range(data)
    # Returns are often named after the closes that they came from, but are not all positive.
    if len(closes) == 1 and ((prices := as_series(data.iloc[:, closes[0]]).dropna()) > 0).all():
        return log_returns(prices), None
    return data, None


def auto_qarch(
    data: Any,
    measure: Any = None,
    *,
    prior: Any = "daily",
    x_variance: Any = None,
    first_obs: Any = None,
    last_obs: Any = None,
    recipe: str | None = None,
) -> QARCHResult:
    r"""Fit the model that forecasts best, with nothing to choose.

    It is `QARCH` with a trend, Student's t, the daily prior and calibrated forecasts:

    .. math:: \sigma_t^2 = a + b (S_t - \gamma R_t)^2

    With a measure, :math:`S_t` is the kernel's average of its square root; without one, a power
    mean of the residuals, with the power estimated. Outliers are damped before they enter
    :math:`S_t` and :math:`R_t`. Forecasts come from a recursion, need no simulation, and are
    bounded at every horizon.

    Parameters
    ----------
    data : DataFrame, Series or array_like
        Daily bars, as from `read_bars`, whose percent log returns and `true_range` are used; a
        frame with a column of closes alone; or returns in any units.
    measure : Series, array_like or False, optional
        A variance of each day, such as a realized variance, in any units. With bars it takes the
        place of their range, and False uses their closes alone.
    prior : "daily" or dict
        As for `QARCH.fit`; for instance, from `learn_prior`.
    x_variance : DataFrame or array_like, optional
        As for `QARCH`, with a row for each return.
    first_obs, last_obs : int or date, optional
        As for `QARCH.fit`.
    recipe : {"0.3", "0.2"}, optional
        The release whose recipe to use; by default the newest. Name one to keep a script's figures
        the same after an upgrade. "0.2" has neither the damping nor the limits, and simulates.

    Returns
    -------
    QARCHResult
        The fit. Its summary says what it used.

    Examples
    --------
    >>> from qarch_econ import auto_qarch, sample_bars
    >>> auto_qarch(sample_bars()).forecast(horizon=5).volatility.shape
    (1, 5)
    """
    data, true_range = _returns_and_measure(data)
    measure = true_range if measure is None else measure
    measure = None if measure is False else measure
    model = auto_model(data, measure, prior, recipe, x_variance=x_variance)
    return model.fit(first_obs=first_obs, last_obs=last_obs)


def learn_prior(
    returns: pd.DataFrame | Mapping[Any, Any],
    measure: pd.DataFrame | Mapping[Any, Any] | None = None,
    *,
    tightness: float = 2.0,
    **options: Any,
) -> dict[str, tuple[float, float]]:
    """Learn a prior from many series of the same frequency, by empirical Bayes.

    Each round fits every series under the last round's prior. A centre is then the median of the
    modes, and a spread adds their robust variance to the median of their posterior variances.

    Parameters
    ----------
    returns : DataFrame or dict
        At least five series. Days that a series lacks are left out of it.
    measure : DataFrame or dict, optional
        A measure for each, under the same name.
    tightness : float
        The spreads are divided by this. A market changes between a fit and its forecasts, so a
        prior forecasts best when it is tighter than the differences among markets suggest.
    **options
        Arguments of `QARCH`, in place of those of `auto_qarch`.

    Returns
    -------
    dict
        ``(centre, spread)`` by name, for ``prior=``.
    """
    tightness = real_number("tightness", tightness, above=0)
    if not isinstance(returns, pd.DataFrame | Mapping) or len(returns.keys()) < _FEWEST_SERIES:
        raise DataError(f"returns must be a frame or a dict of {_FEWEST_SERIES} series or more.")
    options = recommended_options(has_measure=measure is not None) | options
    cases = []
    for name, y in returns.items():
        if measure is not None and name not in measure:
            raise DataError(f"measure has nothing for {name!r}.")
        try:
            y = y.dropna() if isinstance(y, pd.Series) else np.asarray(y)
            model = QARCH(y, measure=None if measure is None else measure[name], **options)
            cases.append(model._case())
        except QARCHError as error:
            raise type(error)(f"In the series {name!r}: {error}") from None

    prior = vague_prior(cases[0])
    for _ in progress_bar(range(ROUNDS), description="prior"):
        prior = improved_prior(cases, prior)
    return {name: (centre, spread / tightness) for name, (centre, spread) in prior.items()}
