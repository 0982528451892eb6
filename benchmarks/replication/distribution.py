"""The q-Gaussian and the law of the variance (figures 2 and 3)."""

import numpy as np
from scipy import stats

from qarch_econ import diagnostics
from replication import claims
from replication.study import CASES, NUMBERED, SP, Study, column


def paper_fit(returns: np.ndarray) -> diagnostics.QGaussianFit:
    return diagnostics.fit_q_gaussian(returns, method="least_squares")


def run(study: Study) -> None:
    example = NUMBERED["IV"]
    fits = {case: study.measure(case, paper_fit) for case in (*NUMBERED.values(), SP)}
    pooled = [list(row) for row in zip(*fits.values(), strict=True)]
    for name, runs, paper in (
        (f"at {example}", [[fit] for fit in fits[example]], ("1.39e-6", "0.00013", "0.00457")),
        ("averaged over I to IV and SP", pooled, ("1.1e-6", "0.00010", "0.00425")),
    ):
        chi_square, r_squared, distance = (
            np.array([column(run, measure).mean() for run in runs])
            for measure in ("chi_square", "r_squared", "ks_distance")
        )
        study.claims += [
            claims.error(f"q-Gaussian χ² {name}", paper[0], chi_square),
            claims.error(f"q-Gaussian 1 - R² {name}", paper[1], 1 - r_squared),
            claims.error(f"q-Gaussian KS distance {name}", paper[2], distance),
        ]
    distance, critical = column(fits[example], "ks_distance"), stats.kstwo.isf(0.05, study.steps)
    laws = [
        diagnostics.variance_law(study.simulate(SP, seed)["volatility"] ** 2, fit.q)
        for seed, fit in enumerate(fits[SP])
    ]
    index = column(fits[SP], "q")
    study.claims += [
        claims.statement(
            f"The KS distance at {example} accepts the q-Gaussian",
            "accepted",
            f"{claims.spread(distance, 2)}; 5% critical value {critical:.2g} if independent",
            distance < critical,
        ),
        claims.value(f"q at {example}", "1.385", column(fits[example], "q"), origin=1),
        claims.value("q at SP", "1.465", index, origin=1),
        claims.error("q-Gaussian χ² at SP", "1.6e-6", column(fits[SP], "chi_square")),
        claims.value("Inverse-Gamma c at SP", "1.648", column(laws, "c")),
        claims.value(
            "Inverse-Gamma θ at SP, unit variance", "0.770", (index - 1) / (5 - 3 * index)
        ),
        claims.error("Inverse-Gamma χ² at SP", "6.1e-4", column(laws, "chi_square")),
    ]

    fit = fits[example][0]
    with study.figure("figure-2-q-gaussian", 2, 2) as axes:
        fit.plot(axes[0, 0]).figure.suptitle(f"{CASES} = {example}, seed 0")
        fit.plot(axes[0, 1]).set(yscale="linear", xlim=(-4, 4), ylim=(0, 0.75))
        returns = study.simulate(example, 0)["data"]
        points = fit.edges * returns.std() + returns.mean()
        for ax, scale in zip(axes[1], ("log", "linear"), strict=True):
            ax.plot(fit.edges, stats.ecdf(returns).cdf.evaluate(points), ".", label="Data")
            ax.plot(fit.edges, fit.distribution.cdf(points), label="q-Gaussian")
            ax.set(yscale=scale, xlabel="Return (standard deviations)", ylabel="CDF")
            ax.legend()
    with study.figure("figure-3-variance", 1, 2) as axes:
        laws[0].plot(axes[0]).figure.suptitle(f"{CASES} = {SP}, seed 0")
        fits[SP][0].plot(axes[1])
