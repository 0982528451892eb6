"""Multiscaling (figure 7)."""

from functools import partial

import numpy as np

from qarch_econ import diagnostics
from replication import claims
from replication.distribution import paper_fit
from replication.study import CASES, NUMBERED, SP, Study, column, draw_runs

ORDERS = np.array([0.5, 1, 1.5, 2, 3, 4, 5])
FIRST, FOURTH = 1, 5


def run(study: Study) -> None:
    # The scales that the data allow, so that data and model are measured alike.
    scales = diagnostics.multiscaling(study.returns).scales
    squares = partial(diagnostics.multiscaling, of="squared", orders=ORDERS, scales=scales)
    observed = squares(study.returns).eta
    cases = SP, NUMBERED["I"], NUMBERED["II"], NUMBERED["IV"]
    eta = {case: column(study.measure(case, squares), "eta") for case in cases}
    bend = {case: runs[:, FIRST] - runs[:, FOURTH] / 4 for case, runs in eta.items()}
    plain = study.measure(SP, partial(diagnostics.multiscaling, orders=[2, 5], scales=scales))
    q = paper_fit(study.simulate(SP, 0)["data"]).q
    for index, order in ((FIRST, "1.0"), (FOURTH, "4.0")):
        study.claims += [
            claims.value(f"η({order[0]}) of squares, S&P 500", order, observed[index]),
            claims.value(f"η({order[0]}) of squares at SP", order, eta[SP][:, index]),
        ]
    for cause, more, less in (("lower q_m", cases[2], SP), ("higher b", SP, cases[1])):
        ours = " against ".join(claims.spread(bend[case], 2) for case in (more, less))
        study.claims.append(
            claims.statement(
                f"A {cause} bends η of squares more",
                "more",
                f"H(1) - H(4): {ours}",
                bend[more] > bend[less],
            )
        )
    second, fifth = column(plain, "eta").T
    study.claims += [
        claims.value("Bifractal η(2) of returns at SP", f"{2 * (q - 1) / (3 - q):.2f}", second),
        claims.value("Bifractal η(5) of returns at SP", "0.0", fifth),
    ]

    with study.figure("figure-7-multiscaling") as ax:
        for case, runs in eta.items():
            draw_runs(ax, ORDERS, runs, f"{CASES} = {case}")
        ax.plot(ORDERS, observed, "ko", label="S&P 500")
        ax.plot(ORDERS, ORDERS, "--", color="0.4", label=r"$\eta = h$")
        ax.set(xlabel="Order h (no unit)", ylabel=r"$\eta(h)$ of squared returns (no unit)")
        ax.legend(fontsize="small")
