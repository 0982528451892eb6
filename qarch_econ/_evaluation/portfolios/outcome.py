"""What a backtest of a portfolio produced, and its scores."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from qarch_econ._common.tables import Displayed, Summary, Table
from qarch_econ._evaluation.backtesting.accuracy import diebold_mariano
from qarch_econ._evaluation.backtesting.coverage import RISK_TESTS
from qarch_econ._evaluation.backtesting.score_tables import risk_tables, score_table
from qarch_econ._evaluation.backtesting.scoreboard import Backtest
from qarch_econ._risk.tails import BASEL_YEAR

_COUNTS = {"breaches": "value_at_risk", "es_breaches": "es_value_at_risk"}


@dataclass(frozen=True, eq=False, repr=False)
class PortfolioBacktest(Displayed):
    """Forecasts of covariance and risk beside what followed. Printing it gives their scores.

    Attributes
    ----------
    models : list of str
        Those that have scores, in the order given.
    losses : DataFrame
        By ``horizon``, ``model`` and ``origin``: the number of ``assets`` scored, ``qlike``, and
        the return of the ``minimum_variance`` portfolio. Both are infinite where a forecast has no
        inverse.
    books : DataFrame
        By ``horizon``, ``model``, ``book`` and ``origin``: its ``return``, its forecast
        ``variance`` and, for one day, its ``value_at_risk``. With positions they are in money. The
        ``expected_shortfall`` is the mean loss beyond ``es_value_at_risk``, and a loss beyond that
        has its ``probability``.
    excluded : DataFrame
        The ``origin``, ``asset`` and ``error`` of each asset that a refit had to leave out.
    failures : DataFrame
        The ``origin``, ``model`` and ``error`` of each refit at which a model failed. It then has
        no scores.
    var_p, es_p : float
        The tails of the value at risk and of the expected shortfall.
    """

    models: list[str]
    losses: pd.DataFrame
    books: pd.DataFrame
    excluded: pd.DataFrame
    failures: pd.DataFrame
    var_p: float
    es_p: float

    def scores(self) -> pd.DataFrame:
        r"""Return each model's mean losses, by horizon. Lower is better.

        Returns
        -------
        DataFrame
            ``qlike`` is the mean of :math:`(\log \det H + r' H^{-1} r) / N`, and ``pvalue`` that of
            Diebold and Mariano's test against the first model's. ``minimum_variance`` is the root
            mean square of that portfolio's returns. ``book_qlike`` is the mean of
            :math:`\log v + r^2 / v` over the books.
        """
        rows, first, books = {}, self.models[0], self._by_book()
        for horizon, table in self.losses.groupby("horizon"):
            table = table.droplevel("horizon").unstack("model")
            has_books = (books.forecasts["horizon"] == horizon).any()
            book_qlike = books.losses(horizon).mean() if has_books else {}
            for model in self.models:
                difference = (table["qlike", model] - table["qlike", first]).dropna().to_numpy()
                is_tested = model != first and len(difference) > 1
                rows[horizon, model] = {
                    "qlike": table["qlike", model].mean(),
                    "pvalue": diebold_mariano(difference, horizon)[1] if is_tested else np.nan,
                    "minimum_variance": np.sqrt((table["minimum_variance", model] ** 2).mean()),
                    "book_qlike": book_qlike.get(model, np.nan),
                }
        return pd.DataFrame.from_dict(rows, "index").rename_axis(["horizon", "model"])

    def risk(self) -> pd.DataFrame:
        """Return the tests of the one-day value at risk and expected shortfall, by model and book.

        Returns
        -------
        DataFrame
            ``days``, the share of breaches ``var_rate``, the p-values of Kupiec's and
            Christoffersen's tests, the ``pinball`` loss and the ``traffic_light`` of the last 250
            days. Those days had ``breaches`` at ``var_p`` and ``es_breaches`` at ``es_p``.
            ``es_pvalue`` tests the depth of all the losses beyond the latter. A book's models are
            scored on the same days.
        """
        columns = ["days", *RISK_TESTS[:4], "pinball", "traffic_light", *_COUNTS, "es_pvalue"]
        if (books := self._by_book()).forecasts.empty:
            return pd.DataFrame(columns=["model", "book", *columns]).set_index(["model", "book"])
        days = books.losses(loss="pinball").groupby("series").count().stack().rename("days")
        rows = self.books.loc[1].dropna(subset="value_at_risk")
        is_beyond = (
            rows[list(_COUNTS.values())].lt(-rows["return"], axis=0).set_axis(_COUNTS, axis=1)
        )
        counts = (
            is_beyond.groupby(["book", "model"]).tail(BASEL_YEAR).groupby(["book", "model"]).sum()
        )
        counts = counts.rename_axis(["series", "model"])
        table = (
            books.risk_tests().join([books.risk_scores(), days, counts]).dropna(subset="var_rate")
        )
        table = table[columns].swaplevel().rename_axis(["model", "book"])
        return table.iloc[np.argsort([self.models.index(k) for k, _ in table.index], kind="stable")]

    def _by_book(self) -> Backtest:
        """Lay out the books as the series of a `Backtest`, which scores them."""
        names = {"book": "series", "origin": "target", "return": "realized", "probability": "pit"}
        rows = self.books.reset_index().rename(columns=names)
        return Backtest(rows, pd.DataFrame(), self.var_p, self.es_p)

    def _display(self) -> Summary:
        title = f"Covariance forecasts (lower is better; DM tests QLIKE against {self.models[0]})"
        tables = [score_table(title, self.scores().rename(columns={"pvalue": "dm_pvalue"}))]
        title = f"One-day {100 * self.var_p:g}% value at risk"
        tables += risk_tables(title, (risk := self.risk()).drop(columns=list(_COUNTS)))
        counts = {
            "breaches": (f"At {100 * self.var_p:g}%", "d"),
            "es_breaches": (f"At {100 * self.es_p:g}%", "d"),
        }
        risk = risk.rename_axis(index=str.capitalize)
        return Summary(
            [*tables, Table.from_frame("Breaches in the last 250 forecasts", risk, counts)]
        )
