"""A fitted portfolio."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import Dates, Position, Seed, one_of, true_or_false, whole_number
from qarch_econ._common.date_text import dates_near
from qarch_econ._common.dates import label
from qarch_econ._common.messages import collected, warn
from qarch_econ._common.tables import Displayed, Summary, Table
from qarch_econ._inputs.assets import Assets
from qarch_econ._inputs.currencies import Money
from qarch_econ._inputs.inputs import OtherInputs
from qarch_econ._inputs.supplied import supplied
from qarch_econ._inputs.tables.options import DateLike
from qarch_econ._model.auto import auto_model
from qarch_econ._model.forecast.targets import ONE_STEP, TEN_STEPS, check_one_origin, horizon_of
from qarch_econ._model.result import QARCHResult
from qarch_econ._model.window import FEWEST_OBSERVATIONS
from qarch_econ._portfolio.book import (
    FIGURES,
    Book,
    BookMethod,
    Figure,
    Period,
    Stress,
    TailOptions,
)
from qarch_econ._portfolio.covariance import with_cash
from qarch_econ._portfolio.history import FEWEST_DAYS, Cache, History
from qarch_econ._portfolio.holdings import Holdings
from qarch_econ._portfolio.margins import index_of, returns_of
from qarch_econ._portfolio.market import (
    ByAsset,
    Groups,
    Market,
    day_of,
    given_holdings,
    numbers_by_name,
    unknown_asset,
)
from qarch_econ._portfolio.members import (
    Members,
    announce,
    check_enough,
    read_portfolio,
    write_portfolio,
)
from qarch_econ._portfolio.outlook import FEWEST_PATHS, Outlook
from qarch_econ._portfolio.replay import PortfolioReplay
from qarch_econ._portfolio.scenario import day_after, implied_moves
from qarch_econ._portfolio.shrinkage import to_correlation
from qarch_econ._portfolio.stress import Past, Stressed, implied_note
from qarch_econ._portfolio.summary import SHOWN, asset_index, asset_table, notes_on, summarize
from qarch_econ._portfolio.units import from_logs, in_units, to_logs
from qarch_econ._portfolio.until import days_until
from qarch_econ._portfolio.updating import updated
from qarch_econ._process.multistep import MAX_CELLS
from qarch_econ.exceptions import DataWarning, ParameterError


class Portfolio(Displayed):
    """The fits of many assets, with forecasts of their covariance and of a book's risk.

    `auto_portfolio` and `load` make it, and ``portfolio[name]`` is one asset's `QARCHResult`.
    Every forecast starts from the `origin`. Figures for weights are in the unit of the returns,
    and those for positions in money, in the book's currency. At a prompt or in a notebook it shows
    a short `summary`.
    """

    def __init__(self, members: Members, history: History, cutoff: int) -> None:
        self._members, self._whole, self._cutoff = members, history, cutoff
        if cutoff < history.days.numbers[FEWEST_DAYS - 1]:  # Only the oldest assets have begun.
            counts = np.array(
                [days.searchsorted(cutoff, "right") for days in history.days.by_asset]
            )
            history = history.only(np.flatnonzero(counts >= min(FEWEST_OBSERVATIONS, counts.max())))
        self._history, self._outlook = history, Outlook(history, history.days.origin(cutoff))
        self._extended = Cache[Portfolio](1)

    def __str__(self) -> str:
        excluded = f", {len(self.excluded):,} excluded" * bool(self.excluded)
        return f"<{type(self).__name__} of {len(self):,} assets at {label(self.origin)}{excluded}>"

    def _display(self) -> Summary:
        summary = self.summary()
        notes = list(summary.notes)
        if len(notes) > SHOWN:
            notes[SHOWN:] = [f"There are {len(notes) - SHOWN:,} more notes, in summary()."]
        return Summary([_shortened(table) for table in summary.tables], notes)

    def __getitem__(self, name: Hashable) -> QARCHResult:
        if name in self._members.fits:
            return self._members.fits[name]
        if name in self.excluded:
            raise KeyError(f"{name!r} has no fit. {self.excluded[name]}")
        if name in self._members.cash:
            raise KeyError(f"{name!r} has no fit, since it is cash.")
        raise KeyError(f"You asked for {unknown_asset(name, self._members.names)}")

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.assets)

    def __len__(self) -> int:
        return len(self.assets)

    @property
    def assets(self) -> list[Hashable]:
        """The assets that can be held, cash too, in the order in which they were given."""
        return list(self._market.assets)

    def _market_without(self, errors: Mapping[Hashable, str]) -> Market:
        members = self._members
        returns = {
            k: returns_of(members.fits[k]) for k in members.currencies.rates.keys() & members.fits
        }
        known, day = members.currencies, day_of(self.origin)
        return Market.of(
            members.names, {**errors, **members.errors}, self.units, known, returns, day
        )

    @cached_property
    def _market(self) -> Market:
        left_out = self._members.fits.keys() - {*self._history.names, *self._members.errors}
        firsts = {name: label(index_of(self._members.fits[name])[0]) for name in left_out}
        young = {name: f"Its returns begin only at {day}." for name, day in firsts.items()}
        return self._market_without(self._outlook.silent | young)

    @cached_property
    def _ever(self) -> Market:
        """What can be held at one time or another."""
        return self._market_without({})

    @cached_property
    def _past(self) -> Past:
        return Past(self._whole)

    @property
    def excluded(self) -> dict[Hashable, str]:
        """Why each of the other assets has no forecast. A weight on one of these is an error."""
        return dict(self._market.excluded)

    @property
    def currency(self) -> str | None:
        """The code of the book's currency; None if nothing has named it."""
        return self._members.currencies.home

    @property
    def currencies(self) -> dict[Hashable, str]:
        """The currency of each asset that has a rate. ``portfolio["EUR"]`` is that rate's fit."""
        known = self._members.currencies
        codes = {name: known.by_asset.get(name) for name in self._members.names}
        return {name: str(code) for name, code in codes.items() if code in known.rates}

    @property
    def origin(self) -> Any:
        """The last day that the forecasts have seen. A book's may be another; see `origin_of`."""
        return self._history.index[self._outlook.origin]

    @property
    def units(self) -> str | None:
        """What the returns are, such as "log percent"; None if that is not known."""
        return self._members.units

    @property
    def table(self) -> pd.DataFrame:
        """A row for each asset that was given, in its own currency, and for each rate.

        The columns are its ``first`` and ``last`` return, ``nobs``, whether it has a ``measure``,
        the next day's ``volatility`` in `covariance` and its ``own_volatility`` by its own fit, and
        any ``error`` or ``warning``.
        """
        return self._table.copy()

    @cached_property
    def _table(self) -> pd.DataFrame:
        return asset_table(self._members, self._outlook, self.excluded)

    @property
    def notes(self) -> list[str]:
        """What was done about late, stale and excluded assets, and each asset's warnings."""
        return notes_on(self._members, self._outlook, self._market, self._table)

    def summary(self) -> Summary:
        """Return the assets and the `notes`, as text, HTML or LaTeX."""
        return summarize(self._outlook, self._table, self.notes)

    def at(self, origin: Position) -> Portfolio:
        """Return the same fit, with its forecasts from another day.

        Parameters
        ----------
        origin : int or date
            The last day to be seen; -1 is the last of the data. A day without trading is the one
            before it. Before the fit ends, the parameters have seen later days too.

        Returns
        -------
        Portfolio
            This one is unchanged. An asset that had not begun is none of its `assets`. But a book
            may hold it, with a warning: it then gets the returns that the others imply.
        """
        history = self._whole
        try:
            cutoff = history.cutoff_at(origin)
        except ParameterError:
            if isinstance(origin, Integral):
                raise
            oldest = np.argmin([days[0] for days in history.days.by_asset], keepdims=True)
            cutoff = history.only(oldest).cutoff_at(origin)
        return Portfolio(self._members, history, cutoff)

    def _warn_of_doubts(self) -> None:
        self._outlook.warn_if_behind(self._history, self._cutoff, "most assets")
        self._outlook.warn_of_doubts()

    def _horizon(self, horizon: int, until: Position, *holdings: ByAsset | None) -> int:
        """Return the days asked for: of some weights or positions, or else of all the assets."""

        def days_to(date: object) -> int:
            rates = self._members.currencies.rates
            with collected():  # The figure will give the same warnings.
                book = self._holding(*holdings)._book(*holdings) if holdings else None
            if book is None:
                return days_until(self._outlook, self._outlook.alive, rates, date)
            return book.days_until(rates, date)

        return horizon_of(horizon, until, days_to)

    def covariance(self, horizon: int = ONE_STEP, *, until: Position = None) -> pd.DataFrame:
        """Return the covariance of the returns summed over the next days.

        Its diagonal is the sum of each asset's own forecast variances, unless the other assets
        explain over 60% of that asset's variance. It then stays within a factor of two of that.

        Parameters
        ----------
        horizon : int
            The number of days. An asset that also trades on weekends has their variance too.
        until : date, optional
            In place of ``horizon``: the portfolio's trading days up to and including this date.

        Returns
        -------
        DataFrame
            A positive definite matrix, by `assets`, of their returns in the book's currency. So
            cash has a variance, but a negligible one.
        """
        horizon = self._horizon(horizon, until)
        self._warn_of_doubts()
        matrix = _of_assets(self._outlook.covariance(horizon), self._outlook.names, self._market)
        index = asset_index(self.assets)
        return pd.DataFrame(matrix, index, index.rename(None))

    def correlation(self, horizon: int = ONE_STEP, *, until: Position = None) -> pd.DataFrame:
        """Return `covariance`, scaled to a unit diagonal."""
        square = self.covariance(horizon, until=until)
        return pd.DataFrame(to_correlation(square.to_numpy()), square.index, square.columns)

    def covariances(self, start: Position = None, horizon: int = 1) -> pd.DataFrame:
        """Return the `covariance` from each of a run of origins, up to the end of the data.

        Parameters
        ----------
        start : int or date, optional
            The first origin; by default the earliest that has enough days before it.
        horizon : int
            As for `covariance`.

        Returns
        -------
        DataFrame
            Indexed by origin and asset, as pandas' ``rolling().cov()`` is. An asset has NaN before
            it lists and after it stops trading.
        """
        return self._stacked(start, horizon, lambda matrix: matrix)

    def correlations(self, start: Position = None, horizon: int = 1) -> pd.DataFrame:
        """Return `covariances`, each scaled to a unit diagonal."""
        return self._stacked(start, horizon, to_correlation)

    def _stacked(
        self, start: Position, horizon: int, scaled: Callable[[np.ndarray], np.ndarray]
    ) -> pd.DataFrame:
        history, market = self._whole, self._ever
        names = market.assets
        rows, count = history.rows_from(start), len(names)
        run = history.covariance_run(rows, horizon, count, MAX_CELLS)
        values = np.empty((len(rows), count, count))
        for place, risky in enumerate(run):
            covariance = _of_assets(risky, history.names, market)
            values[place] = np.where(np.isnan(covariance), np.nan, scaled(covariance))
        assets = asset_index(names)
        index = pd.MultiIndex.from_product([history.index[rows].rename("origin"), assets])
        return pd.DataFrame(values.reshape(-1, count), index, assets.rename(None), copy=False)

    def _book(self, weights: ByAsset | None, positions: ByAsset | None) -> Book | None:
        """Return the holdings that have risk; None if all is cash."""
        assets, holdings = self._with_risk(self._market.holdings_of(weights, positions))
        names = [self._whole.names[asset] for asset in assets]
        return Book(self._outlook, self._cutoff, names, holdings) if names else None

    def _with_risk(self, holdings: Holdings) -> tuple[np.ndarray, Holdings]:
        """Return what is held, but for cash, and where that is in the whole history."""
        places = {self._market.names[place]: place for place in np.flatnonzero(holdings.is_held)}
        assets = np.flatnonzero([name in places for name in self._whole.names])
        return assets, holdings.only(np.array([places[self._whole.names[i]] for i in assets], int))

    def _holding(self, weights: ByAsset | None, positions: ByAsset | None) -> Portfolio:
        """Return this portfolio, or one with implied returns for held assets that are too young."""
        whole, unready = self._whole, self._market.excluded
        young = [
            asset
            for asset, name in enumerate(whole.names)
            if name in unready
            and whole.days.ends[asset] > self._cutoff
            and whole.days.by_asset[asset].searchsorted(self._cutoff, "right") < FEWEST_OBSERVATIONS
        ]
        if young:
            held = set(self._ever.held(self._ever.holdings_of(weights, positions)))
            young = [asset for asset in young if whole.names[asset] in held]
        if not young:
            return self

        def extended() -> Portfolio:
            fits = dict(self._members.fits)
            with collected():  # Of data that are made up.
                for asset in young:
                    data = supplied(self._past.extended(asset), "returns", accept_jumps=True)
                    fits[whole.names[asset]] = auto_model(data).fit()
            members = replace(self._members, fits=fits)
            return Portfolio(members, _history_of(members), self._cutoff)

        firsts = {whole.names[asset]: index_of(whole.margins[asset].fit)[0] for asset in young}
        warn(str(implied_note(firsts)), DataWarning)
        return self._extended.get(tuple(young), extended)

    def origin_of(self, weights: ByAsset | None = None, *, positions: ByAsset | None = None) -> Any:
        """Return the day of a book's figures.

        It is the `origin`, unless the data of assets that are held go on after that. If most of the
        risk is then in assets that have missed days, it is the last day of those.

        Parameters
        ----------
        weights, positions
            As for `volatility`.
        """
        with collected():
            book = self._holding(weights, positions)._book(weights, positions)
        return self.origin if book is None else book.dated()

    def volatility(
        self,
        weights: ByAsset | None = None,
        horizon: int = ONE_STEP,
        *,
        positions: ByAsset | None = None,
        until: Position = None,
    ) -> float:
        r"""Return the standard deviation of a book's return, :math:`\sqrt{w' H w}`.

        Parameters
        ----------
        weights : dict, Series or DataFrame
            By asset; negative for a short position, and zero for an asset that is left out. They
            need not sum to 1. The book's return is the weighted sum of the assets' returns.
        horizon : int
            The number of days summed: trading days, or calendar days if all that is held trades
            on every day.
        positions : dict, Series or DataFrame, optional
            Amounts of money in the book's currency, in place of the weights. A currency's code
            names cash in it. A frame is a table of holdings.
        until : date, optional
            In place of ``horizon``: those days up to and including this date, less the holidays of
            the assets held. Where their exchanges differ, it is their median count, by size.

        Returns
        -------
        float
            In the unit of the returns, or in money.
        """
        return float(self.contributions(weights, horizon, positions=positions, until=until).sum())

    def value_at_risk(
        self,
        weights: ByAsset | None = None,
        p: float = 0.01,
        horizon: int = ONE_STEP,
        *,
        positions: ByAsset | None = None,
        method: BookMethod = "adaptive",
        start: Position = None,
        simulations: int | None = None,
        seed: Seed = None,
        stressed: Stress = False,
        until: Position = None,
    ) -> float | pd.Series:
        r"""Return the loss that a book exceeds with probability ``p``: :math:`-q_p \sqrt{w' H w}`.

        For one day :math:`q_p` is the quantile of the book's own past standardised returns, and for
        more it is that of joint paths. Positions in money are revalued at simple returns.

        Parameters
        ----------
        weights, horizon, positions, until
            As for `volatility`.
        p : float
            The probability of a worse loss.
        method : {"adaptive", "historical"}
            "adaptive" corrects the figure by the book's past one-day breaches, as in
            `QARCHResult.value_at_risk`.
        start : int or date, optional
            The first of a run of origins, up to the end of the data. Only for one day.
        simulations : int, optional
            The paths for several days: by default from 10,000 to 100,000, fewer for more assets.
        seed : int or Generator, optional
            Of those paths. By default they repeat.
        stressed : bool, str or (start, end)
            Take the figure from the returns of a past period as they were, in place of a forecast.
            True is the year that gives this book the largest figure; see `stress_period`. Others
            are named as ``"2008"`` or ``("2008-03", "2009-02")``.

        Returns
        -------
        float or Series
            A positive loss; with ``start``, one for each origin.
        """
        check_one_origin(start, until)
        horizon = self._horizon(horizon, until, weights, positions)
        tail = TailOptions("value_at_risk", p, horizon, method, simulations, seed, stressed)
        return self._tail_loss(weights, positions, tail, start)

    def expected_shortfall(
        self,
        weights: ByAsset | None = None,
        p: float = 0.025,
        horizon: int = ONE_STEP,
        *,
        positions: ByAsset | None = None,
        method: BookMethod = "adaptive",
        start: Position = None,
        simulations: int | None = None,
        seed: Seed = None,
        stressed: Stress = False,
        until: Position = None,
    ) -> float | pd.Series:
        """Return the mean loss beyond the value at risk.

        Parameters
        ----------
        weights, p, horizon, positions, method, start, simulations, seed, stressed, until
            As for `value_at_risk`.

        Returns
        -------
        float or Series
            A positive loss; with ``start``, one for each origin.
        """
        check_one_origin(start, until)
        horizon = self._horizon(horizon, until, weights, positions)
        tail = TailOptions("expected_shortfall", p, horizon, method, simulations, seed, stressed)
        return self._tail_loss(weights, positions, tail, start)

    def _tail_loss(
        self, weights: ByAsset | None, positions: ByAsset | None, tail: TailOptions, start: Position
    ) -> float | pd.Series:
        if start is None:
            return float(self._holding(weights, positions)._parts(weights, positions, tail).sum())
        if tail.is_stressed:
            raise ParameterError("start has no effect on a stressed figure.")
        if tail.horizon > 1:
            raise ParameterError(
                "start is only for horizon=1. For more, use .at(date) on each day."
            )
        if (book := self._holding(weights, positions)._book(weights, positions)) is None:
            losses = pd.Series(0.0, self._history.index[self._history.rows_from(start)])
        else:
            losses = book.tail_loss_run(start, tail)
        return losses.rename(tail.figure).rename_axis("origin")

    def contributions(
        self,
        weights: ByAsset | None = None,
        horizon: int = ONE_STEP,
        *,
        of: Figure = "volatility",
        positions: ByAsset | None = None,
        p: float | None = None,
        method: BookMethod | None = None,
        simulations: int | None = None,
        seed: Seed = None,
        stressed: Stress = False,
        groups: Groups | None = None,
        until: Position = None,
    ) -> pd.Series:
        r"""Return each asset's part of a figure. The parts add up to it, and a hedge's is negative.

        Of the volatility, asset :math:`i` has :math:`w_i (H w)_i / \sqrt{w' H w}`. Of a loss, it
        has its mean loss where the book's is beyond the value at risk, or for that figure near it.

        Parameters
        ----------
        weights, horizon, positions, until
            As for `volatility`.
        of : {"volatility", "value_at_risk", "expected_shortfall"}
            The figure.
        p, method, simulations, seed, stressed : optional
            As for that figure, and with its defaults.
        groups : dict, Series or str, optional
            Each asset's desk or sector, or the heading of such a column in a table of holdings.

        Returns
        -------
        Series
            By `assets` or by group, and then by foreign currency.
        """
        horizon = self._horizon(horizon, until, weights, positions)
        book, tail = self._holding(weights, positions), None
        if (figure := one_of("of", of, FIGURES)) != "volatility":
            method = "adaptive" if method is None else method
            tail = TailOptions(figure, p, horizon, method, simulations, seed, stressed)
        elif stressed or any(option is not None for option in (p, method, simulations, seed)):
            raise ParameterError(
                "p, method, simulations, seed and stressed have no effect on a volatility."
            )
        parts = book._parts(weights, positions, tail or horizon)
        if groups is not None:
            given, kind = given_holdings(weights, positions)
            parts = (
                book._market.shares(book._market.lots(given, kind), kind, groups).T
                @ parts.to_numpy()
            )
        return parts.rename(figure)

    def _parts(
        self, weights: ByAsset | None, positions: ByAsset | None, of: TailOptions | int
    ) -> pd.Series:
        """Return the contributions to a loss, or to the volatility over a number of days."""
        if isinstance(of, TailOptions) and of.is_stressed:
            return self._stressed(self._market.holdings_of(weights, positions), of)[0]
        if (book := self._book(weights, positions)) is None:
            return self._by_asset(np.zeros(0), [])
        parts = book.tail_losses(of) if isinstance(of, TailOptions) else book.volatilities(of)
        return self._by_asset(parts, book.names)

    def _by_asset(self, values: np.ndarray, names: list[Hashable]) -> pd.Series:
        """Label the values of some assets and rates, and give the others 0."""
        given, every = dict(zip(names, values, strict=True)), self._market.names
        return pd.Series([given.get(name, 0.0) for name in every], asset_index(every))

    def _stressed(self, holdings: Holdings, tail: TailOptions) -> tuple[pd.Series, Stressed]:
        assets, holdings = self._with_risk(holdings)
        found = Stressed(np.zeros(0), None, None, None)
        if len(assets):
            found = self._past.stressed(assets, holdings, tail, self._cutoff)
        if found.note:
            warn(found.note, DataWarning)
        return self._by_asset(found.losses, [self._whole.names[asset] for asset in assets]), found

    def stress_period(
        self,
        weights: ByAsset | None = None,
        horizon: int = ONE_STEP,
        *,
        of: Literal["value_at_risk", "expected_shortfall"] = "expected_shortfall",
        positions: ByAsset | None = None,
        p: float | None = None,
        until: Position = None,
    ) -> tuple[Any, Any]:
        """Return the first and the last day of the year that ``stressed=True`` uses.

        It is the run of 250 trading days, up to the origin, that gives the book its largest figure.

        Parameters
        ----------
        weights, horizon, of, positions, p, until
            As for `contributions`.
        """
        horizon = self._horizon(horizon, until, weights, positions)
        tail = TailOptions(one_of("of", of, FIGURES[1:]), p, horizon, "adaptive", None, None, True)
        book = self._holding(weights, positions)
        found = book._stressed(book._market.holdings_of(weights, positions), tail)[1]
        return found.first, found.last

    def replay(self, start: DateLike, end: DateLike = None) -> PortfolioReplay:
        """Return the moves of a past period, to be applied to today's holdings.

        Parameters
        ----------
        start, end : str or date
            The moves are from the close of ``start`` to that of ``end``; on a holiday an asset has
            its last close. Without ``end``, it is one whole day, month or year, such as "2008-10".

        Returns
        -------
        PortfolioReplay
            The moves and a book's loss. An asset that had not begun makes the move that the others
            imply, by its regression on them in its latest three years.
        """
        return PortfolioReplay(self._past, self._ever, start, end)

    def simulate(
        self,
        horizon: int = TEN_STEPS,
        simulations: int = 1000,
        *,
        seed: Seed = None,
        until: Position = None,
    ) -> pd.DataFrame:
        """Return joint paths of the assets' returns.

        Each step draws a whole past day, so assets that have crashed together do so again. The
        draws are moved to the forecast correlations, and each asset's volatility responds to them.

        Parameters
        ----------
        horizon : int
            The number of days.
        simulations : int
            The number of paths.
        seed : int or Generator, optional
            By default the paths repeat.
        until : date, optional
            As for `covariance`.

        Returns
        -------
        DataFrame
            A column an asset, indexed by ``path`` and ``step``. The returns are in the book's
            currency. They have mean zero, or their logarithms have if they are simple returns.
        """
        count, horizon = whole_number("simulations", simulations), self._horizon(horizon, until)
        self._warn_of_doubts()
        names, market = self._outlook.names, self._market
        rows = {name: row for row, name in enumerate(market.names)}
        paths = self._outlook.paths(np.arange(len(names)), max(count, FEWEST_PATHS), horizon, seed)
        values = np.zeros((len(rows), count * horizon))
        for name, logs in zip(names, paths, strict=True):
            if name in rows:
                values[rows[name]] = logs[:count].ravel()
        values = from_logs(market.currencies.converted(values, market.names), self.units)
        steps = pd.MultiIndex.from_product(
            [range(count), range(1, horizon + 1)], names=["path", "step"]
        )
        return pd.DataFrame(values.T, steps, asset_index(self.assets), copy=False)

    def scenario(self, moves: Mapping[Any, float | str] | pd.Series) -> PortfolioScenario:
        r"""Return what follows if some assets make the given moves on the next day.

        The others are expected to move by :math:`H_{21} H_{11}^{-1} r_1`, counting what a market
        that closes earlier makes up a day later.

        Parameters
        ----------
        moves : dict or Series
            Returns by asset, in their own unit: ``{"SPY": -7}`` if that is percent. Those of prices
            are log returns. Text such as ``"-7%"`` is the change in the price. An asset moves in
            its own currency, and a currency's code names its rate.

        Returns
        -------
        PortfolioScenario
            The moves and a book's loss, and every forecast for the days after.
        """
        if not isinstance(moves, Mapping | pd.Series) or not len(moves):
            raise ParameterError(
                "moves must give the return of some asset by name, as {'SPY': -7}."
            )
        given = numbers_by_name(in_units(moves, self.units), "moves")
        for name in given:
            if self._market.names[self._market.place(name, "moves")] in self._members.cash:
                raise ParameterError(f"moves has {name!r}, which is cash and does not move.")
        shocks = to_logs(np.array([given.get(k, np.nan) for k in self._outlook.names]), self.units)
        self._outlook.warn_of_doubts(~np.isnan(shocks))
        return PortfolioScenario(self, *implied_moves(self._outlook, shocks))

    def update(
        self,
        data: Assets,
        measure: Assets | None = None,
        *,
        currencies: Mapping[Any, str] | pd.Series | pd.DataFrame | str | None = None,
        rates: Assets | None = None,
        currency: str | None = None,
        accept_jumps: bool = False,
        events: Dates = None,
        trading_days: Dates = None,
        **inputs: Unpack[OtherInputs],
    ) -> Portfolio:
        """Return the portfolio after newer data, without a refit.

        Each asset gets the checks of `QARCHResult.update`. One that fails them is `excluded`, with
        a warning, until an update succeeds. An asset or a rate that is new is fitted on the data
        given for it, so give its whole history.

        Parameters
        ----------
        data, measure, implied, events, trading_days
            As for `auto_portfolio`. The data should begin before the fit's end.
        currencies, rates, currency
            As for `auto_portfolio`. The currencies are remembered, but the rates need new data too.
        accept_jumps : bool
            Whether to take new values that look like a split, a bad tick or another unit.

        Returns
        -------
        Portfolio
            Its origin is the last day of the data. This one is unchanged.
        """
        options = {"measure": measure, "events": events, "trading_days": trading_days, **inputs}
        accept_jumps = true_or_false("accept_jumps", accept_jumps)
        with dates_near(pd.Index([self.origin])):
            money = Money(currencies, rates, currency)
            members = updated(self._members, data, accept_jumps, money, **options)
        newer = portfolio_of(members, at_end=True)
        known = {*self.excluded, *members.errors}
        stopped = {name: why for name, why in newer.excluded.items() if name not in known}
        announce(stopped, {}, len(members.names))
        return newer

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fits and their data as JSON, for `load`. A failure leaves an old file whole.

        Parameters
        ----------
        path : str or path
            The file.

        Raises
        ------
        SavedFitError
            If this was loaded from that file, and another job has since saved later data or a new
            fit there.
        """
        write_portfolio(path, self._members, self._cutoff)


class PortfolioScenario(Portfolio):
    """A portfolio on the evening of a day that has not happened. `Portfolio.scenario` makes it.

    Its forecasts, such as `value_at_risk`, are for the days after that one.
    """

    def __init__(self, before: Portfolio, means: np.ndarray, variances: np.ndarray) -> None:
        self._before, self._logs = before, before._by_asset(means, before._outlook.names)
        history = day_after(before._outlook, before._cutoff, means, variances)
        fits = dict(zip(history.names, [margin.fit for margin in history.margins], strict=True))
        members = replace(before._members, fits=fits, errors=before.excluded)
        super().__init__(members, history, int(history.days.numbers[-1]))

    def _display(self) -> Summary:
        summary = super()._display()
        title = f"Scenario, in {self.units or 'the unit of the'} returns"
        moves = Table.from_frame(title, self.moves.to_frame(), max_rows=SHOWN)
        return replace(summary, tables=[moves, *summary.tables])

    @property
    def moves(self) -> pd.Series:
        """Each asset's return in its own currency, and each rate's: as given, or as expected."""
        return from_logs(self._logs, self.units).rename("move").copy()

    def loss(self, weights: ByAsset | None = None, *, positions: ByAsset | None = None) -> float:
        """Return a book's loss at those `moves`; a gain is negative.

        Parameters
        ----------
        weights, positions
            As for `Portfolio.volatility`. Positions are revalued at simple returns.
        """
        holdings = self._before._market.holdings_of(weights, positions)
        return -float(holdings.gains(self._logs.to_numpy()).sum())

    def at(self, origin: Position) -> Portfolio:
        """Refuse, since a scenario has one origin."""
        raise ParameterError("A scenario has one origin. Use at() on the portfolio, before it.")

    def update(self, *_: Any, **__: Any) -> Portfolio:
        """Refuse, since real returns cannot follow made-up ones."""
        raise ParameterError(
            "A scenario cannot be updated. Update the portfolio that it came from."
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Refuse, since the file would pass made-up returns off as real."""
        raise ParameterError("A scenario cannot be saved. Save the portfolio that it came from.")


