"""A walk-forward contest on a panel of markets, printed as Markdown.

    python benchmarks/contest.py DATA_FOLDER --cache FOLDER [--picture contest.png]

DATA_FOLDER holds panel/KIND-NAME.csv (date, open, high, low, close), and may hold
series/realized-indices.csv (date, symbol, rv5, ret; in decimals) and a second history,
early.parquet (series, date, open, high, low, close). The losses of each model on each series are
kept in the cache, so the contest resumes where it stopped.
"""

import argparse
import json
import sys
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from qarch_econ import backtest, true_range
from qarch_econ._common.writing import write_atomically
from qarch_econ.exceptions import ConvergenceWarning, DataWarning, ForecastWarning

HORIZONS = (1, 5, 22, 63, 252)
# Horizons up to this one are scored from the same origins; longer ones from all that they have.
MONTH = 22
PROTOCOLS = {"long": {"refit_every": 750}, "short": {"refit_every": 500, "window": 750}}
SIMULATIONS = 250
# Each entrant's model, and whether it is given the measure.
ENTRANTS = {
    "garch": ("garch", False),
    "ewma": ("ewma", False),
    "gjr": ("gjr", False),
    "mf2": ("mf2", False),
    "qarch-trend": ("qarch-trend", False),
    "auto-closes": ("qarch-auto", False),
    "har": ("har", True),
    "log-har": ("log-har", True),
    "realized-garch": ("realized-garch", True),
    "auto-measure": ("qarch-auto", True),
}
DUELS = {"auto-measure": ("har", "log-har", "realized-garch"), "auto-closes": ("mf2",)}


class Market(NamedTuple):
    """Percent returns and their measure; ``realized`` if that is a realized variance."""

    name: str
    returns: pd.Series
    measure: pd.Series | None
    realized: bool = False


def markets(folder: Path) -> Iterator[Market]:
    for path in sorted((folder / "panel").glob("*.csv")):
        bars = pd.read_csv(path, index_col=0, parse_dates=True)
        yield Market(path.stem, 100 * np.log(bars["close"]).diff()[1:], true_range(bars)[1:])
    if (path := folder / "series" / "realized-indices.csv").exists():
        for symbol, rows in pd.read_csv(path, index_col=0, parse_dates=True).groupby("symbol"):
            name = f"realized-{symbol.lstrip('.')}"
            yield Market(name, 100 * rows["ret"], 1e4 * rows["rv5"], realized=True)


