"""The dependence degree (figures 4 and 5)."""

import numpy as np

from qarch_econ import diagnostics
from replication import claims
from replication.study import CASES, NUMBERED, SP, Case, Study, column, draw_runs

LAGS = np.array([1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000])
# The paper picks these two for their nearly equal q.
TWINS = Case(1.375, 0.75), Case(1.625, 0.875)


def measure(returns: np.ndarray) -> diagnostics.Dependence:
    return diagnostics.dependence(returns, lags=LAGS, shuffles=0)


def first_lag(reached: np.ndarray) -> np.ndarray:
    """Return each run's first lag at noise level; twice the longest if there is none."""
    return np.where(reached.any(axis=1), LAGS[reached.argmax(axis=1)], 2 * LAGS[-1])


def spell(lags: np.ndarray) -> str:
    return f"over {LAGS[-1]}" if lags.min() > LAGS[-1] else claims.spread(lags, 5)


def run(study: Study) -> None:
    weak, short = NUMBERED["I"], NUMBERED["II"]
    found = {case: study.measure(case, measure) for case in (SP, weak, short, *TWINS)}
    q_op = {case: column(runs, "q_op") for case, runs in found.items()}
    # Shuffled ranks are the same whatever the model, so one noise level serves all.
    noise = diagnostics.dependence(study.simulate(SP, 0)["data"], lags=1, shuffles=100, seed=0)
    threshold = np.quantile(noise.shuffled_q_op, 0.025)
    fade = {case: first_lag(runs >= threshold) for case, runs in q_op.items()}
    early, late = np.abs(np.log(q_op[TWINS[1]] / q_op[TWINS[0]])).T[np.isin(LAGS, [5, 20])]
    correlations = study.measure(TWINS[1], lambda y: diagnostics.autocorrelation(y, lags=LAGS))
    uncorrelated = first_lag(column(correlations, "values") < correlations[0].noise_level)
    study.claims += [
        claims.statement(
            "At lag 1, II is more dependent than SP",
            "lower q_op",
            f"{claims.spread(q_op[short][:, 0])} against {claims.spread(q_op[SP][:, 0])}",
            q_op[short][:, 0] < q_op[SP][:, 0],
        ),
        *(
            claims.statement(
                f"{name} reaches the noise level before SP",
                "sooner",
                f"lag {spell(fade[case])} against {spell(fade[SP])}",
                fade[case] < fade[SP],
            )
            for name, case in (("II (lower q_m)", short), ("I (lower b)", weak))
        ),
        claims.statement(
            f"q_op of {TWINS[0]} and {TWINS[1]} part after lag 10",
            "close, then apart",
            f"log ratio {claims.spread(early, 2)} at lag 5, {claims.spread(late, 2)} at 20",
            (early < 0.1) & (late > 0.1),
        ),
        claims.statement(
            f"Dependence outlasts correlation at {TWINS[1]}",
            "later",
            f"lag {spell(fade[TWINS[1]])} against {spell(uncorrelated)}",
            fade[TWINS[1]] > uncorrelated,
        ),
    ]

    with study.figure("figure-4-mutual-information") as ax:
        curves = diagnostics.dependence(study.simulate(SP, 0)["data"], lags=LAGS[::3], shuffles=0)
        curves.plot_curves(ax).set_title(f"{CASES} = {SP}, seed 0")
    with study.figure("figure-5-dependence") as ax:
        for case, runs in q_op.items():
            draw_runs(ax, LAGS, runs, str(case))
        ax.axhline(noise.noise_level, color="0.4", linestyle=":", label="Shuffled")
        ax.set(xscale="log", yscale="log", xlabel="Lag (steps)", ylabel="$q_{op}$ (no unit)")
        ax.figure.legend(title=CASES, fontsize="small", loc="outside lower center", ncols=3)
