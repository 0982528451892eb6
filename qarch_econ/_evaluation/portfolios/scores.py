"""The outcome of `backtest_portfolio`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from qarch_econ._evaluation.backtesting.accuracy import diebold_mariano
from qarch_econ._evaluation.backtesting.coverage import breach_tests, risk_scores


@dataclass(frozen=True, eq=False, repr=False)
class PortfolioBacktest:
    """Forecasts of covariance and risk beside what followed. Printing it gives the two tables.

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
        rows, models = {}, self.models
        of_books = (
            np.log(self.books["variance"]) + self.books["return"] ** 2 / self.books["variance"]
        )
        of_books = of_books.groupby(["horizon", "model"]).mean()
        for horizon, table in self.losses.groupby("horizon"):
            qlike, smallest = (
                table[name].droplevel("horizon").unstack("model")
                for name in ("qlike", "minimum_variance")
            )
            for model in models:
                difference = (qlike[model] - qlike[models[0]]).dropna().to_numpy()
                is_tested = model != models[0] and len(difference) > 1
                rows[horizon, model] = {
                    "qlike": qlike[model].mean(),
                    "pvalue": diebold_mariano(difference, horizon)[1] if is_tested else np.nan,
                    "minimum_variance": np.sqrt((smallest[model] ** 2).mean()),
                    "book_qlike": of_books.get((horizon, model), np.nan),
                }
        return _framed(rows, ["horizon", "model"])

    def risk(self) -> pd.DataFrame:
        """Return the tests of the one-day value at risk, by model and book.

        Returns
        -------
        DataFrame
            ``days``, the share of breaches ``var_rate``, the p-values of Kupiec's and
            Christoffersen's tests, the ``pinball`` loss and the last ``traffic_light``.
        """
        rows = {}
        for key, table in self.books.dropna().groupby(["model", "book"], sort=False):
            returns, limits = table["return"].to_numpy(), table["value_at_risk"].to_numpy()
            if len(returns) > 1:
                scores = risk_scores(returns, limits, limits, limits, self.var_p, self.var_p)
                rows[key] = {"days": len(returns)} | breach_tests(returns, limits, self.var_p)
                rows[key] |= {name: scores[name] for name in ("pinball", "traffic_light")}
        return _framed(
            {key: rows[key] for name in self.models for key in rows if key[0] == name},
            ["model", "book"],
        )

    def __repr__(self) -> str:
        tables = (self.scores(), self.risk().rename(columns=_shortened))
        return "\n\n".join(
            each.to_string(float_format="{:.4f}".format, na_rep="") for each in tables
        )


def _shortened(column: str) -> str:
    return column.removeprefix("var_").removesuffix("_pvalue")


def _framed(rows: dict, names: list[str]) -> pd.DataFrame:
    return pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(list(rows), names=names))