def _shortened(table: Table) -> Table:
    if len(rows := table.rows) <= SHOWN:
        return table
    return replace(table, rows=[*rows[: SHOWN // 2], ["..."] * len(rows[0]), *rows[-SHOWN // 2 :]])


def _of_assets(covariance: np.ndarray, risky: list[Hashable], market: Market) -> np.ndarray:
    """Turn the covariance of the ``risky`` assets and rates into the assets' in one currency."""
    names = market.names
    if names != risky:
        places = {name: place for place, name in enumerate(risky)}
        risky = [name for name in names if name in places]
        kept = [places[name] for name in risky]
        covariance = with_cash(covariance[np.ix_(kept, kept)], risky, names)
    return market.currencies.converted(market.currencies.converted(covariance, names).T, names)


def _history_of(members: Members) -> History:
    fits = {name: fit for name, fit in members.fits.items() if name not in members.errors}
    check_enough(fits, members.cash, members.errors)
    return History.of(fits)


def portfolio_of(members: Members, *, at_end: bool) -> Portfolio:
    """Return the portfolio on the last day of its data, or else of its fit."""
    history = _history_of(members)
    return Portfolio(members, history, history.end if at_end else history.last_fitted)


def from_last_row(book: Portfolio) -> Portfolio:
    """Return a portfolio from the last day of its data, however few assets reach that."""
    moved = Portfolio(book._members, book._whole, book._cutoff)
    moved._outlook = Outlook(book._history, len(book._history.days) - 1)
    return moved


def outlook_of(book: Portfolio) -> Outlook:
    """Return a portfolio's unlabelled forecasts, for the report and the command."""
    return book._outlook


def market_of(book: Portfolio, *, ever: bool = False) -> Market:
    """Return what a portfolio's books can hold now, or could ``ever``, for the report."""
    return book._ever if ever else book._market


def horizon_of_book(
    book: Portfolio, horizon: int, until: Position, *, weights: Any = None, positions: Any = None
) -> int:
    """Return the days that a user asks for, of some holdings."""
    return book._horizon(horizon, until, weights, positions)


def stress_of(book: Portfolio, holdings: Holdings, tail: TailOptions) -> Stressed:
    """Return a stressed figure with its period."""
    return book._stressed(holdings, tail)[1]


def worst_days(book: Portfolio, holdings: Holdings, horizon: int) -> Period:
    """Return the dates of the closes around the largest loss that some holdings would have had."""
    return book._past.worst(*book._with_risk(holdings), horizon, book._cutoff)


def runs_of(book: Portfolio) -> list[dict[str, Any]]:
    """Return the figures of the command's last runs that were saved with a portfolio."""
    return book._members.runs


def save_with(book: Portfolio, runs: list[dict[str, Any]], path: str) -> None:
    """Save a portfolio with the figures of the command's last runs."""
    write_portfolio(path, replace(book._members, runs=runs), book._cutoff)


def load_portfolio(path: str | os.PathLike[str]) -> Portfolio:
    """Read what `Portfolio.save` wrote."""
    members, cutoff = read_portfolio(path)
    return Portfolio(members, _history_of(members), cutoff)
