"""The outcome of `backtest_portfolio`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from qarch_econ._common.tables import Displayed, Summary
from qarch_econ._evaluation.backtesting.accuracy import diebold_mariano
from qarch_econ._evaluation.backtesting.coverage import RISK_TESTS
from qarch_econ._evaluation.backtesting.score_tables import risk_tables, score_table
from qarch_econ._evaluation.backtesting.scoreboard import Backtest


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
        ``variance`` and, for one day, its ``value_at_risk``.
    excluded : DataFrame
        The ``origin``, ``asset`` and ``error`` of each asset that a refit had to leave out.
    failures : DataFrame
        The ``origin``, ``model`` and ``error`` of each refit at which a model failed. It then has
        no scores.
    var_p : float
        The probability of the value at risk.
    """

    models: list[str]
    losses: pd.DataFrame
    books: pd.DataFrame
    excluded: pd.DataFrame
    failures: pd.DataFrame
    var_p: float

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
        """Return the tests of the one-day value at risk, by model and book.

        Returns
        -------
        DataFrame
            ``days``, the share of breaches ``var_rate``, the p-values of Kupiec's and
            Christoffersen's tests, the ``pinball`` loss and the last ``traffic_light``. A book's
            models are scored on the same days.
        """
        columns = ["days", *RISK_TESTS[:4], "pinball", "traffic_light"]
        if (books := self._by_book()).forecasts.empty:
            return pd.DataFrame(columns=["model", "book", *columns]).set_index(["model", "book"])
        days = books.losses(loss="pinball").groupby("series").count().stack().rename("days")
        table = books.risk_tests().join([books.risk_scores(), days]).dropna(subset="var_rate")
        table = table[columns].swaplevel().rename_axis(["model", "book"])
        return table.iloc[np.argsort([self.models.index(k) for k, _ in table.index], kind="stable")]

    def _by_book(self) -> Backtest:
        """Lay out the books as the series of a `Backtest`, which scores them."""
        names = {"book": "series", "origin": "target", "return": "realized"}
        rows = self.books.reset_index().rename(columns=names)
        rows[["pit", "es_value_at_risk", "expected_shortfall"]] = np.nan
        return Backtest(rows, pd.DataFrame(), self.var_p)

    def _display(self) -> Summary:
        title = f"Covariance forecasts (lower is better; DM tests QLIKE against {self.models[0]})"
        tables = [score_table(title, self.scores().rename(columns={"pvalue": "dm_pvalue"}))]
        title = f"One-day {100 * self.var_p:g}% value at risk"
        return Summary(tables + risk_tables(title, self.risk()))
