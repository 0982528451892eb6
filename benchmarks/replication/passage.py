"""First-passage times (figure 6, tables 1 and 2)."""

import numpy as np
import pandas as pd

from qarch_econ import diagnostics
from replication import claims
from replication.study import CASES, NUMBERED, SP, Study, column

TABLE_1 = {
    "epsilon": ("0.388", "0.004", "0.414", "0.334"),
    "nu": ("1.09", "1", "1.17", "1.17"),
    "t_1": ("0.648", "2.23", "0.541", "0.951"),
    "phi": ("0.894", "0.394", "0.792", "0.762"),
    "t_2": ("0.867", "0.001", "0.757", "0.27"),
    "chi_square": ("5.1e-9", "9.2e-7", "2.6e-6", "1.9e-6"),
}
TABLE_2 = {
    "nu": ("1.17", "1.21", "1.43", "2.03", "3.03"),
    "t_1": ("1.85", "0.14", "0.157", "0.101", "0.143"),
    "r_squared": ("0.999", "0.999", "0.998", "0.998", "0.993"),
    "chi_square": ("5.4e-7", "5e-5", "5e-5", "1e-4", "3e-4"),
}
REGIONS = range(1, 6)


def power_laws(found: diagnostics.FirstPassage) -> list[diagnostics.PassageFit]:
    return [found.fit(region, form="nu_exponential") for region in REGIONS]


def tally(claim: str, cells: list[claims.Claim]) -> claims.Claim:
    agreed = [cell.holds == "yes" for cell in cells]
    summary = claims.statement(claim, "see the table", "see the table", agreed)
    return summary._replace(rule=cells[0].rule)


def first_table(study: Study, found: dict[str, list[diagnostics.FirstPassage]]) -> None:
    fits = [[run.fit(1) for run in runs] for runs in found.values()]
    rows, cells = [], []
    for name, printed in TABLE_1.items():
        judge = claims.error if name == "chi_square" else claims.value
        row = [
            judge(name, text, column(runs, name)) for text, runs in zip(printed, fits, strict=True)
        ]
        rows += [[name, "paper", *printed], [name, "ours", *(cell.ours for cell in row)]]
        cells += row
    study.save_table("table-1", pd.DataFrame(rows, columns=["parameter", "source", *found]))
    study.claims += [tally("Table 1: parameters", cells[:-4]), tally("Table 1: χ²", cells[-4:])]


def tail(waits: np.ndarray) -> tuple[float, float]:
    """Return the mean excess of the longest twentieth, and its spread over that mean.

    An exponential tail has that mean as its time scale, and a ratio of 1.
    """
    threshold = np.quantile(waits, 0.95)
    excess = waits[waits > threshold] - threshold
    return excess.mean(), excess.std() / excess.mean()


def tails(study: Study, found: dict[str, list[diagnostics.FirstPassage]]) -> None:
    scales = {}
    for name, runs in found.items():
        measured = np.array([[tail(waits) for waits in run.waiting_times[1:]] for run in runs])
        scales[name], ratios = measured[..., 0], measured[..., 1]
        claim = f"Tails of S2 to S5 are exponential at {name}: deviation over mean of the excess"
        study.claims.append(claims.value(claim, "1.0", ratios.mean(axis=1)))
    for cause, longer, shorter in (("higher b", "II", "III"), ("lower q_m", "III", "I")):
        ratios = (scales[longer] / scales[shorter]).min(axis=1)
        claim = f"A {cause} lengthens those tails in every region ({longer} over {shorter})"
        ours = f"least ratio {claims.spread(ratios)}"
        study.claims.append(claims.statement(claim, "longer", ours, ratios > 1))


def second_table(study: Study, fits: list[diagnostics.PassageFit]) -> None:
    ours = {name: column(fits, name) for name in TABLE_2}
    rows = []
    for name, printed in TABLE_2.items():
        digits = 4 if name == "r_squared" else 3
        rows += [
            [name, "paper", *printed],
            [name, "ours", *(f"{x:.{digits}g}" for x in ours[name])],
        ]
        if name == "t_1":
            rows.append(["1 / t_1", "ours", *(f"{1 / x:.3g}" for x in ours[name])])
    header = ["parameter", "source", *(f"S{region}" for region in REGIONS)]
    study.save_table("table-2", pd.DataFrame(rows, columns=header))
    for claim, name, values, judge in (
        ("nu", "nu", ours["nu"], lambda *cell: claims.value(*cell, origin=1)),
        ("t_1 as printed", "t_1", ours["t_1"], claims.value),
        ("t_1 read as 1 / t_1", "t_1", 1 / ours["t_1"], claims.value),
        (
            "R²",
            "r_squared",
            ours["r_squared"],
            lambda c, p, x: claims.error(c, 1 - float(p), 1 - x),
        ),
        ("χ²", "chi_square", ours["chi_square"], claims.error),
    ):
        cells = [judge(claim, *cell) for cell in zip(TABLE_2[name], values, strict=True)]
        study.claims.append(tally(f"Table 2: {claim}", cells))


def run(study: Study) -> None:
    found = {
        name: study.measure(case, diagnostics.first_passage) for name, case in NUMBERED.items()
    }
    first_table(study, found)
    tails(study, found)
    fits = power_laws(diagnostics.first_passage(study.returns))
    second_table(study, fits)

    model = diagnostics.first_passage(study.simulate(SP, 0)["data"])
    with study.figure("figure-6-first-passage", 2, 3) as axes:
        *panels, last = axes.flat
        for index, ax in enumerate(panels):
            for name, (first, *_) in found.items():
                seen = first.survival[index] > 0
                label = f"{name} {NUMBERED[name]}"
                ax.semilogy(first.times[seen], first.survival[index, seen], ".-", label=label)
            ax.set(title=f"{model.labels[index]}, seed 0", xlabel="Waiting time t (steps)")
            ax.legend(title=CASES)
            fit, color = fits[index], f"C{index}"
            last.loglog(fit.times[:-1], fit.survival[:-1], ".", color=color, label=f"S{index + 1}")
            last.plot(fit.times, fit(fit.times), ":", color=color)
            last.plot(model.times, model.survival[index], color=color)
        last.set(title="S&P 500 (points), fit (dotted), model (solid)", ylim=(1e-4, 1.5))
        last.set(xlabel="Waiting time t (days)", xlim=(0.8, 5000))
        last.legend(loc="upper right", fontsize="small")
        for ax in axes.flat:
            ax.set_ylabel("Share of waits longer than t")
