"""The summary table of a fit."""

import math
from collections.abc import Iterator

import numpy as np
from arch.univariate.base import ARCHModelResult
from statsmodels.iolib.summary import Summary as StatsmodelsSummary

from qarch_econ._calendar.notes import event_notes, likelihood_note
from qarch_econ._calendar.plot import is_time_of_day
from qarch_econ._common.messages import counted, listed
from qarch_econ._common.tables import MISSING, SIGNIFICANCE, Summary, Table
from qarch_econ._model.filtered import Filtered
from qarch_econ._model.forecast.cautions import cautions
from qarch_econ._model.inference import GARCHTest
from qarch_econ._model.names import asset_name
from qarch_econ._model.window import METHOD_NAMES
from qarch_econ.exceptions import EstimationError, ParameterError

_MOST_TIMES = 12
_REASONS = {
    "lower": "on its lower bound",
    "upper": "on its upper bound",
    "unidentified": "not identified",
}


class ModelSummary(Summary, StatsmodelsSummary):
    """A fit's summary. As in ``arch``, it is one of statsmodels', whose text is its ``notes``."""

    @property
    def extra_txt(self) -> str:
        """The notes, a line each."""
        return "\n".join(self.notes)

    def add_extra_txt(self, etext: list[str]) -> None:
        """Put other lines in place of the notes."""
        object.__setattr__(self, "notes", list(etext))


def _number(value: float, missing: str = MISSING) -> str:
    if math.isnan(value):
        return missing
    return f"{value:.4f}" if value == 0 or 0.01 <= abs(value) < 1e5 else f"{value:.3e}"


def _overview(result: ARCHModelResult, filtered: Filtered) -> Table:
    spec, estimate = filtered.spec, filtered.estimate
    name = filtered.inputs.returns.name
    left = {
        "Dep. Variable:": "y" if name is None else asset_name(name) or "returns",
        "Mean Model:": spec.mean.name,
        "Vol Model:": spec.equation.name,
        "Distribution:": spec.distribution.name.removeprefix("Standardized "),
        "Method:": "Posterior Mode" if estimate.prior else METHOD_NAMES[estimate.method],
        "Date:": f"{estimate.time:%Y-%m-%d %H:%M:%S}",
    }
    right = {
        "R-squared:": f"{round(result.rsquared, 4) + 0.0:.4f}".replace("nan", MISSING),
        "Log-Likelihood:": f"{result.loglikelihood:.2f}",
        "AIC:": f"{result.aic:.2f}",
        "BIC:": f"{result.bic:.2f}",
        "No. Observations:": str(result.nobs),
        "Converged:": "--" if estimate.method == "fixed" else "yes" if estimate.converged else "NO",
    }
    return Table.labelled(f"{spec.mean.name} - {spec.equation.name} Model Results", left, right)


def _misleading(result: ARCHModelResult, filtered: Filtered) -> list[str]:
    """Return the parameters whose t test of zero rests on a prior, or contradicts the interval."""
    limits, estimate = result.conf_int(), filtered.estimate
    # The search keeps a just above zero, and an interval that reaches that floor rules out nothing.
    floor = 1e-6 * result.params.abs()
    excludes_zero = (limits["lower"] > floor) | (limits["upper"] < -floor)
    return [
        name
        for name, pvalue in result.pvalues.dropna().items()
        if name not in filtered.spec.layout.never_zero
        and (name in estimate.under_prior or (pvalue < SIGNIFICANCE) != excludes_zero[name])
    ]


def _parameter_tables(result: ARCHModelResult, filtered: Filtered) -> list[Table]:
    estimate, limits = filtered.estimate, result.conf_int()
    rows, untested = [], {*filtered.spec.layout.never_zero, *_misleading(result, filtered)}
    for name, value in result.params.items():
        row = [name, _number(value), _number(result.std_err[name]), *[MISSING] * 3]
        if math.isfinite(result.std_err[name]) and name not in untested:
            row[3:5] = f"{result.tvalues[name]:.3f}", f"{result.pvalues[name]:.3f}"
        if name in estimate.fixed:
            row[-1] = "fixed"
        elif limits.loc[name].notna().all():
            row[-1] = "[{:.4g}, {:.4g}]".format(*limits.loc[name])
        rows.append(row)
    headings = ["", "coef", "std err", "t", "P>|t|", "95.0% Conf. Int."]
    layout = filtered.spec.layout
    parts = {
        "Mean Model": rows[layout.mean],
        "Volatility Model": rows[layout.variance],
        "Distribution": rows[layout.shape],
    }
    return [Table(title, headings, part, "arch") for title, part in parts.items() if part]


