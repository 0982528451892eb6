"""How often the expected shortfall's tests reject a true model, under each method.

    python benchmarks/shortfall_test.py [--samples 400]

Returns are Student's t with 5 degrees of freedom, and the volatility is known. The tail comes from
that distribution, or from 1,000 earlier returns and all since. 2,500 days are tested.
"""

import argparse
from types import SimpleNamespace

import numpy as np
import pandas as pd
from arch.univariate import ConstantVariance, StudentsT, ZeroMean

from qarch_econ._evaluation.backtesting.coverage import depth_test, shortfall_test
from qarch_econ._evaluation.backtesting.schedule import Plan
from qarch_econ._evaluation.backtesting.walk_forward import RISK_COLUMNS, RiskWalk

FITTED, TESTED, NU, P = 1000, 2500, 5.0, 0.025


def pvalues(seed: int) -> dict[tuple[str, str], float]:
    y = np.random.default_rng(seed).standard_t(NU, FITTED + TESTED) * np.sqrt(1 - 2 / NU)
    truth = ZeroMean(y[:FITTED], volatility=ConstantVariance(), distribution=StudentsT())
    result, ones = truth.fix([1.0, NU]), np.ones((TESTED, 1))
    made = SimpleNamespace(mean=0 * ones, variance=ones)
    fit = SimpleNamespace(
        result=result,
        noise=lambda _: y[:-1],
        contradiction=lambda *_: None,
        as_forecast=lambda volatility: volatility,
    )
    found = {}
    for method in ("parametric", "historical", "adaptive"):
        walk = RiskWalk(
            Plan(None, 1, None, None, (P, P, method, 1, "lower"), 100, 0), y, FITTED - 1
        )
        risk = walk.block(fit, made, range(FITTED - 1, len(y) - 1))[0]
        for name, test in (("unconditional", shortfall_test), ("depth", depth_test)):
            found[method, name] = test(risk[:, RISK_COLUMNS.index("pit")], P)[1]
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=400)
    table = pd.DataFrame(map(pvalues, range(parser.parse_args().samples)))
    print("Percent rejected at the 5% level")
    print((100 * (table < 0.05).mean()).round(1).to_string())


if __name__ == "__main__":
    main()
