"""The recommended model, and learning a prior for it."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd

from qarch_econ._calendar.factor import check_dated, has_calendar
from qarch_econ._common.arguments import (
    Data,
    DataKind,
    Dates,
    Normals,
    Position,
    Prior,
    real_number,
    true_or_false,
)
from qarch_econ._common.messages import option
from qarch_econ._common.progress import progress_bar
from qarch_econ._estimation.empirical_bayes import ROUNDS, Case, improved_prior, vague_prior
from qarch_econ._inputs.inputs import Inputs, OtherInputs
from qarch_econ._inputs.kinds import shared_kind
from qarch_econ._inputs.supplied import Supplied, already_judged, supplied
from qarch_econ._model.priors import prior_for
from qarch_econ._model.qarch import QARCH, model_of
from qarch_econ._model.recipes import RECOMMENDED, recommended_options
from qarch_econ._model.result import QARCHResult
from qarch_econ._model.spec import Spec
from qarch_econ._model.window import check_estimable
from qarch_econ.exceptions import DataError, ParameterError, QARCHError

_FEWEST_SERIES = 5


def auto_model(
    data: Supplied, prior: Prior | Literal["auto"] = "auto", calendar: bool | None = None
) -> QARCH:
    """Return `auto_qarch`'s model of a user's data, not yet fitted."""
    inputs = Inputs.aligned(data.y, data.offered).usable("The model uses the returns alone.")
    return recommended_model(inputs, prior, calendar)


def recommended_model(
    inputs: Inputs, prior: Prior | Literal["auto"] = "auto", calendar: bool | None = None
) -> QARCH:
    """Return `auto_qarch`'s model of inputs that have been checked."""
    index, recipe = inputs.returns.index, RECOMMENDED
    if not (_wants_calendar(calendar, inputs) and has_calendar(index)):
        recipe = replace(recipe, calendar=None)
    options = recommended_options(inputs.measure is not None)
    options["prior"] = prior_for(index) if isinstance(prior, str) and prior == "auto" else prior
    return model_of(Spec.of(inputs, recipe, **options), inputs)


def _wants_calendar(calendar: bool | None, inputs: Inputs) -> bool:
    """Tell whether the dates are to be used. Raise if they were asked for, and cannot be."""
    if calendar is not None and not true_or_false("calendar", calendar):
        if inputs.timetable.events:
            raise ParameterError(
                f"{option('events')} has no effect with {option('calendar=False')}."
            )
        return False
    if asking := "events" if inputs.timetable.events else "calendar" if calendar else None:
        check_dated(inputs.returns.index, asking)
    return True


