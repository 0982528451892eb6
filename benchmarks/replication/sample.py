"""The model at the paper's S&P 500 values, against the data."""

import numpy as np
import pandas as pd
from arch import arch_model

from qarch_econ import QARCH, diagnostics
from replication import claims
from replication.distribution import paper_fit
from replication.passage import REGIONS, power_laws
from replication.study import SP, Study

PIECES = 20
LAGS = (1, 10, 100)


def facts(returns: np.ndarray) -> dict[str, float]:
    correlations = diagnostics.autocorrelation(returns, lags=LAGS).values
    of_sizes = diagnostics.autocorrelation(returns, lags=LAGS, of="absolute").values
    first, fourth = diagnostics.multiscaling(returns, of="squared", orders=[1, 4]).eta
    found = {
        "q": paper_fit(returns).q,
        "Hurst exponent of returns": diagnostics.hurst_exponent(returns),
        "Hurst exponent of absolute returns": diagnostics.hurst_exponent(returns, of="absolute"),
        **{f"ACF of squares at lag {lag}": x for lag, x in zip(LAGS, correlations, strict=True)},
        **{
            f"ACF of absolute returns at lag {lag}": x
            for lag, x in zip(LAGS, of_sizes, strict=True)
        },
        "η(1) of squares": first,
        "η(4) of squares": fourth,
    }
    for region, fit in zip(REGIONS, power_laws(diagnostics.first_passage(returns)), strict=True):
        found |= {f"nu of S{region}": fit.nu, f"t_1 of S{region}": fit.t_1}
    return found


def likelihoods(returns: pd.Series) -> pd.DataFrame:
    model = QARCH(returns)
    fits = {
        "The paper's q_m and b": model.fit(fixed={**SP._asdict(), "t_m": 1}),
        "Fitted with t_m = 1": model.fit(fixed={"t_m": 1}),
        "Fitted with t_m free": model.fit(),
        "GARCH(1,1)": arch_model(returns).fit(disp="off"),
    }
    names = ["q_m", "b", "t_m"]
    rows = [
        [
            label,
            *(f"{fit.params[name]:.5g}" if name in fit.params else "" for name in names),
            f"{fit.loglikelihood:.1f}",
        ]
        for label, fit in fits.items()
    ]
    return pd.DataFrame(rows, columns=["model", *names, "log-likelihood"])


def run(study: Study) -> None:
    length = len(study.returns)

    def facts_by_piece(returns: np.ndarray) -> pd.DataFrame:
        starts = np.linspace(0, len(returns) - length, min(PIECES, len(returns) // length))
        return pd.DataFrame(
            [facts(returns[start : start + length]) for start in starts.astype(int)]
        )

    simulated = pd.concat(study.measure(SP, facts_by_piece))
    for name, observed in facts(study.returns.to_numpy()).items():
        study.claims.append(claims.band(f"S&P 500 against SP: {name}", observed, simulated[name]))
    study.save_table("likelihoods", likelihoods(study.returns))
