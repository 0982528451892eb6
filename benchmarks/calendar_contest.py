"""What the calendar adds, walking forward through daily and intraday series; printed as Markdown.

    python benchmarks/calendar_contest.py DATA_FOLDER --cache FOLDER [--parts daily intraday]

DATA_FOLDER is that of contest.py, with stocks/bars.parquet (ticker, date, open, high, low, close),
stocks/earnings.csv (ticker, date), us-releases.csv (date, kind) and intraday/NAME.csv (time, open,
high, low, close). The stocks named in calendar-scores.csv (group, series), if it is there, are
shown apart from the others.
"""

import argparse
import json
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from contest import HORIZONS, MONTH, PROTOCOLS, by_horizon, print_table, stacked
from joblib import Parallel, delayed

from qarch_econ import QARCH, Backtest, auto_qarch, backtest
from qarch_econ._common.writing import write_atomically


def without_calendar(y: pd.Series, measure: pd.Series) -> QARCH:
    return auto_qarch(y, measure, calendar=False).model


def closes_without_calendar(y: pd.Series) -> QARCH:
    return auto_qarch(y, calendar=False).model


PARTS = ("daily", "intraday", "dates", "releases")
# Each entrant's model, and whether it is given the range and the earnings dates.
ENTRANTS = {
    "auto": ("qarch-auto", True, False),
    "no calendar": (without_calendar, True, False),
    "no calendar, closes": (closes_without_calendar, False, False),
    "auto, closes": ("qarch-auto", False, False),
    "garch": ("garch", False, False),
    "garch+calendar": ("garch+calendar", True, False),
    "log-har+calendar": ("log-har+calendar", True, False),
    "auto, earnings": ("qarch-auto", True, True),
    "garch+calendar, earnings": ("garch+calendar", True, True),
    "log-har+calendar, earnings": ("log-har+calendar", True, True),
}
DUELS = [
    *(("auto", rival) for rival in ("no calendar", "garch", "garch+calendar", "log-har+calendar")),
    ("auto, closes", "no calendar, closes"),
    ("auto, earnings", "no calendar"),
    *(("auto, earnings", f"{rival}+calendar, earnings") for rival in ("garch", "log-har")),
]
INTRADAY = ("no calendar", "garch+calendar", "log-har+calendar", "auto")


class Asset(NamedTuple):
    """Daily bars, and any earnings dates."""

    group: str
    name: str
    bars: pd.DataFrame
    earnings: pd.Series | None = None


def assets(folder: Path) -> Iterator[Asset]:
    for path in sorted((folder / "panel").glob("*.csv")):
        yield Asset("panel", path.stem, pd.read_csv(path, index_col=0, parse_dates=True))
    dates = pd.read_csv(folder / "stocks" / "earnings.csv", parse_dates=["date"])
    scores = folder / "calendar-scores.csv"
    apart = set(pd.read_csv(scores)["series"]) if scores.exists() else set()
    for ticker, bars in stacked(folder / "stocks" / "bars.parquet", "ticker"):
        if len(own := dates.loc[dates["ticker"] == ticker, "date"]):
            group = "test stocks" if ticker in apart else "other stocks"
            yield Asset(group, ticker, bars, own)


def qlike(walked: Backtest, model: str, steps: tuple[int, ...]) -> dict[str, float]:
    return {
        str(h): float(walked.losses(h, cumulative=True)[model].mean(skipna=False)) for h in steps
    }


