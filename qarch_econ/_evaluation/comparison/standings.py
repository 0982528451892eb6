"""The outcome of `compare`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from qarch_econ._common.arguments import whole_number
from qarch_econ._common.dates import label
from qarch_econ._common.tables import Displayed, Summary, Table, json_value
from qarch_econ._evaluation.backtesting.coverage import RISK_SCORES, RISK_TESTS
from qarch_econ._evaluation.backtesting.score_tables import (
    horizon_words,
    risk_tables,
    risk_title,
    score_table,
)
from qarch_econ._evaluation.backtesting.scoreboard import Backtest
from qarch_econ._evaluation.comparison import ranking
from qarch_econ.exceptions import ParameterError


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Displayed):
    """Models side by side, as `compare` returns them. Printing it gives tables and a verdict.

    Attributes
    ----------
    table : DataFrame
        A row a model. On the whole sample: ``num_params``, ``loglikelihood``, ``aic``, ``bic`` and
        ``converged``. For each horizon h: ``qlike_h``, ``mse_h``, the Diebold-Mariano ``dm_h`` and
        ``dm_pvalue_h`` against the benchmark (negative is better than it), and ``mcs_pvalue_h``.
        Then the columns of `Backtest.risk_tests` and `Backtest.risk_scores`, again with a suffix
        such as ``_10`` for a ``var_horizon`` above 1, and ``failed_refits``.
    results : dict
        Each model's fit to the whole sample, in the units of the returns.
    next_volatility : DataFrame
        Those fits' volatility forecasts from the last day, steps by models.
    likelihood_ratio : DataFrame
        Tests between the nested q-ARCH forms, with the ``reference`` distribution of each.
    diebold_mariano : DataFrame
        Tests between every two models, as in `Backtest.diebold_mariano`.
    backtest : Backtest
        The forecasts behind the scores.
    horizons : tuple of int
        The horizons scored.
    notes : tuple of str
        Failures, and what else a reader should know.
    settings : dict
        The sample and the options; ``measures``, ``regressors`` and ``implied`` name the models
        that saw any, and ``realized_scale`` is the factor on any realized variance.
    """

    table: pd.DataFrame
    results: dict[str, Any]
    next_volatility: pd.DataFrame
    likelihood_ratio: pd.DataFrame
    diebold_mariano: pd.DataFrame
    backtest: Backtest
    horizons: tuple[int, ...]
    notes: tuple[str, ...]
    settings: dict[str, Any]

    @property
    def estimates(self) -> pd.DataFrame:
        """The estimates on the whole sample, parameters by models; NaN where a model has none."""
        shapes = dict.fromkeys(
            name
            for result in self.results.values()
            for name in result.model.distribution.parameter_names()
        )
        frame = pd.concat({name: result.params for name, result in self.results.items()}, axis=1)
        order = [*frame.index.difference(list(shapes), sort=False), *shapes]
        return frame.loc[order].rename_axis(index="parameter", columns="model")

    @property
    def winners(self) -> dict[str, str | None]:
        """The best model by ``"bic"`` and by the loss at each horizon, such as ``"qlike_1"``."""
        columns = ["bic", *(f"{self.settings['loss']}_{step}" for step in self.horizons)]
        scored = {column: self.table[column].dropna() for column in columns}
        return {column: row.idxmin() if len(row) else None for column, row in scored.items()}

    @property
    def verdict(self) -> str:
        """Who wins, in words: a line for the fit, one for each horizon, and one on the inputs."""
        return "\n".join(verdict_lines(self))

    def confidence_set(self, horizon: int = 1) -> list[str]:
        """Return the models not significantly worse than the best at ``horizon``, best first."""
        if whole_number("horizon", horizon) not in self.horizons:
            raise ParameterError(f"horizon must be one of {self.horizons}; got {horizon}.")
        table = self.table.sort_values(f"{self.settings['loss']}_{horizon}", kind="stable")
        size = round(1 - self.settings["level"], 12)
        return list(table.index[table[f"mcs_pvalue_{horizon}"] >= size])

    def summary(self) -> str:
        """Return the tables, the verdict and the notes as text."""
        return self._display().as_text()

    def to_latex(self) -> str:
        """Return the tables as LaTeX, which needs the booktabs package."""
        return self._display().as_latex()

    def to_dict(self) -> dict[str, Any]:
        """Return everything but the daily forecasts, ready for ``json.dumps``.

        A number that is missing or infinite becomes None, and a date becomes text.
        """
        document = {
            "settings": self.settings,
            "table": self.table.to_dict("index"),
            "winners": self.winners,
            "confidence_set": {step: self.confidence_set(step) for step in self.horizons},
            "verdict": verdict_lines(self),
            "estimates": {name: fit.params.to_dict() for name, fit in self.results.items()},
            "next_volatility": self.next_volatility.to_dict("list"),
            "likelihood_ratio": self.likelihood_ratio.to_dict("records"),
            "diebold_mariano": self.diebold_mariano.reset_index().to_dict("records"),
            "failures": self.backtest.failures.to_dict("records"),
            "notes": self.notes,
        }
        return json_value(document, label)

    def _display(self) -> Summary:
        settings = self.settings
        errors = dict.fromkeys(fit.model.distribution.name for fit in self.results.values())
        lead = (
            f"{settings['nobs']:,} returns, {label(settings['first'])} to "
            f"{label(settings['last'])}. Errors: {', '.join(errors)}. Forecasts start from "
            f"{label(settings['first_origin'])}, "
            + refit_words(settings["refit_every"], settings["window"])
            + f", and {settings['days_scored']:,} days are scored against {settings['proxy']}."
        )
        return Summary(list(self._tables()), self.notes, lead, verdict_lines(self))

    def _tables(self) -> Iterator[Table]:
        table, settings = self.table, self.settings
        title = "Fit to the whole sample (lower AIC and BIC are better)"
        yield score_table(title, table[["num_params", "loglikelihood", "aic", "bic"]])

        for step in self.horizons:
            scores = table.filter(regex=rf"^(qlike|mse|dm|dm_pvalue|mcs_pvalue)_{step}$")
            scores = scores.rename(columns=lambda name: name.rpartition("_")[0])
            members = self.confidence_set(step)
            scores["in_set"] = ["yes" if name in members else "no" for name in table.index]
            title = (
                f"Forecasts {horizon_words(step, 'step', settings['cumulative'])} (lower "
                f"is better; DM tests {settings['loss'].upper()} against {settings['benchmark']}; "
                f"the confidence set is at {100 * settings['level']:g}%)"
            )
            yield score_table(title, scores)

        for step in sorted({1, settings["var_horizon"]}):
            names = [*RISK_TESTS, *RISK_SCORES]
            risk = table[[name + f"_{step}" * (step > 1) for name in names]].set_axis(names, axis=1)
            options = (settings[key] for key in ("var_p", "es_p", "var_method", "tail"))
            yield from risk_tables(risk_title(step, *options), risk)

        if len(self.likelihood_ratio):
            tests = self.likelihood_ratio.set_index(["null", "alternative", "restriction"])
            tests = tests.rename_axis(index=str.capitalize)
            columns = {
                "statistic": ("LR", ".2f"),
                "pvalue": ("p", "p"),
                "reference": ("Reference", "s"),
            }
            yield Table.from_frame("Likelihood-ratio tests", tests, columns)


def refit_words(every: int | None, window: int | None) -> str:
    """Say how often the models are fitted, and on what."""
    often = f"refitted every {every:,} returns" if every else "fitted once"
    return often + (f" on the latest {window:,}" if window else " on all before")


def verdict_lines(comparison: Comparison, step: str = "step") -> list[str]:
    """Return a line on the fit, one on each horizon, and one on the inputs; ``step`` is a noun."""
    table, results, settings = comparison.table, comparison.results, comparison.settings
    if len(table) == 1:
        return ["There is only one model, so nothing to rank."]
    benchmark, loss = settings["benchmark"], settings["loss"]
    lines = [ranking.fit_verdict(table["bic"], results, benchmark)]
    for horizon in comparison.horizons:
        losses, tests = table[f"{loss}_{horizon}"], comparison.diebold_mariano
        tests = tests[tests.index.get_level_values("horizon") == horizon].droplevel("horizon")
        span = horizon_words(horizon, step, settings["cumulative"]).capitalize()
        line = f"{span}: {ranking.forecast_verdict(losses, tests, results, benchmark, loss)}"
        if losses.count() > 1 and (members := comparison.confidence_set(horizon)):
            line += f" The {100 * settings['level']:g}% confidence set: {', '.join(members)}."
        lines.append(line)
    return [*lines, ranking.on_inputs(list(results), settings)]
