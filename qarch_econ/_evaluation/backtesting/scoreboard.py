"""What a backtest produced, and the scores that follow from it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import (
    Labelled,
    Seed,
    one_of,
    random_generator,
    real_number,
    true_or_false,
    whole_number,
)
from qarch_econ._common.messages import listing, warn
from qarch_econ._common.tables import Displayed, Summary
from qarch_econ._evaluation.backtesting import accuracy, coverage, plot
from qarch_econ._evaluation.backtesting.external import Align, external_rows, on_common_days
from qarch_econ._evaluation.backtesting.losses import (
    LOSSES,
    MIN_SCORED,
    RISK_LOSSES,
    Loss,
    by_model,
    daily_losses,
    daily_risk_losses,
    realized_on,
    returns_of,
)
from qarch_econ._evaluation.backtesting.realized import check_scale, proxy_words, with_outcomes
from qarch_econ._evaluation.backtesting.score_tables import risk_tables, risk_title, score_table
from qarch_econ._evaluation.backtesting.study import Study, study_table
from qarch_econ._inputs.assets import Assets
from qarch_econ._inputs.panel import for_each
from qarch_econ._risk.tails import SIGNS, mirrored
from qarch_econ.exceptions import DataError, InferenceWarning, ParameterError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MIN_REPS = 100
_MOST_HORIZONS = 5
# Beyond this many series, the bootstrap of the confidence sets would hold up a prompt.
_MOST_PRINTED = 60


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Displayed):
    """Out-of-sample forecasts, as `backtest` and `score_forecasts` return them.

    Printing it gives the mean losses and the tests of the risk figures; of many series, `summary`.

    Of many series, every table has ``series`` as its first column or index level, and ``realized``
    is a frame, a dict or a stacked table. ``backtest["AAA"]`` is one series'.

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
        How both were forecast; "given" after `score_forecasts`.
    var_horizon : int
        The number of steps in each of the ``periods``.
    periods : DataFrame or None
        If ``var_horizon`` is above 1, a row a ``model`` and period, from its ``origin`` to its last
        day ``target``: the ``realized`` sum of the returns, and the four columns of its risk.
    tail : {"lower", "upper"}
        Whether the risk is that of a long position or of a short one.
    notes : tuple of str
        What was assumed of the regressors' future, and which models saw more than others.
    """

    forecasts: pd.DataFrame
    refits: pd.DataFrame
    var_p: float = 0.01
    es_p: float = 0.025
    var_method: str = "adaptive"
    var_horizon: int = 1
    periods: pd.DataFrame | None = None
    tail: str = "lower"
    notes: tuple[str, ...] = ()

    @property
    def models(self) -> list[str]:
        """The names of the models."""
        return list(dict.fromkeys([*self.refits["model"], *self.forecasts["model"].unique()]))

    @property
    def failures(self) -> pd.DataFrame:
        """The rows of `refits` that have an error."""
        keys = [key for key in ("series", "model", "origin", "error") if key in self.refits]
        return self.refits.loc[self.refits["error"].notna(), keys]

    def losses(
        self,
        horizon: int = 1,
        *,
        loss: Loss = "qlike",
        realized: Assets | None = None,
        realized_scale: float | None = None,
        cumulative: bool = False,
    ) -> pd.DataFrame:
        """Return each day's loss, targets by models, on the days that all models are scored on.

        Parameters
        ----------
        horizon : int
            One of the backtest's horizons; for a loss of the risk figures, 1 or ``var_horizon``.
        loss : {"qlike", "mse", "pinball", "fissler_ziegel"}
            The first two are ``log v + s / v`` and ``(s - v)^2``, for a forecast variance ``v`` and
            the target day's squared return ``s``. The others are those of `risk_scores`: of the
            value at risk, and the joint loss of that and the expected shortfall.
        realized : Series, optional
            A realized variance to use for ``s``, in any unit. Days that it lacks are not scored.
        realized_scale : float, optional
            What to multiply it by; 1 takes it as it is. By default it is brought to the level of
            the squared returns, which makes up for its unit and for a night that it misses.
        cumulative : bool
            Sum ``v`` and ``s`` over all the days from the origin to the target, to score the
            variance over the next week or month in place of that of its last day.

        Returns
        -------
        DataFrame
            With ``realized``, ``attrs["realized_scale"]`` is the factor, or a dict of it by series.
        """
        if _checked_loss(loss, realized, realized_scale, cumulative) in RISK_LOSSES:
            return _by_series(risk_rows(self, horizon), lambda rows, _: self._daily(loss, rows))
        self._check_horizon(horizon)
        scales: dict[Hashable, float] = {}

        def daily_table(rows: pd.DataFrame, proxy: Labelled | None) -> pd.DataFrame:
            rows = with_outcomes(rows, proxy, realized_scale, cumulative)
            if proxy is not None:
                scales[rows.iloc[0].get("series")] = float(rows["realized_scale"].iloc[0])
            return daily_losses(rows[rows["horizon"] == horizon], loss)

        table = _by_series(self.forecasts, daily_table, realized)
        if scales:
            table.attrs["realized_scale"] = scales if "series" in self.forecasts else scales[None]
        return table

    def scores(
        self,
        *,
        loss: Loss = "qlike",
        realized: Assets | None = None,
        realized_scale: float | None = None,
        cumulative: bool = False,
        reps: int = 1000,
        seed: Seed = 0,
    ) -> pd.DataFrame:
        """Return mean losses and the model confidence set, a row a horizon and model.

        Parameters
        ----------
        loss, realized, realized_scale, cumulative
            As in `losses`. ``loss`` is the one that is tested.
        reps : int
            Bootstrap samples.
        seed : int or Generator
            Seeds the bootstrap.

        Returns
        -------
        DataFrame
            ``days`` scored, ``qlike`` and ``mse`` (or ``pinball`` and ``fissler_ziegel``), and
            ``mcs_pvalue``. The 90% confidence set is the models with ``mcs_pvalue >= 0.1``. A model
            with a missing forecast has no score. With ``realized``, also the ``realized_scale``.
        """
        of_risk = _checked_loss(loss, realized, realized_scale, cumulative) in RISK_LOSSES
        names = RISK_LOSSES if of_risk else LOSSES
        reps = whole_number("reps", reps, MIN_REPS)
        entropy = int(random_generator(seed).integers(2**63))

        def score(rows: pd.DataFrame, horizon: int) -> pd.DataFrame:
            daily = {name: self._daily(name, rows) for name in names}
            with np.errstate(over="ignore"):
                table = pd.DataFrame({name: daily[name].mean(skipna=False) for name in names})
            table.insert(0, "days", daily[loss].count())
            table["mcs_pvalue"] = np.nan
            # Sums share their days, and blocks must span several times that overlap.
            steps = 1 if of_risk else horizon
            overlap = 3 * steps - 2 if cumulative else steps
            if len(daily[loss]) >= MIN_SCORED:
                tested = self._daily(loss, rows, for_tests=True)
                table["mcs_pvalue"] = accuracy.confidence_set(tested, steps, overlap, reps, entropy)
            return table

        return self._each_horizon(score, realized, realized_scale, cumulative, of_risk=of_risk)

    def diebold_mariano(
        self,
        *,
        loss: Loss = "qlike",
        realized: Assets | None = None,
        realized_scale: float | None = None,
        cumulative: bool = False,
    ) -> pd.DataFrame:
        """Test every pair of models for equal accuracy, allowing for forecasts that overlap.

        Parameters
        ----------
        loss, realized, realized_scale, cumulative
            As in `losses`.

        Returns
        -------
        DataFrame
            By ``horizon``, ``model`` and ``against``: the mean ``difference`` in loss, the
            ``statistic`` and its two-sided ``pvalue``. Negative values favour ``model``. With
            ``realized``, also the ``realized_scale``.
        """
        of_risk = _checked_loss(loss, realized, realized_scale, cumulative) in RISK_LOSSES

        def test(rows: pd.DataFrame, horizon: int) -> pd.DataFrame:
            # The periods of a value at risk do not overlap.
            overlap = 1 if of_risk else horizon
            return accuracy.pairwise_tests(self._daily(loss, rows, for_tests=True), overlap)

        return self._each_horizon(test, realized, realized_scale, cumulative, of_risk=of_risk)

    def summary(
        self,
        *,
        benchmark: str | None = None,
        horizon: int | Iterable[int] | None = None,
        loss: Loss = "qlike",
        realized: Assets | None = None,
        realized_scale: float | None = None,
        cumulative: bool = False,
        level: float = 0.9,
        reps: int = 1000,
        seed: Seed = 0,
    ) -> Study:
        """Set each model against a benchmark, by series and horizon, and count its wins.

        Parameters
        ----------
        benchmark : str, optional
            By default "garch" if it is there, or else the last model.
        horizon : int or list of int, optional
            Those to show. By default all, but of more than five only the first and the last.
        loss, realized, realized_scale, cumulative, reps, seed
            As in `scores`.
        level : float
            Confidence level of the model confidence set.

        Returns
        -------
        Study
            Print it, or use its ``table``, ``standings``, ``to_html()`` or ``to_latex()``.
        """
        benchmark = benchmark_among(self.models, benchmark)
        level = real_number("level", level, 0, 1)
        name, steps = _checked_loss(loss), self.forecasts["horizon"]
        known = sorted(
            {1, self.var_horizon} if name in RISK_LOSSES else set(steps.unique().tolist())
        )
        shown = known if len(known) <= _MOST_HORIZONS else [known[0], known[-1]]
        if horizon is not None:
            shown = [_among(known, step) for step in np.atleast_1d(np.array(horizon, object))]
        # The first horizon has every day's return, to which a realized variance is scaled.
        part = replace(self, forecasts=self.forecasts[steps.isin([steps.min(), *shown])])
        how: dict[str, Any] = {"realized": realized, "realized_scale": realized_scale}
        how |= {"loss": name, "cumulative": cumulative}
        scores, pairs = part.scores(**how, reps=reps, seed=seed), part.diebold_mariano(**how)
        table = study_table(scores[scores.index.isin(shown, "horizon")], pairs, name, benchmark)
        proxy = "the returns" if name in RISK_LOSSES else proxy_words(realized)
        settings = {
            "loss": name,
            "benchmark": benchmark,
            "level": level,
            "cumulative": cumulative or name in RISK_LOSSES,
        }
        return Study(table, self, settings | {"proxy": proxy})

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
        test = partial(coverage.risk_tests, var_p=self.var_p, es_p=self.es_p, steered=steered)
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
        score = partial(coverage.risk_scores, var_p=self.var_p, es_p=self.es_p)
        columns = ("value_at_risk", "es_value_at_risk", "expected_shortfall")
        return self._each_model(score, columns, horizon)

    def mincer_zarnowitz(
        self,
        *,
        realized: Assets | None = None,
        realized_scale: float | None = None,
        cumulative: bool = False,
        weighted: bool = True,
        lags: int | None = None,
    ) -> pd.DataFrame:
        r"""Test each model's variance forecasts for bias, a row a horizon and model.

        The outcome :math:`s_t` is regressed on its forecast :math:`v_t`, with Newey and West's
        (HAC) standard errors. Unbiased forecasts have :math:`\alpha = 0` and :math:`\beta = 1`.

        .. math:: s_t = \alpha + \beta v_t + u_t

        Wald's test of that rejects far too often. The p-value is from a score test, of whether
        :math:`s_t / v_t` has a mean of 1 and is unrelated to the rank of :math:`v_t` among the
        forecasts so far. It does not depend on ``weighted`` or ``lags``.

        Parameters
        ----------
        realized, realized_scale, cumulative
            As in `losses`.
        weighted : bool
            Whether to divide each row by :math:`v_t`, as Patton and Sheppard (2009) advise. False
            is ordinary least squares, which a few turbulent days decide.
        lags : int, optional
            Those of the standard errors; by default ``2 (h - 1) + 4 (n / 100)^(2/9)``.

        Returns
        -------
        DataFrame
            ``intercept`` and ``slope``, each with its ``_std_err``; the test's ``statistic``, with
            its chi-squared ``pvalue``; ``rsquared``, weighted like the fit; the ``days`` and
            ``lags``; and with ``realized`` the ``realized_scale``. The estimates and the test are
            NaN for a forecast that is missing, or constant.

        Warns
        -----
        InferenceWarning
            If the test is NaN for want of 200 outcomes, or of 10 that do not overlap.
        """
        check_scale(realized, realized_scale)
        weighted = true_or_false("weighted", weighted)
        lags = None if lags is None else whole_number("lags", lags, 0)
        regress = partial(accuracy.mincer_zarnowitz, weighted=weighted, lags=lags)
        table = self._each_horizon(regress, realized, realized_scale, cumulative)
        samples = zip(table["days"], table.index.get_level_values("horizon"), strict=True)
        if short := [step for days, step in samples if accuracy.is_too_short(days, step)]:
            message = f"{accuracy.WHY_UNTESTED} Its p-value is NaN from horizon {min(short)} on."
            warn(message, InferenceWarning)
        return table

    def join(self, forecasts: Mapping[str, Any], *, align: Align | None = None) -> Backtest:
        """Return this backtest with forecasts that were made elsewhere, on the days that all have.

        Parameters
        ----------
        forecasts, align
            As for `score_forecasts`. Risk figures must be at this backtest's ``var_p``, ``es_p``
            and ``tail``. Steps that are not among its horizons are left out.

        Returns
        -------
        Backtest
            A new one, with more models.
        """
        check_one_series(self, "join")
        returns, horizons = returns_of(self.forecasts), set(self.forecasts["horizon"])
        added = external_rows(returns, forecasts, align, self.var_p == self.es_p, horizons)
        if taken := set(added["model"]) & set(self.models):
            raise ParameterError(f"The backtest has a model {taken.pop()!r} already. Rename it.")
        rows = pd.concat([self.forecasts, added], ignore_index=True)
        rows, periods = on_common_days(rows, returns.index.to_flat_index()), self.periods
        if periods is not None:
            periods = periods[periods["origin"].isin(rows["origin"])].reset_index(drop=True)
        return replace(self, forecasts=rows, periods=periods)

    def plot(
        self,
        kind: Literal["volatility", "value_at_risk", "gain"] | None = None,
        *,
        models: str | Iterable[str] | None = None,
        benchmark: str | None = None,
        horizon: int = 1,
        loss: Loss = "qlike",
        ax: Axes | None = None,
    ) -> Figure:
        """Plot the forecasts against what happened. Of many series, plot one: ``bt["AAA"].plot()``.

        Parameters
        ----------
        kind : {"volatility", "value_at_risk", "gain"}, optional
            One panel; by default all that the backtest allows. They show the volatility over the
            sizes of the returns, the value at risk with its breaches, and the running sum of the
            benchmark's loss less each model's, which shows when a lead was earned.
        models : str or list of str, optional
            Those to draw; by default all.
        benchmark : str, optional
            By default "garch" if it is there, or else the last model.
        horizon, loss
            As in `losses`.
        ax : Axes, optional
            Where to draw one ``kind``; by default on a new figure.

        Returns
        -------
        Figure
            The plot.
        """
        check_one_series(self, "A plot")
        shown = chosen_models(self.models, models, "models")
        benchmark = benchmark_among(self.models, benchmark)
        of_risk = _checked_loss(loss) in RISK_LOSSES
        rows = risk = self.forecasts[self.forecasts["horizon"] == whole_number("horizon", horizon)]
        if horizon == self.var_horizon > 1:
            risk = risk_rows(self, horizon)
        else:
            self._check_horizon(horizon)
        kinds = ("volatility", "value_at_risk", "gain")
        if kind is None and ax is not None:
            raise ParameterError(f"ax holds one panel, so choose a kind: {', '.join(kinds)}.")
        wanted, panels = kinds if kind is None else [one_of("kind", kind, kinds)], []
        if "volatility" in wanted:
            panels.append(plot.forecast_panel(rows, shown))
        if "value_at_risk" in wanted:
            panels.append(plot.risk_panel(risk, shown, self.var_p, SIGNS[self.tail]))
        if "gain" in wanted and (len(rows) or of_risk):
            panels.append(plot.gain_panel(self.losses(horizon, loss=loss), loss, shown, benchmark))
        if not any(panels):
            raise ParameterError(
                "There is nothing to plot: these models lack such forecasts at this horizon. A "
                "gain needs two models, and a value at risk needs horizon 1 or the backtest's "
                "var_horizon."
            )
        return plot.figure_of([panel for panel in panels if panel], ax)

    __iter__ = None  # Or Python would take __getitem__ for a sequence's.

    def __getitem__(self, series: Hashable) -> Backtest:
        """Return one series of a backtest of many."""
        known = list(dict.fromkeys(self.refits.get("series", ())))
        if series not in known:
            has = f"Its series are {known}." if known else "It is of one series."
            raise ParameterError(f"The backtest has no series {series!r}. {has}")

        def select(rows: pd.DataFrame) -> pd.DataFrame:
            rows = rows[rows["series"].isin([series])].drop(columns="series")
            return _with_own_dates(rows).reset_index(drop=True)

        forecasts, refits = select(self.forecasts), select(self.refits)
        periods = None if self.periods is None else select(self.periods)
        return replace(self, forecasts=forecasts, refits=refits, periods=periods)

    def _display(self) -> Summary:
        lead = (
            f"Backtest of {', '.join(self.models)}: {len(self.forecasts):,} forecasts, "
            f"{len(self.refits):,} refits, {len(self.failures):,} failures."
        )
        if "series" in self.forecasts:
            if 0 < self.forecasts["series"].nunique() <= _MOST_PRINTED:
                return replace(self.summary()._display(), lead=lead)
            names = listing(list(map(str, dict.fromkeys(self.refits["series"]))))
            return Summary(lead=f"{lead} Its series are {names}. For their table, call summary().")
        tables, steps = [], sorted(self.forecasts["horizon"].unique())
        if self.forecasts["variance"].notna().any():
            means = {
                step: pd.DataFrame(
                    {k: self.losses(step, loss=k).mean(skipna=False) for k in LOSSES}
                )
                for step in (steps[0], steps[-1])
            }
            title = "Variance forecasts: mean losses (lower is better)"
            tables.append(score_table(title, pd.concat(means, names=["horizon"])))
        if self.forecasts["value_at_risk"].notna().any():
            title = risk_title(1, self.var_p, self.es_p, self.var_method, self.tail)
            tables += risk_tables(title, self.risk_tests().join(self.risk_scores()))
        return Summary(tables, self.notes, lead)

    def _check_horizon(self, horizon: int) -> None:
        _among(sorted(map(int, self.forecasts["horizon"].unique())), horizon)

    def _daily(self, loss: str, rows: pd.DataFrame, *, for_tests: bool = False) -> pd.DataFrame:
        if loss in LOSSES:
            return daily_losses(rows, loss, for_tests=for_tests)
        p = self.var_p if loss == "pinball" else self.es_p
        return daily_risk_losses(rows, loss, p, SIGNS[self.tail])

    def _each_model(
        self, judge: Callable[..., dict[str, Any]], columns: tuple[str, ...], horizon: int
    ) -> pd.DataFrame:
        """Apply ``judge`` to the position's returns and each model's ``columns``."""
        sign = SIGNS[self.tail]

        def table(rows: pd.DataFrame, _: object) -> pd.DataFrame:
            rows = rows.assign(pit=mirrored(rows["pit"], sign))
            first, *others = (by_model(rows, column) for column in columns)
            returns = sign * realized_on(rows, first.index).to_numpy()
            wides = [first, *(other.reindex(first.index) for other in others)]
            judged = [
                judge(returns, *(wide[model].to_numpy() for wide in wides)) for model in first
            ]
            return pd.DataFrame(judged, index=first.columns.rename("model"))

        return _by_series(risk_rows(self, horizon), table)

    def _each_horizon(
        self,
        table: Callable[..., pd.DataFrame],
        realized: Assets | None,
        scale: float | None,
        cumulative: bool,
        *,
        of_risk: bool = False,
    ) -> pd.DataFrame:
        """Stack the ``table`` of each series and horizon, from its rows with their outcomes."""

        def stack(rows: pd.DataFrame, proxy: Labelled | None) -> pd.DataFrame:
            rows = rows if of_risk else with_outcomes(rows, proxy, scale, cumulative)
            parts = {step: table(part, step) for step, part in rows.groupby("horizon")}
            stacked = pd.concat(parts, names=["horizon"])
            if proxy is not None:
                stacked["realized_scale"] = rows["realized_scale"].iloc[0]
            return stacked

        rows = self.forecasts
        if of_risk:
            steps = sorted({1, self.var_horizon})
            rows = pd.concat(risk_rows(self, step).assign(horizon=step) for step in steps)
        return _by_series(rows, stack, realized)


def check_one_series(backtest: Backtest, subject: str) -> None:
    """Refuse a backtest of many series, or one without forecasts."""
    if "series" in backtest.forecasts:
        raise ParameterError(f"{subject} takes one series. Choose it first, as in backtest['AAA'].")
    _check_made(backtest.forecasts)


def chosen_models(known: list[str], asked: str | Iterable[str] | None, name: str) -> list[str]:
    """Return the models that the argument ``name`` asks for; by default all."""
    if asked is None:
        return known
    chosen = list(asked) if isinstance(asked, Iterable) and not isinstance(asked, str) else [asked]
    if not chosen or any(model not in known for model in chosen):
        raise ParameterError(f"{name} must be among {known}; got {asked!r}.")
    return list(dict.fromkeys(chosen))


def benchmark_among(known: list[str], asked: str | None) -> str:
    """Return the model that the others are set against."""
    if asked is None:
        return next((name for name in known if name.lower() == "garch"), known[-1])
    return chosen_models(known, [asked], "benchmark")[0]


def risk_rows(backtest: Backtest, horizon: int) -> pd.DataFrame:
    """Return the forecasts of the risk over one step, or over the backtest's periods."""
    if whole_number("horizon", horizon) not in (1, backtest.var_horizon):
        raise ParameterError(
            f"The risk over {horizon} steps needs a backtest with var_horizon={horizon}."
        )
    if horizon > 1 and backtest.periods is not None:
        return backtest.periods
    if (rows := backtest.forecasts[backtest.forecasts["horizon"] == 1]).empty:
        raise ParameterError("The risk tests need horizon 1 among the backtest's horizons.")
    return rows