def _properties(filtered: Filtered) -> Table:
    fourth = {True: "finite", False: "infinite", None: "no formula"}[filtered.has_fourth_moment]
    long_run = _number(filtered.long_run_variance, "no formula")
    if filtered.is_on_cap and filtered.is_linear:
        long_run = "not identified"
    left = {
        "Persistence of news:": _number(filtered.persistence),
        "Long-run variance:": long_run,
        "Fourth moment:": fourth,
    }
    right = {
        "Half-life of memory:": _number(filtered.half_life),
        "Half-life of a shock:": _number(filtered.shock_half_life),
    }
    return Table.labelled("Properties", left, right)


def _against_garch(result: ARCHModelResult, filtered: Filtered) -> GARCHTest | str | None:
    """Return the test of ``q_m = 1``, or why it failed; None for a fit that it does not suit."""
    if filtered.estimate.prior:
        return None
    try:
        return result.garch_test()  # type: ignore[attr-defined]
    except ParameterError:
        return None
    except EstimationError as error:
        return str(error)


def _calendar(result: ARCHModelResult) -> Table:
    table = result.calendar_effects  # type: ignore[attr-defined]
    is_time = is_time_of_day(table)
    if is_time.sum() > _MOST_TIMES:
        times, is_shown = table["multiple"][is_time], ~is_time
        is_shown[np.flatnonzero(is_time)[:: math.ceil(len(times) / _MOST_TIMES)]] = True
        table = table[
            is_shown | table.index.isin([times.idxmin(), times.idxmax(), times.index[-1]])
        ]
    rows = [
        [name, f"{multiple:.3f}", f"[{lower:.3f}, {upper:.3f}]", str(count)]
        for name, multiple, lower, upper, count in table.itertuples()
    ]
    shown = "" if is_time.sum() <= _MOST_TIMES else " (some of the times of day)"
    return Table(f"Calendar Effects{shown}", ["", "multiple", "95.0% Int.", "obs."], rows, "arch")


def _notes(result: ARCHModelResult, filtered: Filtered, supposed: int) -> list[str]:
    estimate = filtered.estimate
    notes = [] if estimate.converged else [f"WARNING: the fit did not converge. {estimate.message}"]
    if estimate.method == "moments" and estimate.converged:
        notes.append(estimate.message)
    if estimate.method == "fixed":
        notes.append("The parameters were given, not estimated: they have no standard errors.")
    elif estimate.cov_type == "none":
        notes.append("For standard errors, pass bootstrap=200.")
    else:
        notes.append(f"Covariance estimator: {estimate.cov_type}")
        flat = dict.fromkeys(result.std_err.index[result.std_err.isna()], "unidentified")
        reasons = {**flat, **estimate.irregular}
        notes += [
            f"{name} is {_REASONS[reason]}, so it has no standard error."
            for name, reason in reasons.items()
            if name not in estimate.fixed
        ]
    if estimate.irregular.get("b") == "upper" and "b" not in estimate.bounds:
        notes.append("The bound on b is the cap on the persistence.")
    if filtered.stop > estimate.span[1]:
        notes.append(
            f"The last {filtered.stop - estimate.span[1]} observations came after the fit."
        )
    if supposed:
        notes.append(f"This is a scenario: it supposes the last {counted(supposed, 'return')}.")
    return notes


