"""The autocorrelation of squares, and the paper's formulas (figure 1)."""

import numpy as np
from scipy import special

from qarch_econ import diagnostics, theory
from replication import claims
from replication.study import CASES, NUMBERED, SP, Study, column, draw_runs

LAGS = np.arange(1, 1001)


def printed_c1(lag: float, q_m: float) -> float:
    power = 1 / (q_m - 1)
    series = special.hyp2f1(power - 1, power, 2 + power, -power / lag)
    return (lag / power) ** -power / (2 - q_m) * series


def run(study: Study) -> None:
    indices = study.measure(SP, lambda returns: diagnostics.autocorrelation(returns, lags=200).q_c)
    case = NUMBERED["I"]
    near, far = theory.acf([10_000, 20_000], case.b, case.q_m)
    tail_index = 1 + np.log(2) / np.log(near / far)
    terms = {"$C_1$": theory.c1(LAGS, SP.q_m), "$C_2$": theory.c2(LAGS, SP.q_m)}
    fast, slow = (term[99] / term[0] for term in terms.values())
    integral = theory.c1([1], SP.q_m)[0]
    independent, dependent = theory.fourth_moment_limits(0.5, 0.5, 1.25)
    exact = theory.kurtosis(0.5, 1.25)
    study.claims += [
        claims.value("q_c = 1 / (2 - q_m) at SP, fitted to 200 lags", "3.2", indices, origin=1),
        claims.value(f"q_c of the exact ACF's far tail at {case}", "3.2", tail_index, origin=1),
        claims.statement(
            "C1 decays faster than C2 at SP",
            "faster",
            f"lag 100 over lag 1: {fast:.2g} against {slow:.2g}",
            fast < slow,
        ),
        claims.value("C1's closed form at SP, lag 1", f"{printed_c1(1, SP.q_m):.3g}", integral),
        claims.statement(
            "The independent fourth moment is the upper limit at III",
            "upper",
            f"independent {independent:.2f}, exact {exact:.2f}, dependent {dependent:.2f}",
            independent > dependent,
        ),
    ]

    with study.figure("figure-1-autocorrelation", 1, 3) as axes:
        for ax, shown, length in ((axes[0], SP, 1000), (axes[1], case, 100)):
            lags = LAGS[:length]
            found = study.measure(
                shown, lambda y, lags=lags: diagnostics.autocorrelation(y, lags=lags)
            )
            runs, shape = column(found, "values"), terms["$C_2$"][:length]
            draw_runs(ax, lags, runs, "Simulated: median and range")
            ax.plot(lags, shape * np.median(runs[:, 0]) / shape[0], label="$C_2$, equal at lag 1")
            if theory.has_fourth_moment(shown.b, shown.q_m):
                ax.plot(lags, theory.acf(lags, shown.b, shown.q_m), "k--", label="Exact")
            ax.set(title=f"{CASES} = {shown}", ylabel="Autocorrelation of squared returns")
            ax.set_ylim(np.median(runs[:, -10:]) / 3, 1)
        for name, term in terms.items():
            axes[2].plot(LAGS, term, label=name)
        axes[2].set(title=f"The paper's terms, $q_m$ = {SP.q_m}", ylabel="Term (no unit)")
        for ax in axes:
            ax.set(xscale="log", yscale="log", xlabel="Lag (steps)")
            ax.legend()
