"""A fitted portfolio."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import Dates, Position, Seed, one_of, true_or_false, whole_number
from qarch_econ._common.date_text import dates_near
from qarch_econ._common.dates import label
from qarch_econ._common.messages import collected
from qarch_econ._common.tables import Displayed, Summary, Table
from qarch_econ._inputs.inputs import OtherInputs
from qarch_econ._inputs.panel import Assets
from qarch_econ._model.result import QARCHResult, filtered_of, has_all_of
from qarch_econ._model.storage.json_file import Lineage, write_guarded
from qarch_econ._portfolio.book import FIGURES, Book, BookMethod, Figure, TailOptions
from qarch_econ._portfolio.covariance import with_cash
from qarch_econ._portfolio.history import History
from qarch_econ._portfolio.holdings import ByAsset, by_name, holdings_of, unknown_asset
from qarch_econ._portfolio.members import (
    Members,
    announce,
    check_enough,
    read_portfolio,
    write_portfolio,
)
from qarch_econ._portfolio.outlook import FEWEST_PATHS, Outlook
from qarch_econ._portfolio.scenario import day_after, implied_moves
from qarch_econ._portfolio.shrinkage import to_correlation
from qarch_econ._portfolio.summary import asset_index, asset_table, notes_on, summarize
from qarch_econ._portfolio.units import from_logs, in_units, to_logs
from qarch_econ._portfolio.updating import updated
from qarch_econ._process.multistep import MAX_CELLS
from qarch_econ.exceptions import ParameterError

# At a prompt, longer lists of assets and of notes are cut to this many.
_SHOWN = 20


class Portfolio(Displayed):
    """The fits of many assets, with forecasts of their covariance and of a book's risk.

    `auto_portfolio` and `load` make it, and ``portfolio[name]`` is one asset's `QARCHResult`.
    Every forecast starts from the `origin`. Figures for weights are in the unit of the returns,
    and those for positions in money. At a prompt or in a notebook it shows a short `summary`.
    """

    _lineage: Lineage | None = None

    def __init__(self, members: Members, history: History, cutoff: int) -> None:
        self._members, self._history, self._cutoff = members, history, cutoff
        self._outlook = Outlook(history, history.days.origin(cutoff))

    def __str__(self) -> str:
        excluded = f", {len(self.excluded):,} excluded" * bool(self.excluded)
        return f"<{type(self).__name__} of {len(self):,} assets at {label(self.origin)}{excluded}>"

    def _display(self) -> Summary:
        summary = self.summary()
        notes = list(summary.notes)
        if len(notes) > _SHOWN:
            notes[_SHOWN:] = [f"There are {len(notes) - _SHOWN:,} more notes, in summary()."]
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
        return self._with_cash(self._outlook.names)

    def _with_cash(self, risky: list[Hashable]) -> list[Hashable]:
        usable = {*risky, *self._members.cash} - self._members.errors.keys()
        return [name for name in self._members.names if name in usable]

    @property
    def excluded(self) -> dict[Hashable, str]:
        """Why each of the other assets has no forecast. A weight on one of these is an error."""
        return self._outlook.silent | self._members.errors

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
        """A row for each asset that was given.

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
        return notes_on(self._members, self._outlook, self._table)

    def summary(self) -> Summary:
        """Return the assets and the `notes`, as text, HTML or LaTeX."""
        return summarize(self._outlook, self._table, self.notes)

    def at(self, origin: Position) -> Portfolio:
        """Return the same fit, with its forecasts from another day.

        Parameters
        ----------
        origin : int or date
            The last day to be seen; -1 is the last of the data. Before the fit ends, the
            parameters have seen later days too.

        Returns
        -------
        Portfolio
            This one is unchanged.
        """
        other = Portfolio(self._members, self._history, self._history.cutoff_at(origin))
        other._lineage = self._lineage
        return other

    def _warn_of_doubts(self) -> None:
        self._outlook.warn_if_behind(self._history, self._cutoff, "most assets")
        self._outlook.warn_of_doubts()

    def covariance(self, horizon: int = 1) -> pd.DataFrame:
        """Return the covariance of the returns summed over the next days.

        Its diagonal is the sum of each asset's own forecast variances, unless the other assets
        explain over 60% of that asset's variance. It then stays within a factor of two of that.

        Parameters
        ----------
        horizon : int
            The number of days. An asset that also trades on weekends has their variance too.

        Returns
        -------
        DataFrame
            A positive definite matrix, by `assets`. So cash has a variance, but a negligible one.
        """
        self._warn_of_doubts()
        matrix = with_cash(self._outlook.covariance(horizon), self._outlook.names, self.assets)
        index = asset_index(self.assets)
        return pd.DataFrame(matrix, index, index.rename(None))

    def correlation(self, horizon: int = 1) -> pd.DataFrame:
        """Return `covariance`, scaled to a unit diagonal."""
        square = self.covariance(horizon)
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
        history, names = self._history, self._with_cash(self._history.names)
        rows, count = history.rows_from(start), len(names)
        run = history.covariance_run(rows, horizon, count, MAX_CELLS)
        values = np.empty((len(rows), count, count))
        for place, risky in enumerate(run):
            covariance = with_cash(risky, history.names, names)
            values[place] = np.where(np.isnan(covariance), np.nan, scaled(covariance))
        assets = asset_index(names)
        index = pd.MultiIndex.from_product([history.index[rows].rename("origin"), assets])
        return pd.DataFrame(values.reshape(-1, count), index, assets.rename(None), copy=False)

    def _book(self, weights: ByAsset | None, positions: ByAsset | None) -> Book | None:
        """Return the holdings that have risk; None if all is cash."""
        amounts, log_unit = holdings_of(weights, positions, self.assets, self.excluded, self.units)
        pairs = zip(self.assets, amounts, strict=True)
        held = {name: size for name, size in pairs if size and name not in self._members.cash}
        return Book(self._outlook, self._cutoff, held, log_unit) if held else None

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
            book = self._book(weights, positions)
        return self.origin if book is None else book.dated()

    def volatility(
        self, weights: ByAsset | None = None, horizon: int = 1, *, positions: ByAsset | None = None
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
            Amounts of money, in place of the weights. A frame is a table of holdings.

        Returns
        -------
        float
            In the unit of the returns, or in money.
        """
        return float(self.contributions(weights, horizon, positions=positions).sum())

    def value_at_risk(
        self,
        weights: ByAsset | None = None,
        p: float = 0.01,
        horizon: int = 1,
        *,
        positions: ByAsset | None = None,
        method: BookMethod = "adaptive",
        start: Position = None,
        simulations: int | None = None,
        seed: Seed = None,
    ) -> float | pd.Series:
        r"""Return the loss that a book exceeds with probability ``p``: :math:`-q_p \sqrt{w' H w}`.

        For one day :math:`q_p` is the quantile of the book's own past standardised returns, and for
        more it is that of joint paths. Positions in money are revalued at simple returns.

        Parameters
        ----------
        weights, horizon, positions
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

        Returns
        -------
        float or Series
            A positive loss; with ``start``, one for each origin.
        """
        tail = TailOptions("value_at_risk", p, horizon, method, simulations, seed)
        return self._tail_loss(self._book(weights, positions), tail, start)

    def expected_shortfall(
        self,
        weights: ByAsset | None = None,
        p: float = 0.025,
        horizon: int = 1,
        *,
        positions: ByAsset | None = None,
        method: BookMethod = "adaptive",
        start: Position = None,
        simulations: int | None = None,
        seed: Seed = None,
    ) -> float | pd.Series:
        """Return the mean loss beyond the value at risk.

        Parameters
        ----------
        weights, p, horizon, positions, method, start, simulations, seed
            As for `value_at_risk`.

        Returns
        -------
        float or Series
            A positive loss; with ``start``, one for each origin.
        """
        tail = TailOptions("expected_shortfall", p, horizon, method, simulations, seed)
        return self._tail_loss(self._book(weights, positions), tail, start)

    def _tail_loss(
        self, book: Book | None, tail: TailOptions, start: Position
    ) -> float | pd.Series:
        if start is None:
            return 0.0 if book is None else float(book.tail_losses(tail).sum())
        if tail.horizon > 1:
            raise ParameterError(
                "start is only for horizon=1. For more, use .at(date) on each day."
            )
        if book is None:
            losses = pd.Series(0.0, self._history.index[self._history.rows_from(start)])
        else:
            losses = book.tail_loss_run(start, tail)
        return losses.rename(tail.figure).rename_axis("origin")

    def contributions(
        self,
        weights: ByAsset | None = None,
        horizon: int = 1,
        *,
        of: Figure = "volatility",
        positions: ByAsset | None = None,
        p: float | None = None,
        method: BookMethod | None = None,
        simulations: int | None = None,
        seed: Seed = None,
    ) -> pd.Series:
        r"""Return each asset's part of a figure. The parts add up to it, and a hedge's is negative.

        Of the volatility, asset :math:`i` has :math:`w_i (H w)_i / \sqrt{w' H w}`. Of a loss, it
        has its mean loss where the book's is beyond the value at risk, or for that figure near it.

        Parameters
        ----------
        weights, horizon, positions
            As for `volatility`.
        of : {"volatility", "value_at_risk", "expected_shortfall"}
            The figure.
        p, method, simulations, seed : optional
            As for that figure, and with its defaults.

        Returns
        -------
        Series
            By `assets`.
        """
        figure, book = one_of("of", of, FIGURES), self._book(weights, positions)
        if figure != "volatility":
            p = (0.025 if figure == "expected_shortfall" else 0.01) if p is None else p
            method = "adaptive" if method is None else method
            tail = TailOptions(figure, p, horizon, method, simulations, seed)
        elif any(option is not None for option in (p, method, simulations, seed)):
            raise ParameterError("p, method, simulations and seed have no effect on a volatility.")
        if book is None:
            return pd.Series(0.0, asset_index(self.assets), name=figure)
        parts = book.volatilities(horizon) if figure == "volatility" else book.tail_losses(tail)
        return self._by_asset(parts, book.names).rename(figure)

    def _by_asset(self, values: np.ndarray, names: list[Hashable]) -> pd.Series:
        """Label the values of some assets, and give the others 0."""
        given = dict(zip(names, values, strict=True))
        return pd.Series([given.get(name, 0.0) for name in self.assets], asset_index(self.assets))

    def simulate(
        self, horizon: int = 10, simulations: int = 1000, *, seed: Seed = None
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

        Returns
        -------
        DataFrame
            A column an asset, indexed by ``path`` and ``step``. The returns have mean zero,
            or their logarithms have if they are simple returns.
        """
        count, horizon = whole_number("simulations", simulations), whole_number("horizon", horizon)
        self._warn_of_doubts()
        names, rows = self._outlook.names, {name: row for row, name in enumerate(self.assets)}
        paths = self._outlook.paths(np.arange(len(names)), max(count, FEWEST_PATHS), horizon, seed)
        values = np.zeros((len(rows), count * horizon))
        for name, logs in zip(names, paths, strict=True):
            values[rows[name]] = from_logs(logs[:count].ravel(), self.units)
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
            are log returns. Text such as ``"-7%"`` is the change in the price.

        Returns
        -------
        PortfolioScenario
            The moves and a book's loss, and every forecast for the days after.
        """
        if not isinstance(moves, Mapping | pd.Series) or not len(moves):
            raise ParameterError(
                "moves must give the return of some asset by name, as {'SPY': -7}."
            )
        given = by_name(in_units(moves, self.units), "moves", self.assets, self.excluded)
        stated = dict(zip(self.assets, to_logs(given, self.units), strict=True))
        for name in self._members.cash:
            if not np.isnan(stated.get(name, np.nan)):
                raise ParameterError(f"moves has {name!r}, which is cash and does not move.")
        shocks = np.array([stated[name] for name in self._outlook.names])
        self._outlook.warn_of_doubts(~np.isnan(shocks))
        return PortfolioScenario(self, *implied_moves(self._outlook, shocks))

    def update(
        self,
        data: Assets,
        measure: Assets | None = None,
        *,
        accept_jumps: bool = False,
        events: Dates = None,
        trading_days: Dates = None,
        **inputs: Unpack[OtherInputs],
    ) -> Portfolio:
        """Return the portfolio after newer data, without a refit.

        Each asset gets the checks of `QARCHResult.update`. One that fails them is `excluded`, with
        a warning, until an update succeeds.

        Parameters
        ----------
        data, measure, implied, events, trading_days
            As for `auto_portfolio`. The data should begin before the fit's end.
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
            members = updated(self._members, data, accept_jumps, **options)
        newer = portfolio_of(members, at_end=True)
        newer._lineage = self._lineage
        stopped = {k: why for k, why in newer._outlook.silent.items() if k not in self.excluded}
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
        write = partial(write_portfolio, path, self._members, self._cutoff)
        write_guarded(self._lineage, path, write, self._has_all_of)

    def _has_all_of(self, path: Path) -> bool:
        fits = self._members.fits
        return all(
            name in fits and has_all_of(fits[name], filtered_of(fit).inputs, fit.params.to_numpy())
            for name, fit in read_portfolio(path)[0].fits.items()
        )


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
        moves = Table.from_frame(title, self.moves.to_frame(), max_rows=_SHOWN)
        return replace(summary, tables=[moves, *summary.tables])

    @property
    def moves(self) -> pd.Series:
        """Each asset's return in the scenario: as it was given, or as it is then expected."""
        return from_logs(self._logs, self.units).rename("move").copy()

    def loss(self, weights: ByAsset | None = None, *, positions: ByAsset | None = None) -> float:
        """Return a book's loss at those `moves`; a gain is negative.

        Parameters
        ----------
        weights, positions
            As for `Portfolio.volatility`. Positions are revalued at simple returns.
        """
        before = self._before
        holdings = holdings_of(weights, positions, before.assets, before.excluded, self.units)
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
    if len(rows := table.rows) <= _SHOWN:
        return table
    return replace(
        table, rows=[*rows[: _SHOWN // 2], ["..."] * len(rows[0]), *rows[-_SHOWN // 2 :]]
    )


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
    moved = Portfolio(book._members, book._history, book._cutoff)
    moved._outlook = Outlook(book._history, len(book._history.days) - 1)
    return moved


def outlook_of(book: Portfolio) -> Outlook:
    """Return a portfolio's unlabelled forecasts, for the report and the command."""
    return book._outlook


def load_portfolio(path: str | os.PathLike[str]) -> Portfolio:
    """Read what `Portfolio.save` wrote."""
    members, cutoff, lineage = read_portfolio(path)
    book = Portfolio(members, _history_of(members), cutoff)
    book._lineage = lineage
    return book