def daily(asset: Asset, protocol: str, entrant: str) -> dict[str, float]:
    model, has_range, has_dates = ENTRANTS[entrant]
    walked = backtest(
        asset.bars,
        {entrant: model},
        measure=None if has_range else False,
        events=asset.earnings if has_dates else None,
        start=max((len(asset.bars) - 1) // 2, 1000) - 1,
        horizon=HORIZONS,
        dist="t",
        simulations=250,
        **PROTOCOLS[protocol],
    )
    rows = walked.forecasts
    walked = replace(walked, forecasts=rows[rows["origin"] < asset.bars.index[-MONTH]])
    return qlike(walked, entrant, HORIZONS) | {"failures": len(walked.failures)}


def intraday(path: Path, model: str) -> dict[str, float]:
    """Fit the first half, and forecast the second. Busy times are the third that moved most."""
    bars = pd.read_csv(path, index_col=0, parse_dates=True)
    options = {"start": 0.5, "horizon": [1, 12], "refit_every": None, "simulations": 100}
    walked = backtest(bars, {model: ENTRANTS[model][0]}, dist="t", **options)
    rows = walked.forecasts[walked.forecasts["horizon"] == 1]
    fitted = np.log(bars["close"]).diff().abs().iloc[: len(bars) // 2]
    sizes = fitted.groupby(fitted.index.time).mean().reindex(rows["target"].dt.time).to_numpy()
    breaches = (-rows["realized"] > rows["value_at_risk"]).to_numpy()
    quiet, busy = np.nanquantile(sizes, [1 / 3, 2 / 3])
    rates = {"busy": breaches[sizes >= busy].mean(), "quiet": breaches[sizes <= quiet].mean()}
    return qlike(walked, model, (1, 12)) | rates


def without_dates(asset: Asset) -> dict[str, float]:
    """Forecast the last 500 days one by one, with the dates ahead and with those inferred."""
    first = len(asset.bars) - 501 - MONTH
    fit, losses = auto_qarch(asset.bars[: first + 1]), []
    told = fit.update(asset.bars).forecast(horizon=MONTH, start=first - 1)
    squares = (100 * np.log(asset.bars["close"]).diff().to_numpy()) ** 2
    for row, last in enumerate(range(first, first + 500)):
        fit = fit.update(asset.bars[last - 2 : last + 1], accept_jumps=True)
        inferred = fit.forecast(horizon=MONTH).cumulative_variance.to_numpy()[0]
        totals = np.array([told.cumulative_variance.to_numpy()[row], inferred])
        losses.append(np.log(totals) + squares[last + 1 :][:MONTH].cumsum() / totals)
    known, guessed = np.mean(losses, axis=0)
    return {str(h): float(guessed[h - 1] - known[h - 1]) for h in HORIZONS[:3]}


def with_releases(asset: Asset, protocol: str, releases: pd.DataFrame) -> dict[str, float]:
    """Return the gain at one day from the dates of economic releases."""
    options = {"start": max((len(asset.bars) - 1) // 2, 1000) - 1, **PROTOCOLS[protocol]}
    untold, told = (
        qlike(backtest(asset.bars, "qarch-auto", events=events, **options), "qarch-auto", (1,))
        for events in (None, releases)
    )
    return {"gain": untold["1"] - told["1"]}


def cached(path: Path, work: Callable[[], dict[str, float]]) -> dict[str, float]:
    if not path.exists():
        with warnings.catch_warnings(action="ignore"):  # The data are used as they are.
            write_atomically(path, json.dumps(work()))
    return json.loads(path.read_text())


def run_all(jobs: dict[tuple[str, ...], Callable], cache: Path, n_jobs: int) -> pd.DataFrame:
    tasks = (delayed(cached)(cache / f"{'.'.join(key)}.json", job) for key, job in jobs.items())
    return pd.DataFrame(Parallel(n_jobs)(tasks), pd.MultiIndex.from_tuples(jobs))


def print_daily(table: pd.DataFrame) -> None:
    losses = 1000 * table[list(map(str, HORIZONS))].sort_index()
    for group in table.index.unique(0):
        medians, shares, worst = {}, {}, {}
        for protocol in PROTOCOLS:
            own = losses.loc[group, protocol]
            leads = {
                f"{ours} on {rival}": (own.loc[rival] - own.loc[ours]).dropna(axis=1, how="all")
                for ours, rival in DUELS
                if {ours, rival} <= set(own.index.unique(0))
            }
            medians[protocol] = by_horizon(pd.concat(leads, axis=1).median(), 1)
            shares[f"{protocol}, won"] = {k: f"{(v['1'] > 0).mean():.0%}" for k, v in leads.items()}
            worst[f"{protocol}, worst"] = {
                duel: " / ".join(f"{gain.idxmin()} {gain.min():.0f}" for _, gain in lead.items())
                for duel, lead in leads.items()
            }
        print_table(f"Median gain: {group} ({own.index.unique(1).size})", "duel", medians | shares)
        print_table(f"Worst series: {group}", "duel", worst)
    lost = losses.iloc[:, :3].isna().any(axis=1).sum()
    print(f"{table['failures'].sum():.0f} failed refits, {lost} runs without a score\n")


def print_intraday(table: pd.DataFrame) -> None:
    gains = {
        model: by_horizon(1000 * (table.loc["garch"] - table.loc[model])[["1", "12"]].stack())
        for model in INTRADAY
    }
    print_table("Intraday: gain on GARCH at 1 / 12 bars", "series", gains)
    rates = {
        model: by_horizon(100 * table.loc[model, ["busy", "quiet"]].stack(), 1)
        for model in (INTRADAY[0], INTRADAY[-1])
    }
    print_table("Intraday: breaches in percent, busy / quiet times", "series", rates)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the data's folder")
    parser.add_argument("--cache", type=Path, required=True, help="where finished runs are kept")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--models", nargs="+", choices=ENTRANTS, default=list(ENTRANTS))
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    options = parser.parse_args()
    options.cache.mkdir(parents=True, exist_ok=True)
    run = partial(run_all, cache=options.cache, n_jobs=options.jobs)
    field = list(assets(options.folder))
    panel = [asset for asset in field if asset.group == "panel"]
    if "daily" in options.parts:
        jobs = {
            (asset.group, protocol, entrant, asset.name): partial(daily, asset, protocol, entrant)
            for asset in field
            for protocol in PROTOCOLS
            for entrant in options.models
            if (asset.earnings is None and not ENTRANTS[entrant][2])
            or (asset.earnings is not None and "closes" not in entrant)
        }
        print_daily(run(jobs))
    if "intraday" in options.parts:
        paths, models = sorted((options.folder / "intraday").glob("*.csv")), ("garch", *INTRADAY)
        print_intraday(run({(m, p.stem): partial(intraday, p, m) for m in models for p in paths}))
    if "dates" in options.parts:
        costs = (
            1000 * run({("dates", a.name): partial(without_dates, a) for a in panel}).loc["dates"]
        )
        rows = pd.DataFrame({"median": costs.median(), "mean": costs.mean(), "most": costs.max()})
        print_table("What knowing the dates ahead is worth", "days", dict(rows.round(1)))
        print("Most on", ", ".join(costs.idxmax()))
    if "releases" in options.parts:
        releases = pd.read_csv(options.folder / "us-releases.csv")
        jobs = {
            ("releases", protocol, asset.name): partial(with_releases, asset, protocol, releases)
            for protocol in PROTOCOLS
            for asset in panel
        }
        gains = 1000 * run(jobs).loc["releases", "gain"].unstack(0)
        rows = gains.agg(["median", "mean", "min", "max"]).T
        print_table("Gain from economic releases", "protocol", dict(rows.round(1)))
        print("Least on", ", ".join(gains.idxmin()))


if __name__ == "__main__":
    main()