def stacked(path: Path, key: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each asset's name and bars, if the file is there."""
    for name, rows in pd.read_parquet(path).groupby(key) if path.exists() else ():
        yield name, rows.set_index(pd.DatetimeIndex(rows["date"])).drop(columns=[key, "date"])


def early_markets(folder: Path) -> Iterator[Market]:
    for name, bars in stacked(folder / "early.parquet", "series"):
        yield Market(f"early-{name}", 100 * np.log(bars["close"]).diff()[1:], true_range(bars)[1:])


def first_origin(market: Market) -> int:
    return max(len(market.returns) // 2, 1000) - 1


def run(market: Market, protocol: str, entrant: str) -> dict[str, float]:
    """Return the mean QLIKE of the summed variance at each horizon, and the failed refits."""
    model, measured = ENTRANTS[entrant]
    y = market.returns
    walked = backtest(
        y,
        model,
        measure=market.measure if measured else None,
        start=first_origin(market),
        horizon=HORIZONS,
        dist="t",
        **PROTOCOLS[protocol],
        simulations=SIMULATIONS,
        accept_jumps=True,
        progress=False,
    )
    rows = walked.forecasts
    walked = replace(walked, forecasts=rows[rows["origin"] < y.index[-MONTH]])
    proxies = {"squares": None}
    if market.realized:
        # It misses the night, so one constant lifts its mean to that of the squared returns.
        proxies["realized"] = market.measure * (y**2).mean() / market.measure.mean()
    found = {"failures": len(walked.failures)}
    for proxy, realized in proxies.items():
        scale = None if realized is None else 1
        for step in HORIZONS:
            losses = walked.losses(step, realized=realized, realized_scale=scale, cumulative=True)[
                model
            ]
            found[f"{proxy}_{step}"] = float(losses.mean(skipna=False))
    return found


def gains(results: pd.DataFrame, protocol: str, proxy: str = "squares") -> pd.DataFrame:
    """Return 1,000 times GARCH's loss less each entrant's: series by (entrant, horizon)."""
    losses = results.xs(protocol, level="protocol")[[f"{proxy}_{step}" for step in HORIZONS]]
    # A model that failed to forecast has lost.
    losses = losses.set_axis(HORIZONS, axis=1).fillna(np.inf)
    entrants = [name for name in ENTRANTS if name in losses.index.unique("entrant")]
    return pd.concat(
        {name: 1000 * (losses.loc["garch"] - losses.loc[name]) for name in entrants}, axis=1
    )


def by_horizon(values: pd.Series, digits: int = 0) -> pd.Series:
    """Join each entrant's horizons in one cell."""
    cells = values.round(digits).add(0.0).map(lambda value: f"{value:.{digits}f}")
    return cells.groupby(level=0, sort=False).agg(" / ".join)


def worst_series(table: pd.DataFrame) -> str:
    return " / ".join(
        f"{gain.idxmin().split('-')[-1]} {gain.min():.0f}" for _, gain in table.items()
    )


def wins(table: pd.DataFrame) -> pd.Series:
    played = [(a, b) for a, rivals in DUELS.items() for b in rivals if a in table and b in table]
    shares = {f"{a} beats {b}": (table[a] > table[b]).mean() for a, b in played}
    shares |= {f"{name} beats garch": (table[name] > 0).mean() for name in DUELS if name in table}
    return pd.Series({duel: " / ".join(map("{:.0%}".format, row)) for duel, row in shares.items()})


def print_table(title: str, corner: str, columns: dict[str, pd.Series]) -> None:
    table = pd.DataFrame(columns)
    print(f"### {title}\n\n| " + " | ".join([corner, *table.columns]) + " |")
    print("|---|" + "--:|" * table.shape[1])
    for row in table.itertuples():
        print("| " + " | ".join(map(str, row)) + " |")
    print()


def print_tables(results: pd.DataFrame) -> None:
    names = results.index.get_level_values("series")
    realized, early = (names.str.startswith(prefix) for prefix in ("realized-", "early-"))
    panel = {protocol: gains(results[~realized & ~early], protocol) for protocol in PROTOCOLS}
    if early.any():
        panel["early"] = gains(results[early], "long").rename(lambda name: name[len("early-") :])
    fields = dict(panel)
    if realized.any():
        fields["indices, on squares"] = gains(results[realized], "long")
        fields["indices, on realized variance"] = gains(results[realized], "long", "realized")
    medians = {name: by_horizon(table.median()).drop("garch") for name, table in fields.items()}
    print_table("Median gain", "model", medians)
    print_table("Share of series won", "duel", {k: wins(table) for k, table in fields.items()})
    shown = [name for ours in DUELS for name in (ours, *DUELS[ours]) if name in panel["long"]]
    for protocol, table in panel.items():
        kinds = table.groupby(lambda series: series.split("-")[0])
        rows = {f"{kind} ({len(part)})": by_horizon(part.median()) for kind, part in kinds}
        columns = {name: pd.DataFrame(rows).loc[name] for name in shown}
        print_table(f"By kind of asset, {protocol}", "kind", columns)
    worst = {
        protocol: pd.Series({name: worst_series(table[name]) for name in DUELS if name in table})
        for protocol, table in panel.items()
    }
    print_table("Worst series", "model", worst)
    lost = results.filter(like="squares").isna().any(axis=1)
    trouble = {"failed refits": results["failures"], "runs without a score": lost}
    print(", ".join(f"{count.sum()} {name}" for name, count in trouble.items()))


def draw(results: pd.DataFrame, path: Path) -> None:
    """Draw the median and the middle half of the panel's gains."""
    panel = results[
        ~results.index.get_level_values("series").str.startswith(("realized-", "early-"))
    ]
    figure = Figure((12, 5.4), layout="constrained")
    grid = figure.subplots(2, len(HORIZONS), sharex="col", sharey=True)
    for axes, protocol in zip(grid, PROTOCOLS, strict=True):
        table = gains(panel, protocol)
        table = table.drop(columns="garch", level=0)
        for ax, step in zip(axes, HORIZONS, strict=True):
            quartiles = table.xs(step, axis=1, level=1).quantile(
                [0.25, 0.5, 0.75], interpolation="nearest"
            )
            for name, (low, median, high) in quartiles.items():
                model, measured = ENTRANTS[name]
                color = "#0072b2" if model.startswith("qarch") else "#d55e00"
                label = f"{model}, {'range' if measured else 'closes'}"
                ax.plot([low, high], [label, label], color=color, linewidth=2, alpha=0.45)
                ax.plot(median, label, "s" if measured else "o", color=color)
            ax.axvline(0, color="0.3", linewidth=0.8)
            ax.grid(axis="x", color="0.92")
            ax.spines[["top", "right"]].set_visible(False)
            ax.set_title(f"{step} day{'s' * (step > 1)}, {protocol} protocol", fontsize=10)
    figure.supxlabel(
        "Gain over GARCH(1,1)-t in QLIKE x 1,000: median and middle half of the series",
        fontsize=10,
    )
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the data's folder")
    parser.add_argument("--cache", type=Path, required=True, help="where finished runs are kept")
    parser.add_argument("--models", nargs="+", choices=ENTRANTS, default=list(ENTRANTS))
    parser.add_argument("--discard", nargs="+", choices=ENTRANTS, default=[], help="run anew")
    parser.add_argument("--minutes", type=float, default=np.inf, help="stop after this long")
    parser.add_argument("--picture", type=Path, help="the image to write")
    options = parser.parse_args()
    # Failures are counted in the tables, and the data are used as they are.
    for category in (ConvergenceWarning, DataWarning, ForecastWarning):
        warnings.simplefilter("ignore", category)

    options.cache.mkdir(parents=True, exist_ok=True)
    for entrant in options.discard:
        for path in options.cache.glob(f"*.{entrant}.json"):
            path.unlink()
    deadline, results = time.monotonic() + 60 * options.minutes, {}
    for market in chain(markets(options.folder), early_markets(options.folder)):
        is_apart = market.realized or market.name.startswith("early-")
        for protocol in ["long"] if is_apart else PROTOCOLS:
            for entrant in dict.fromkeys(["garch", *options.models]):
                path = options.cache / f"{market.name}.{protocol}.{entrant}.json"
                if not path.exists():
                    if time.monotonic() > deadline:
                        sys.exit(f"Stopped at {market.name}. The same command goes on from there.")
                    write_atomically(path, json.dumps(run(market, protocol, entrant)))
                results[entrant, protocol, market.name] = json.loads(path.read_text())
    if not results:
        sys.exit(f"There are no files in {options.folder / 'panel'}.")
    table = pd.DataFrame.from_dict(results, orient="index")
    table = table.rename_axis(["entrant", "protocol", "series"])
    print_tables(table)
    if options.picture:
        draw(table, options.picture)


if __name__ == "__main__":
    main()
