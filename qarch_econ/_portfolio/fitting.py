"""Making a portfolio: fitting one, or opening what was saved."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from qarch_econ._common.arguments import DataKind, Dates, Position
from qarch_econ._common.workers import Workers
from qarch_econ._inputs.assets import Assets
from qarch_econ._inputs.currencies import Money
from qarch_econ._inputs.inputs import OtherInputs
from qarch_econ._model.qarch import load_fit
from qarch_econ._portfolio.members import PORTFOLIO, announce
from qarch_econ._portfolio.result import Portfolio, load_portfolio, portfolio_of
from qarch_econ._portfolio.units import Units
from qarch_econ._portfolio.universe import Universe

if TYPE_CHECKING:
    from distributed import Client


def auto_portfolio(
    data: Assets,
    measure: Assets | None = None,
    *,
    currencies: Mapping[Any, str] | pd.Series | pd.DataFrame | str | None = None,
    rates: Assets | None = None,
    currency: str | None = None,
    last_obs: Position = None,
    events: Dates = None,
    trading_days: Dates = None,
    units: Units | None = None,
    kind: DataKind | None = None,
    accept_jumps: bool = False,
    n_jobs: int | None = None,
    client: Client | None = None,
    progress: bool | None = None,
    **inputs: Unpack[OtherInputs],
) -> Portfolio:
    r"""Fit `auto_qarch` to each of many assets, and join them by correlations with a long memory.

    .. math:: H_t^{-1} \propto (D_t R_t D_t)^{-1} + S_t^{-1}

    :math:`D_t` has the assets' own forecast volatilities. :math:`R_t` is the mean product of their
    standardised returns under a q-exponential kernel, with its eigenvalues shrunk and its market
    factor following a shorter memory. :math:`S_t` is the same mean of the returns themselves, which
    keeps near-exact relations such as a triangle of currencies.

    Parameters
    ----------
    data : dict or DataFrame
        A dict of bars, closes or returns by name; a frame with a column of returns or of closes for
        each asset; a stacked table with a column such as ``ticker``; or yfinance's frame of several
        tickers. Each asset keeps its own dates, and NaN marks a day on which it did not trade.
        A column that only earns interest is cash.
    measure : DataFrame, dict or False, optional
        As for `auto_qarch`, by asset. False uses the closes alone.
    implied : Series, DataFrame or dict, optional
        As for `auto_qarch`: one index for all the assets, or their own by name.
    currencies : dict, Series, DataFrame or str, optional
        The currency of each asset's prices, as ``{"SAP": "EUR"}``; the others are in the book's. It
        may be a table of holdings, or one code for all. Downloads name their own.
    rates : dict or DataFrame, optional
        By currency, the closes or bars of the price of one unit in the book's currency. Under a
        pair's name, such as "USDJPY", a rate is inverted or crossed as needed. Each is fitted as an
        asset is.
    currency : str, optional
        The book's currency, if the other arguments do not show it.
    last_obs : int or date, optional
        The fit uses the returns before this one. Forecasts then start from the last fitted day, and
        `Portfolio.at` and `Portfolio.covariances` reach the later ones.
    events, trading_days : optional
        As for `auto_qarch`: the same for all, or by asset in a dict. ``events`` may be a table with
        a column ``ticker``.
    units : {"log percent", "log decimal", "simple percent", "simple decimal"}, optional
        What the returns are. Only figures in money need this, and prices imply the first. Simple
        returns are modelled by their logarithms.
    kind, accept_jumps : optional
        As for `auto_qarch`. An asset that is refused is excluded, and the others go on.
    n_jobs, client, progress : optional
        As for `fit_many`.

    Returns
    -------
    Portfolio
        The fits, and their covariances and risk figures.

    Warns
    -----
    DataWarning
        If some asset cannot be fitted. `Portfolio.excluded` names each, with its cause.

    Raises
    ------
    DataError
        If the assets are known to be in several currencies, and a rate is missing.
    SizeLimitError
        With more than 2,000 assets, or 10,000,000 returns in all.
    """
    workers = Workers(n_jobs, client)
    options = {"measure": measure, "events": events, "trading_days": trading_days, **inputs}
    assets = Universe(
        data, units, kind, accept_jumps, Money(currencies, rates, currency), **options
    )
    members = assets.fitted(assets.stop(last_obs), workers, progress)
    book = portfolio_of(members, at_end=False)
    announce(book.excluded, members.warnings, len(members.names))
    return book


def load(path: str | os.PathLike[str]) -> Any:
    """Read what `QARCHResult.save` or `Portfolio.save` wrote.

    Parameters
    ----------
    path : str or path
        The JSON file.

    Returns
    -------
    QARCHResult or Portfolio
        The fit, with the same summary and forecasts.

    Raises
    ------
    SavedFitError
        If the file is damaged, or was written in a later format.
    """
    return load_portfolio(path) if PORTFOLIO.is_of(path) else load_fit(path)
