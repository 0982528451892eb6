"""Each stylised fact of the data, among simulations from a fitted model."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from qarch_econ._common.progress import progress_bar
from qarch_econ._common.tables import SIGNIFICANCE
from qarch_econ._reporting import garch
from qarch_econ._reporting.blocks import Gap, attempt
from qarch_econ._reporting.canvas import OURS
from qarch_econ._reporting.facts import FACTS, Fact, Measurement, Realization
from qarch_econ._reporting.study import Study
from qarch_econ.exceptions import DivergenceError

BURN = 500
# With fewer, no p-value can be as small as the level of the test.
FEWEST_SIMULATIONS = round(1 / SIGNIFICANCE) - 1


class Envelope(NamedTuple):
    """The p-value of a curve among simulated ones, and the band that goes with it."""

    pvalue: float
    lower: np.ndarray
    median: np.ndarray
    upper: np.ndarray


def global_envelope(observed: np.ndarray, simulated: np.ndarray, size: float) -> Envelope:
    """Test one curve against the rows of ``simulated``, at all of its points at once.

    If the curves are exchangeable, the p-value is at most ``size`` with at most that probability.
    The band is the hull of the curves that are not so extreme, so ``observed`` leaves it exactly
    when it is rejected; with ties, a rejected curve may only touch it.

    This is the test by extreme rank length of Myllymäki, Mrkvička, Grabarnik, Seijo and Hahn,
    "Global envelope tests for spatial processes", Journal of the Royal Statistical Society B 79
    (2017).
    """
    curves = np.vstack([observed, simulated])
    # Tied values share the less extreme rank, so that ties never count against a curve.
    depths = np.minimum(rankdata(curves, "max", axis=0), rankdata(-curves, "max", axis=0))
    # A curve is the more extreme for its lowest depth, then for its next lowest, and so on.
    order = np.unique(np.sort(depths, axis=1), axis=0, return_inverse=True)[1].ravel()
    pvalues = rankdata(order, "max") / len(curves)
    usual = curves[pvalues > size]
    return Envelope(
        float(pvalues[0]), usual.min(axis=0), np.median(simulated, axis=0), usual.max(axis=0)
    )


@dataclass(frozen=True)
class FactCheck:
    """One fact and one model. Without an ``envelope``, ``reason`` says why there is none."""

    observed: Measurement | None = None
    envelope: Envelope | None = None
    numbers: pd.DataFrame = field(default_factory=pd.DataFrame)
    reason: str = ""

    @property
    def pvalue(self) -> float:
        """The p-value of the data; NaN if there was no test."""
        return math.nan if self.envelope is None else self.envelope.pvalue


@dataclass(frozen=True)
class FactChecks:
    """All facts for one model, and what a reader should know of its simulations."""

    by_fact: dict[str, FactCheck]
    simulations: int
    diverged: int
    notes: tuple[str, ...]


def observed_realization(study: Study, name: str) -> Realization:
    """Return the data, with the variances that a model gives them."""
    volatility = study.volatility(name)
    return Realization.of(study.returns.to_numpy(), volatility[~np.isnan(volatility)] ** 2)


def check_facts(
    study: Study, name: str, simulations: int, generator: np.random.Generator, progress: bool | None
) -> FactChecks:
    """Simulate series as long as the data, one at a time, and test each fact."""
    data = observed_realization(study, name)
    observed = {key: attempt(key, fact.compute, data) for key, fact in FACTS.items()}
    if not study.has_memory(name):  # All that would be tested is how the recursion starts up.
        observed["variance_law"] = Gap("", f"The fitted {name} gives past returns no weight.")
    simulated: dict[str, list[Measurement]] = {key: [] for key in FACTS}
    failures: dict[str, str] = {}
    divergences = []
    with progress_bar(range(simulations), description=f"Simulating {name}", show=progress) as bar:
        for _ in bar:
            series = attempt(name, _simulate, study, name, generator)
            if isinstance(series, Gap):
                divergences.append(series.reason)
                continue
            for key, fact in FACTS.items():
                if isinstance(observed[key], Measurement):
                    outcome = attempt(key, fact.compute, series)
                    if isinstance(outcome, Gap):
                        failures.setdefault(key, outcome.reason)
                    else:
                        simulated[key].append(outcome)

    # The data neither diverged nor failed to be measured, so they are exchangeable with the paths
    # that did not either. But a minority of survivors no longer stands for the model.
    needed = max(math.ceil(simulations / 2), FEWEST_SIMULATIONS)
    survivors = simulations - len(divergences)
    notes = []
    lost = f"{len(divergences)} of {simulations} simulations of {name} diverged"
    if divergences:
        effect = "its bands rest on the others" if survivors >= needed else "it has no bands"
        notes.append(f"{lost}, so {effect}. The first: {divergences[0]}")
    checks = {}
    for key, measured in observed.items():
        if isinstance(measured, Gap):
            checks[key] = FactCheck(reason=measured.reason)
        elif survivors < needed:
            checks[key] = FactCheck(measured, reason=f"{lost}.")
        else:
            if key in failures:
                notes.append(
                    f"{FACTS[key].title} could be measured on only {len(simulated[key])} "
                    f"simulations of {name}. {failures[key]}"
                )
            if len(simulated[key]) >= needed:
                checks[key] = _test(FACTS[key], measured, simulated[key])
            else:
                checks[key] = FactCheck(measured, reason=notes[-1])
    return FactChecks(checks, simulations, len(divergences), tuple(notes))


def _simulate(study: Study, name: str, generator: np.random.Generator) -> Realization:
    result, count = study.results[name], len(study.returns)
    with np.errstate(over="ignore", invalid="ignore"):
        if name == OURS:
            path = result.simulate(count, BURN, seed=generator)
            returns, variances = path["data"].to_numpy(), path["volatility"].to_numpy() ** 2
            if result.calendar_factor is not None:  # The data have it, so the paths must too.
                factors = np.ones(count)
                known = result.calendar_factor.fillna(1.0).to_numpy()
                factors[count - len(known) :] = known
                returns = returns + (np.sqrt(factors) - 1) * path["errors"].to_numpy()
                variances = variances * factors
        else:
            shocks = garch.noise(result, generator)(BURN + count)
            returns, variances = (part[BURN:] for part in garch.simulate(result, shocks))
        if not np.isfinite(returns.var()):
            raise DivergenceError("The simulated returns grew past floating point.")
    # Scaled, since the diagnostics refuse the magnitudes that a wild path can reach.
    return Realization.of(returns, variances / variances.max())


def _test(fact: Fact, observed: Measurement, simulated: list[Measurement]) -> FactCheck:
    curves = np.array([each.curves for each in simulated])
    if fact.scored is None:
        joined = curves.reshape(len(curves), -1)
        pvalue, *band = global_envelope(observed.curves.ravel(), joined, SIGNIFICANCE)
    else:
        rows = zip(observed.curves, curves.swapaxes(0, 1), strict=True)
        pvalues, *band = zip(*(global_envelope(*row, SIGNIFICANCE) for row in rows), strict=True)
        pvalue = pvalues[fact.scored]
    envelope = Envelope(pvalue, *(np.reshape(part, observed.curves.shape) for part in band))
    return FactCheck(observed, envelope, pd.DataFrame([each.numbers for each in simulated]))
