"""False alarms and misses of the checks on prices and on the units of new data.

    python benchmarks/bad_prices.py SOURCE [SOURCE ...]

A source is a folder of price files, or a Parquet file of bars whose first column names the series.
Each series is given to a fit as bars, as closes and as bare returns, and every refusal is listed.
Then errors are inserted on random days.
"""

import argparse
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from qarch_econ import read_bars, read_prices
from qarch_econ._common.messages import collected
from qarch_econ._inputs.bars import as_bars, returns_and_range
from qarch_econ._inputs.inputs import Inputs
from qarch_econ._inputs.price_checks import check_scale, stray_closes
from qarch_econ._inputs.supplied import supplied
from qarch_econ._inputs.units import doubt_about_units
from qarch_econ.exceptions import DataError

# What a flaw does to the price, and whether it lasts.
FLAWS = {
    "split, 3 for 2": (2 / 3, True),
    "split, 2 for 1": (1 / 2, True),
    "split, 4 for 1": (1 / 4, True),
    "split, 1 for 10": (10, True),
    "tick, +10%": (1.1, False),
    "tick, +30%": (1.3, False),
    "tick, a tenth": (0.1, False),
    "tick, a thirteenth": (1 / 13.5, False),
}
# What a change of unit does to the returns and to the measure.
UNITS = {"returns / 100": (0.01, 1), "measure * 252": (1, 252), "measure / 252": (1, 1 / 252)}
FORMS = {
    "bars": lambda bars: bars,
    "closes": lambda bars: bars[["close"]],
    "log returns": lambda bars: 100 * np.log(bars["close"]).diff(),
    "simple returns": lambda bars: bars["close"].pct_change(),
}
YEAR, REACH = 250, 60  # days kept before an inserted error, and after it
NEW_DAYS = (2, 3, 5, 10, 99)


def read(sources: list[Path]) -> dict[str, pd.DataFrame]:
    frames = {}
    for source in sources:
        if source.is_file():
            stacked = pd.read_parquet(source)
            for name, rows in stacked.groupby(stacked.columns[0]):
                frames[f"{source.stem}/{name}"] = rows.set_index("date")
        for path in sorted(source.glob("*")):
            for reader in (read_bars, lambda path: read_prices(path).to_frame("close")):
                with collected(), suppress(DataError):
                    frames[f"{source.name}/{path.stem}"] = reader(path)
                    break
    return {name: as_bars(frame, ()).dropna(subset="close") for name, frame in frames.items()}


def refusal(data: pd.DataFrame | pd.Series) -> str | None:
    try:
        supplied(data)
    except DataError as error:
        return str(error).partition(". ")[0]
    return None


def spoiled(bars: pd.DataFrame, day: int, factor: float, lasts: bool, after: int) -> pd.DataFrame:
    window = bars.iloc[day - YEAR : day + 1 + after]
    rows = np.arange(len(window))
    return window.mul(np.where(rows >= YEAR if lasts else rows == YEAR, factor, 1), axis=0)


def is_off_scale(bars: pd.DataFrame) -> bool:
    try:
        check_scale(bars)
    except DataError:
        return True
    return False


def false_alarms(series: dict[str, pd.DataFrame]) -> None:
    print(f"{sum(map(len, series.values())):,} days of {len(series)} series")
    for name, bars in series.items():
        # The nightly job sees no later days.
        crashes = np.flatnonzero(np.abs(np.diff(np.log(bars["close"]))) > 0.15) + 1
        for form, convert in FORMS.items():
            if whole := refusal(convert(bars)):
                print(f"{name}, {form}: {whole}")
            for day in crashes[crashes > REACH]:
                alarm = refusal(convert(bars.iloc[max(day - YEAR, 0) : day + 1]))
                if alarm and alarm != whole and f"{bars.index[day]:%F}" in alarm:
                    print(f"{name}, {form}, as the last day: {alarm}")
        if is_off_scale(bars):
            print(f"{name}: off scale")


def inserted_errors(trials: list[tuple[pd.DataFrame, int]]) -> None:
    print(f"\n| flaw, and on the last day | {' | '.join(FORMS)} |\n|---|---|---|---|---|")
    for name, flaw in FLAWS.items():
        samples = [[spoiled(*at, *flaw, after) for at in trials] for after in (REACH, 0)]
        cells = [
            ", ".join(
                f"{np.mean([bool(refusal(form(one))) for one in own]):.0%}" for own in samples
            )
            for form in FORMS.values()
        ]
        print(f"| {name} | {' | '.join(cells)} |")
    windows = [bars.iloc[day - 250 : day] for bars, day in trials]
    for factor in (0.5, 0.8):
        last = np.append(np.ones(249), factor)
        caught = [249 in stray_closes(one.assign(close=last * one["close"])) for one in windows]
        print(f"| last close * {factor}, beside its range | | {np.mean(caught):.0%} |")
    for factor in (1.035, 1.01):
        raw = np.where(np.arange(250)[:, None] < 125, [factor, factor, factor, 1], 1)
        caught = [is_off_scale(one * raw) for one in windows]
        print(f"| half a year of highs and lows * {factor} | {np.mean(caught):.0%} | |")


def is_doubted(bars: pd.DataFrame, day: int, count: int, units: tuple[float, float]) -> bool:
    y, measure = returns_and_range(bars.iloc[: day + count + 1])
    is_new = np.arange(len(y)) >= day
    y, measure = (
        np.where(is_new, unit, 1) * own for unit, own in zip(units, (y, measure), strict=True)
    )
    with collected():
        return doubt_about_units(Inputs.aligned(y, {"measure": measure}), day) is not None


def units(series: dict[str, pd.DataFrame], trials: list[tuple[pd.DataFrame, int]]) -> None:
    print(f"\n| new days | false alarms | {' | '.join(UNITS)} |\n|---|---|---|---|---|")
    for count in NEW_DAYS:
        alarms = []
        for bars in series.values():  # At its five sharpest rises and its five sharpest falls.
            for sizes in returns_and_range(bars):
                sizes = sizes.abs().reset_index(drop=True)
                later = sizes.rolling(count).median().shift(1 - count)
                change = (later / sizes.rolling(REACH).median().shift())[250:]
                days = {*change.nlargest(5).index, *change[change > 0].nsmallest(5).index}
                alarms += [is_doubted(bars, day, count, (1, 1)) for day in days]
        shares = [np.mean([is_doubted(*at, count, own) for at in trials]) for own in UNITS.values()]
        cells = " | ".join(f"{share:.0%}" for share in shares)
        print(f"| {count} | {sum(alarms)} of {len(alarms):,} | {cells} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="+", type=Path)
    parser.add_argument("--trials", type=int, default=10, help="inserted errors a series and kind")
    parser.add_argument("--scan", nargs="+", type=Path, default=[], help="for false alarms alone")
    arguments = parser.parse_args()
    series, random = read(arguments.sources), np.random.default_rng(0)
    false_alarms(series | read(arguments.scan))
    trials = [
        (bars, int(day))
        for bars in series.values()
        for day in random.integers(250, len(bars) - 100, arguments.trials)
    ]
    inserted_errors(trials)
    units(series, trials)


if __name__ == "__main__":
    main()
