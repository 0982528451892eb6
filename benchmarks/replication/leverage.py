"""The leverage effect (figures 8 and 9)."""

from contextlib import suppress

import numpy as np

from qarch_econ import diagnostics, theory
from qarch_econ.exceptions import DivergenceError
from replication import claims
from replication.study import CASES, SP, Case, Study, column, draw_runs

CASE, C = Case(1.65, 0.95), 0.1
LAGS = np.arange(1, 201)


def survivors(study: Study, a: float) -> list[diagnostics.Leverage]:
    found = []
    for seed in range(study.seeds):
        with suppress(DivergenceError):
            found.append(diagnostics.leverage(study.simulate(CASE, seed, a, C)["data"], lags=LAGS))
    return found


def simulated(study: Study) -> None:
    # The paper gives no a for this figure; 0.5 is the one it uses elsewhere.
    runs = {a: survivors(study, a) for a in (0.5, 0.01, 0.001)}
    for a, found in runs.items():
        claim = f"The leverage model at {CASE}, c = {C}, a = {a} stays finite"
        finite = np.arange(study.seeds) < len(found)
        study.claims.append(claims.statement(claim, "finite", f"{len(found)} runs did", finite))
    if not runs[0.001]:
        return
    values, shape = column(runs[0.001], "values"), theory.q_exponential(-LAGS, CASE.q_m)
    amplitudes = values @ shape / (shape @ shape)
    misfit = np.sum((values - np.outer(amplitudes, shape)) ** 2, axis=1) / (len(LAGS) - 1)
    study.claims += [
        claims.value("Fitted L(0) of that model, a = 0.001", "-0.39", amplitudes),
        claims.error("χ² of that fit", "3e-4", misfit),
    ]
    with study.figure("figure-8-leverage-model") as ax:
        draw_runs(ax, LAGS, values, "Simulated: median and range", ".")
        ax.plot(LAGS, np.median(amplitudes) * shape, label=r"$L(0) \exp_{q_m}(-\tau)$")
        ax.set(xscale="log", xlabel=r"Lag $\tau$ (steps)", ylabel="Leverage (1 / units of z)")
        ax.set_title(f"{CASES} = {CASE}, c = {C}, a = 0.001")
        ax.legend()


def observed(study: Study) -> None:
    found = diagnostics.leverage(study.returns, lags=LAGS)
    fits = {"q-exponential": found.fit(q=SP.q_m), "exponential": found.exponential}
    printed = ("0.07", "9", "0.47", "4e-5"), ("0.06", "20", "0.44", "5e-5")
    for (name, fit), paper in zip(fits.items(), printed, strict=True):
        prefix = f"S&P 500 leverage, {name}:"
        study.claims += [
            claims.value(f"{prefix} L0, in 1 / percent", paper[0], -fit.amplitude),
            claims.value(f"{prefix} T", paper[1], fit.scale),
            claims.value(f"{prefix} R²", paper[2], fit.r_squared),
            claims.error(f"{prefix} χ²", paper[3], fit.chi_square),
            # The paper gives no unit for the returns, and this ratio needs none.
            claims.error(
                f"{prefix} χ² / L0²",
                f"{float(paper[3]) / float(paper[0]) ** 2:.2g}",
                fit.chi_square / fit.amplitude**2,
            ),
        ]
    gain = fits["q-exponential"].r_squared - fits["exponential"].r_squared
    claim = "The q-exponential fits the leverage at least as well"
    study.claims.append(claims.statement(claim, "R² 0.03 higher", f"{gain:+.3f}", gain >= 0))
    with study.figure("figure-9-leverage-sp500") as ax:
        ax.plot(LAGS, -found.values, ".", color="0.4", label="S&P 500")
        for name, fit in fits.items():
            ax.plot(LAGS, -fit.fitted, label=f"{name} (R² = {fit.r_squared:.2f})")
        ax.set(xscale="log", xlabel="Lag (days)", ylabel="Minus the leverage (1 / percent)")
        ax.legend()


def run(study: Study) -> None:
    simulated(study)
    observed(study)
