"""What a backtest produced, and the scores that follow from it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.aliases import Labelled
from qarch_econ._common.arguments import Seed, one_of, random_generator, whole_number
from qarch_econ._evaluation.backtesting.accuracy import confidence_set, diebold_mariano
from qarch_econ._evaluation.backtesting.coverage import risk_scores, risk_tests
from qarch_econ._evaluation.backtesting.losses import (
    LOSSES,
    MIN_SCORED,
    by_model,
    daily_losses,
    with_outcomes,
)
from qarch_econ.exceptions import DataError, ParameterError

MIN_REPS = 100


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """Out-of-sample forecasts, as `backtest` returns them.

    After a backtest of a wide frame, every table has ``series`` as its first column or index
    level, and ``realized`` is a frame with the same columns.

    Attributes
    ----------
    forecasts : DataFrame
        A row a ``model``, ``origin`` and ``horizon``: the ``target`` day, its forecast ``mean`` and
        ``variance``, and the ``realized`` return. At horizon 1 also ``value_at_risk`` and
        ``expected_shortfall``, as positive losses, and ``pit``, the forecast probability of a
        return below the realized one. Last, the sums over all steps up to the target:
        ``cumulative_variance``, and ``cumulative_squares`` of the returns; and
        ``es_value_at_risk``, the value at risk at ``es_p``, beyond which the shortfall is the mean.
    refits : DataFrame
        A row a ``model`` and refit: its ``origin``, ``nobs``, ``loglikelihood``, ``converged``,
        whether later steps were ``simulated``, any ``error`` or ``warning``, and the estimates.
        "qarch-auto" adds its ``distribution``, which is Student's t whatever ``dist`` is.
    var_p, es_p : float
        The tail probabilities of the value at risk and the expected shortfall.
    var_method : str
        How both were forecast.
    var_horizon : int
        The number of steps in each of the ``periods``.
    periods : DataFrame or None
        If ``var_horizon`` is above 1, a row a ``model`` and period, from its ``origin`` to its last
        day ``target``: the ``realized`` sum of the returns, and the four columns of its risk.
    """

    forecasts: pd.DataFrame
    refits: pd.DataFrame
    var_p: float = 0.01
    es_p: float = 0.025
    var_method: str = "parametric"
    var_horizon: int = 1
    periods: pd.DataFrame | None = None

    @property
    def failures(self) -> pd.DataFrame:
        """The rows of `refits` that have an error."""
        keys = [key for key in ("series", "model", "origin", "error") if key in self.refits]
        return self.refits.loc[self.refits["error"].notna(), keys]

    def losses(
        self,
        horizon: int = 1,
        *,
        loss: str = "qlike",
        realized: Labelled | None = None,
        cumulative: bool = False,
    ) -> pd.DataFrame:
        """Return each day's loss, targets by models, on the days that all models are scored on.

        Parameters
        ----------
        horizon : int
            One of the backtest's horizons.
        loss : {"qlike", "mse"}
            ``log v + s / v`` or ``(s - v)^2``, for a forecast variance ``v`` and the target day's
            squared return ``s``.
        realized : Series, optional
            A realized variance to use for ``s``, in the square of the returns' unit. Days that it
            lacks are not scored.
        cumulative : bool
            Sum ``v`` and ``s`` over all the days from the origin to the target, to score the
            variance over the next week or month in place of that of its last day.
        """
        loss = one_of("loss", loss, LOSSES)
        horizons = sorted(map(int, self.forecasts["horizon"].unique()))
        if whole_number("horizon", horizon) not in horizons:
            raise ParameterError(
                f"horizon must be one of the backtest's, {horizons}; got {horizon}."
            )
        return self._each_series(
            lambda rows: daily_losses(rows[rows["horizon"] == horizon], loss), realized, cumulative
        )

    def scores(
        self,
        *,
        loss: str = "qlike",
        realized: Labelled | None = None,
        cumulative: bool = False,
        reps: int = 1000,
        seed: Seed = 0,
    ) -> pd.DataFrame:
        """Return mean losses and the model confidence set, a row a horizon and model.

        Parameters
        ----------
        loss, realized, cumulative
            As in `losses`. Both losses are reported, and ``loss`` is the one that is tested.
        reps : int
            Bootstrap samples.
        seed : int or Generator
            Seeds the bootstrap.

        Returns
        -------
        DataFrame
            ``days`` scored, ``qlike``, ``mse`` and ``mcs_pvalue``. The 90% confidence set is the
            models with ``mcs_pvalue >= 0.1``. A model with a missing forecast has no score.
        """
        loss = one_of("loss", loss, LOSSES)
        reps = whole_number("reps", reps, MIN_REPS)
        entropy = int(random_generator(seed).integers(2**63))

        def score(rows: pd.DataFrame, horizon: int) -> pd.DataFrame:
            daily = {name: daily_losses(rows, name) for name in LOSSES}
            with np.errstate(over="ignore"):
                table = pd.DataFrame({name: daily[name].mean(skipna=False) for name in LOSSES})
            table.insert(0, "days", daily[loss].count())
            table["mcs_pvalue"] = np.nan
            # Sums share their days, and blocks must span several times that overlap.
            overlap = 3 * horizon - 2 if cumulative else horizon
            if len(daily[loss]) >= MIN_SCORED:
                table["mcs_pvalue"] = confidence_set(daily[loss], overlap, reps, entropy)
            return table

        return self._each_horizon(score, realized, cumulative)

    def diebold_mariano(
        self, *, loss: str = "qlike", realized: Labelled | None = None, cumulative: bool = False
    ) -> pd.DataFrame:
        """Test every pair of models for equal accuracy, allowing for forecasts that overlap.

        Parameters
        ----------
        loss, realized, cumulative
            As in `losses`.

        Returns
        -------
        DataFrame
            By ``horizon``, ``model`` and ``against``: the mean ``difference`` in loss, the
            ``statistic`` and its two-sided ``pvalue``. Negative values favour ``model``.
        """
        loss = one_of("loss", loss, LOSSES)

        def test(rows: pd.DataFrame, horizon: int) -> pd.DataFrame:
            daily = daily_losses(rows, loss)
            pairs = list(permutations(daily.columns, 2))
            values = np.full((len(pairs), 3), np.nan)
            for row, (model, against) in enumerate(pairs if len(daily) >= MIN_SCORED else []):
                difference = (daily[model] - daily[against]).to_numpy()
                if np.isfinite(difference).all():
                    values[row] = difference.mean(), *diebold_mariano(difference, horizon)
            index = pd.MultiIndex.from_tuples(pairs, names=["model", "against"])
            return pd.DataFrame(values, index=index, columns=["difference", "statistic", "pvalue"])

        return self._each_horizon(test, realized, cumulative)

    def risk_tests(self, horizon: int = 1) -> pd.DataFrame:
        """Test the value at risk and the expected shortfall, a row a model.

        Parameters
        ----------
        horizon : int
            1, or the backtest's ``var_horizon`` for the sums over its periods.

        Returns
        -------
        DataFrame
            ``var_rate``, the share of losses beyond the value at risk; the p-values of Kupiec's
            coverage test and of Christoffersen's independence and conditional coverage tests; and
            Du and Escanciano's ``es_statistic``, positive if the shortfall is understated, with
            ``es_pvalue``. The adaptive method steers the number of one-step breaches, so there
            that statistic is of their depth alone.
        """
        steered = self.var_method == "adaptive" and horizon == 1
        test = partial(risk_tests, var_p=self.var_p, es_p=self.es_p, steered=steered)
        return self._each_model(test, ("value_at_risk", "pit"), horizon)

    def risk_scores(self, horizon: int = 1) -> pd.DataFrame:
        r"""Score the value at risk and the expected shortfall, a row a model; lower is better.

        With the loss :math:`L = -r`, and its value at risk :math:`V` and shortfall :math:`E` at a
        probability :math:`p`, the pinball loss and Fissler and Ziegel's are the means of

        .. math:: (1[L > V] - p)(L - V), \qquad \frac{V + \max(L - V, 0) / p}{E} + \log E - 1

        Parameters
        ----------
        horizon : int
            1, or the backtest's ``var_horizon`` for the sums over its periods.

        Returns
        -------
        DataFrame
            ``pinball`` at ``var_p``; ``fissler_ziegel`` at ``es_p``; Basel's ``traffic_light``
            ("green", "yellow" or "red") for the last 250 forecasts; and ``green_share``, the share
            of all runs of 250 that were green.
        """
        score = partial(risk_scores, var_p=self.var_p, es_p=self.es_p)
        columns = ("value_at_risk", "es_value_at_risk", "expected_shortfall")
        return self._each_model(score, columns, horizon)

    def _each_model(
        self, judge: Callable[..., dict[str, Any]], columns: tuple[str, ...], horizon: int
    ) -> pd.DataFrame:
        if whole_number("horizon", horizon) not in (1, self.var_horizon):
            raise ParameterError(
                f"The risk over {horizon} steps needs a backtest with var_horizon={horizon}."
            )
        rows = self.periods
        if horizon == 1 or rows is None:
            rows = self.forecasts[self.forecasts["horizon"] == 1]
            if rows.empty:
                raise ParameterError("The risk tests need horizon 1 among the backtest's horizons.")

        def table(rows: pd.DataFrame, _: object) -> pd.DataFrame:
            first, *others = (by_model(rows, column) for column in columns)
            returns = rows.drop_duplicates("target").set_index("target")["realized"]
            returns = returns.reindex(first.index).to_numpy()
            judged = [
                judge(returns, *(wide[model].to_numpy() for wide in (first, *others)))
                for model in first
            ]
            return pd.DataFrame(judged, index=first.columns.rename("model"))

        return _by_series(rows, table, None)

    def __repr__(self) -> str:
        models = ", ".join(self.refits["model"].unique())
        return (
            f"<Backtest of {models}: {len(self.forecasts):,} forecasts, {len(self.refits):,} "
            f"refits, {len(self.failures):,} failures>"
        )

    def _each_horizon(
        self, table: Callable[..., pd.DataFrame], realized: Labelled | None, cumulative: bool
    ) -> pd.DataFrame:
        def stack(rows: pd.DataFrame) -> pd.DataFrame:
            parts = {step: table(part, step) for step, part in rows.groupby("horizon")}
            return pd.concat(parts, names=["horizon"])

        return self._each_series(stack, realized, cumulative)

    def _each_series(
        self, table: Callable[..., pd.DataFrame], realized: Labelled | None, cumulative: bool
    ) -> pd.DataFrame:
        return _by_series(
            self.forecasts, lambda rows, own: table(with_outcomes(rows, own, cumulative)), realized
        )


def _by_series(
    rows: pd.DataFrame,
    table: Callable[[pd.DataFrame, Any], pd.DataFrame],
    realized: Labelled | None,
) -> pd.DataFrame:
    """Stack the ``table`` of each series' rows and realized variance."""
    if rows.empty:
        raise DataError("The backtest made no forecasts. Its `failures` say why.")
    if "series" not in rows:
        return table(rows, realized)
    groups = list(rows.groupby("series", sort=False))
    if realized is not None and not (
        isinstance(realized, pd.DataFrame) and all(name in realized for name, _ in groups)
    ):
        raise DataError("realized must be a frame with a column for each series.")
    parts = [table(own, None if realized is None else realized[name]) for name, own in groups]
    names = pd.Index([name for name, _ in groups], name="series", tupleize_cols=False)
    stacked = pd.concat(parts, keys=range(len(parts)), names=["series"])
    return stacked.set_axis(stacked.index.set_levels([names], level=["series"]))