def _checked_loss(
    loss: str,
    realized: Assets | None = None,
    scale: float | None = None,
    cumulative: bool = False,
) -> str:
    loss = one_of("loss", loss, (*LOSSES, *RISK_LOSSES))
    check_scale(realized, scale)
    if loss in RISK_LOSSES and (realized is not None or cumulative):
        raise ParameterError(
            f"realized and cumulative have no effect on loss={loss!r}, which scores the returns."
        )
    return loss


def _among(horizons: list[int], horizon: int) -> int:
    if whole_number("horizon", horizon) not in horizons:
        raise ParameterError(f"horizon must be one of the backtest's, {horizons}; got {horizon}.")
    return horizon


def _with_own_dates(rows: pd.DataFrame) -> pd.DataFrame:
    """Give one series' labels their type again, which they lost beside those of another zone."""
    return rows.assign(**rows.filter(["origin", "target"]).infer_objects())


def _check_made(rows: pd.DataFrame) -> None:
    if rows.empty:
        raise DataError("The backtest made no forecasts. Its `failures` say why.")


def _by_series(
    rows: pd.DataFrame,
    table: Callable[[pd.DataFrame, Any], pd.DataFrame],
    realized: Assets | None = None,
) -> pd.DataFrame:
    """Call ``table`` on each series' rows and realized variance, and stack the results."""
    _check_made(rows)
    if "series" not in rows:
        return table(rows, realized)
    groups = list(rows.groupby("series", sort=False))
    proxies = {} if realized is None else for_each(realized, [k for k, _ in groups], "realized")
    parts = []
    for name, series_rows in groups:
        try:
            parts.append(table(_with_own_dates(series_rows), proxies.get(name)))
        except DataError as error:
            raise DataError(f"In series {name!r}: {error}") from None
    names = pd.Index([name for name, _ in groups], name="series", tupleize_cols=False)
    stacked = pd.concat(parts, keys=range(len(parts)), names=["series"])
    return stacked.set_axis(stacked.index.set_levels([names], level=["series"]))