def auto_qarch(
    data: Data,
    measure: Data | None = None,
    *,
    prior: Prior | Literal["auto"] = "auto",
    x_variance: Data | None = None,
    first_obs: Position = None,
    last_obs: Position = None,
    calendar: bool | None = None,
    events: Dates = None,
    trading_days: Dates = None,
    kind: DataKind | None = None,
    accept_jumps: bool = False,
    **inputs: Unpack[OtherInputs],
) -> QARCHResult:
    r"""Fit the model that forecasts best, with nothing to choose.

    It is `QARCH` with a trend, Student's t, a prior, a calendar and calibrated forecasts:

    .. math:: \sigma_t^2 = s_t [a + b (S_t - \gamma R_t)^2]

    With a measure, :math:`S_t` is the kernel's average of its square root; without one, a power
    mean of the residuals, with the power estimated. Outliers are damped before they enter
    :math:`S_t` and :math:`R_t`. Forecasts come from a recursion, need no simulation, and are
    bounded at every horizon. :math:`s_t` is the calendar's factor, which is taken out of the
    returns before they enter the memory. Without daily or intraday dates it is 1.

    Parameters
    ----------
    data : DataFrame, Series or array_like
        Bars, as from `read_bars`, whose percent log returns and `true_range` are used; closes
        alone, as from `read_prices`; or returns in any units. A frame may be from polars, have its
        dates in a column, and use a vendor's headings, such as "PX_LAST".
    measure : Series, array_like or False, optional
        A variance of each day, such as a realized variance, in any units. With bars it takes the
        place of their range, and False uses their closes alone.
    implied : Series, optional
        A dated implied volatility in any unit, of the asset's own options or of a market's index
        such as the VIX. Do not shift it: a quote is used on its own date only where it is shown to
        have been known at the close. Forecasts follow it as far as its record justifies.
    prior : "auto", "daily", "intraday" or dict
        As for `QARCH.fit`; for instance, from `learn_prior`. "auto" is "intraday" for intraday
        bars, and otherwise "daily".
    x_variance : DataFrame or array_like, optional
        As for `QARCH`, with a row for each return.
    first_obs, last_obs : int or date, optional
        As for `QARCH.fit`.
    calendar : bool, optional
        By default there is a calendar factor if the dates allow one. False does without it, and
        True insists on it.
    events, trading_days : optional
        As for `QARCH`: the dates of scheduled events, and an exchange's code or its dates.
    kind : {"prices", "returns"}, optional
        What a bare series holds. It is needed only where the numbers leave a doubt.
    accept_jumps : bool
        Whether to take values that look like an unadjusted split, a bad tick or another unit,
        which are otherwise a `DataError`.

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
    others: dict[str, Any] = {"events": events, "trading_days": trading_days, **inputs}
    given = supplied(data, kind, accept_jumps, measure=measure, x_variance=x_variance, **others)
    model = auto_model(given, prior, calendar)
    return model.fit(first_obs=first_obs, last_obs=last_obs)


def learn_prior(
    returns: pd.DataFrame | Mapping[Hashable, Data],
    measure: pd.DataFrame | Mapping[Hashable, Data] | None = None,
    *,
    tightness: float = 2.0,
    kind: DataKind | None = None,
    accept_jumps: bool = False,
    **options: Any,
) -> Normals:
    """Learn a prior from many series of the same frequency, by empirical Bayes.

    Each round fits every series under the last round's prior. A centre is then the median of the
    modes, and a spread adds their robust variance to the median of their posterior variances.

    Parameters
    ----------
    returns : DataFrame or dict
        At least five series of returns or closes; a dict may hold bars. Days that a series lacks
        are left out of it.
    measure : DataFrame or dict, optional
        A measure for each, under the same name.
    tightness : float
        The spreads are divided by this. A market changes between a fit and its forecasts, so a
        prior forecasts best when it is tighter than the differences among markets suggest.
    kind, accept_jumps : optional
        As for `auto_qarch`.
    **options
        Arguments of `QARCH`, in place of those of `auto_qarch`. There is no calendar unless they
        have ``calendar=True``, which intraday bars need.

    Returns
    -------
    dict
        ``(centre, spread)`` by name, for ``prior=``.
    """
    tightness = real_number("tightness", tightness, above=0)
    series = supplied(returns, kind, accept_jumps, measure=measure)
    returns, measure = series.y, series.given.get("measure")
    if not isinstance(returns, pd.DataFrame | Mapping) or len(returns.keys()) < _FEWEST_SERIES:
        raise DataError(f"returns must be a frame or a dict of {_FEWEST_SERIES} series or more.")
    cases, beside = [], shared_kind(y for _, y in returns.items())
    for name, y in returns.items():
        if measure is not None and name not in measure:
            raise DataError(f"measure has nothing for {name!r}.")
        try:
            readings = None if measure is None else measure[name]
            data = supplied(y, beside=beside, measure=readings, **series.pending)
            y = data.y.dropna() if isinstance(data.y, pd.Series) else np.asarray(data.y)
            readings = data.offered.get("measure")
            with already_judged():
                model = QARCH(
                    y, measure=readings, **recommended_options(readings is not None) | options
                )
            spec, (_, sample) = model._spec, model._chosen(None, None, None)
            check_estimable(spec, sample)
            cases.append(Case(spec.layout, sample, spec.bounds(None, spec.fixed)))
        except QARCHError as error:
            raise type(error)(f"In the series {name!r}: {error}") from None

    prior = vague_prior(cases[0])
    for _ in progress_bar(range(ROUNDS), description="prior"):
        prior = improved_prior(cases, prior)
    return {name: (centre, spread / tightness) for name, (centre, spread) in prior.items()}