def _estimates(
    result: ARCHModelResult, filtered: Filtered, test: GARCHTest | str | None
) -> Iterator[str]:
    """Say how to read the tables of estimates."""
    spec, values = filtered.spec, filtered.values
    if untested := [name for name in spec.layout.never_zero if math.isfinite(result.std_err[name])]:
        yield f"No t statistic is shown for {listed(untested)}, since 0 is out of range."
    if misleading := _misleading(result, filtered):
        yield f"A t test would mislead for {listed(misleading)}: see whether the interval holds 0."
    if filtered.estimate.method != "fixed":
        yield "The intervals are from the profile likelihood of these returns alone."
    if isinstance(test, str):
        yield test
    elif test and test.scale != 1:
        yield f"The likelihood ratio (LR) was divided by {test.scale:.3f}, for a quasi-likelihood."
    if filtered.estimate.variance_targeting:
        yield "Variance targeting set a. The standard errors allow for the error of the target."
    if values["q_m"] == 1 and spec.equation.leverage is None and filtered.is_linear:
        beta = math.exp(-1 / values["t_m"])
        yield (
            f"As a GARCH(1,1), omega is {values['a'] * (1 - beta):.6g}, alpha is "
            f"{values['b'] * (1 - beta):.6g} and beta is {beta:.6g}."
        )
    if spec.mean.has_common_root(filtered.mean_params):
        yield (
            "An autoregressive and a moving-average root nearly cancel, so their coefficients are "
            "weakly identified, and tests of them reject too often."
        )


def _cautions(result: ARCHModelResult, filtered: Filtered) -> list[str]:
    """Say which figures could be taken for more than they are."""
    notes = [
        "The persistence is not GARCH's alpha + beta, and the half-life of memory is that of the "
        "kernel's weights. GARCH's half-life is that of a shock."
    ]
    if filtered.is_linear and filtered.is_on_cap:
        notes.append("The long-run variance is not identified: the cap, not the data, sets it.")
    elif filtered.is_linear and 1 - filtered.persistence < 2 * result.std_err["b"]:
        notes.append(
            "The persistence is within two standard errors of 1, so the long-run variance could be "
            "far larger."
        )
    if contradiction := filtered.contradiction(0.01):
        notes.append(f"WARNING: {contradiction}")
    return notes + ["WARNING: " * grave + text for text, grave in cautions(filtered, filtered.stop)]


def _inputs(filtered: Filtered) -> list[str]:
    """Say what the fit and its forecasts use besides the returns."""
    inputs, recipe, estimate = filtered.inputs, filtered.spec.recipe, filtered.estimate
    notes = [] if recipe.name is None else ["This is the recommended model, that of auto_qarch."]
    notes += inputs.describe(slice(filtered.first, filtered.stop))
    if (factor := filtered.window.calendar) is not None:
        notes += [likelihood_note(factor), *event_notes(factor, factor.dates[:0])]
    if estimate.prior:
        name = f"The prior for {estimate.prior_name} returns" if estimate.prior_name else "A prior"
        notes.append(
            f"{name} was used, on {', '.join(estimate.prior)}. The estimates and their "
            "standard errors describe the posterior. The intervals, the log-likelihood, AIC and "
            "BIC leave the prior out."
        )
    if (
        filtered.limits is None
        and filtered.default_noise == "stratified"
        and not filtered.is_linear
    ):
        notes.append(
            "Beyond one step, forecasts draw on the fitted days, capped at "
            f"{recipe.noise_cap:g} standard deviations."
        )
    notes += [adjustment.describe(inputs) for adjustment in recipe.adjustments]
    return notes if (signal := filtered.implied_signal) is None else [*notes, signal.describe()]


def summarize(result: ARCHModelResult, filtered: Filtered, supposed: int) -> ModelSummary:
    """Return the summary of ``result``, whose last ``supposed`` returns are a scenario's."""
    tables = [_overview(result, filtered), *_parameter_tables(result, filtered)]
    if filtered.estimate.effects is not None:
        tables.append(_calendar(result))
    tables.append(_properties(filtered))
    if isinstance(test := _against_garch(result, filtered), GARCHTest):
        row = ["q_m = 1 (exponential memory)", f"{test.statistic:.3f}", f"{test.pvalue:.3f}"]
        headings = ["", "LR", "P-value", "Reference"]
        tables.append(Table("Test against GARCH", headings, [[*row, test.reference]], "arch"))
    if moments := filtered.estimate.moments:
        rows = [[name, *map(_number, pair)] for name, pair in moments.items()]
        tables.append(Table("Moments", ["", "sample", "model"], rows, "arch"))
    notes = [*_notes(result, filtered, supposed), *_estimates(result, filtered, test)]
    return ModelSummary(tables, [*notes, *_cautions(result, filtered), *_inputs(filtered)])
