"""Time and memory of the readers on minute bars, as ratios to ``pandas.read_csv``.

    python benchmarks/reading.py [--rows 500000] [--layouts iso,quoted] [--repeats 3]

Each reading runs in a new process. Memory is the rise of its peak resident size during the call
(Linux only). pandas is given the separator, the decimal mark and the format of the dates, and makes
them its index.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

# The formats of the columns that give the time, and the arguments of to_csv and read_csv.
LAYOUTS = {
    "iso": ({"Date": "%Y-%m-%d %H:%M:%S"}, {}),
    "offsets": ({"Date": "%Y-%m-%dT%H:%M:%S-05:00"}, {}),
    "quoted": ({"Date": "%m/%d/%Y %I:%M %p"}, {"quoting": 1}),
    "german": ({"Datum": "%d.%m.%Y", "Zeit": "%H:%M"}, {"sep": ";", "decimal": ","}),
    "metatrader": ({"Date": "%Y.%m.%d", "Time": "%H:%M"}, {"header": None}),
    "unix": ({"timestamp": None}, {}),
}


def write_bars(path: Path, rows: int, layout: str) -> float:
    """Write made-up minute bars, and return the sum of their closes."""
    import pyarrow as pa
    import pyarrow.compute as pc

    formats, options = LAYOUTS[layout]
    random = np.random.default_rng(0)
    times = np.datetime64("2005-01-03", "s") + np.arange(rows) * np.timedelta64(60, "s")
    close = 400 * np.exp(random.normal(0, 3e-4, rows).cumsum())
    opening = np.r_[400, close[:-1]]
    reach = 1 + random.exponential(1e-4, rows)
    stamps = {
        name: pc.strftime(pa.array(times), pattern).to_pandas() if pattern else times.view(int)
        for name, pattern in formats.items()
    }
    prices = {
        "Open": opening,
        "High": np.maximum(opening, close) * reach,
        "Low": np.minimum(opening, close) / reach,
        "Close": close,
    }
    frame = pd.DataFrame(stamps | prices | {"Volume": random.integers(1, 99_999, rows)}).round(2)
    frame.to_csv(path, index=False, **options)
    return float(frame["Close"].sum())


def resident(field: str) -> float:
    status = Path("/proc/self/status").read_text()
    return int(re.search(rf"{field}:\s*(\d+)", status)[1]) / 1024


def read_with_pandas(path: str, layout: str) -> pd.DataFrame:
    formats, options = LAYOUTS[layout]
    patterns = list(formats.values())
    if patterns == [None]:
        frame = pd.read_csv(path, index_col=0)
        return frame.set_axis(pd.to_datetime(frame.index, unit="s"))
    if len(patterns) == 1:
        pattern = patterns[0].replace("-05:00", "%z")
        return pd.read_csv(path, index_col=0, parse_dates=True, date_format=pattern, **options)
    frame = pd.read_csv(path, **options)
    stamps = frame.iloc[:, 0] + " " + frame.iloc[:, 1]
    return frame.iloc[:, 2:].set_axis(pd.to_datetime(stamps, format=" ".join(patterns)))


def measure(reader: str, path: str, layout: str) -> None:
    """Print the seconds and the megabytes that one call takes, and the sum of its closes."""
    from qarch_econ import read_bars, read_prices

    calls = {
        "read_prices": lambda: read_prices(path),
        "read_bars": lambda: read_bars(path)["close"],
        "pandas": lambda: read_with_pandas(path, layout).iloc[:, 3],
    }
    before, started = resident("VmRSS"), time.perf_counter()
    closes = calls[reader]()
    seconds, memory = time.perf_counter() - started, resident("VmHWM") - before
    assert isinstance(closes.index, pd.DatetimeIndex)
    print(json.dumps([seconds, memory, float(closes.sum())]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=500_000)
    parser.add_argument("--layouts", default=",".join(LAYOUTS))
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--measure", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        return measure(*arguments.measure)
    print(
        "| layout | pandas, seconds | MB | read_prices: time | memory | read_bars: time | memory |"
    )
    print("|---" * 7 + "|")
    for layout in arguments.layouts.split(","):
        runs = {"pandas": [], "read_prices": [], "read_bars": []}
        with tempfile.TemporaryDirectory() as folder:
            total = write_bars(path := Path(folder) / "bars.csv", arguments.rows, layout)
            for reader in [*runs] * arguments.repeats:
                command = [sys.executable, __file__, "--measure", reader, path, layout]
                runs[reader].append(json.loads(subprocess.check_output(command)))
        theirs, *ours = (np.median(own, axis=0) for own in runs.values())
        assert np.allclose([own[2] for own in ours], total, rtol=1e-12), "the wrong column was read"
        ratios = " | ".join(f"{own[i] / theirs[i]:.2f}" for own in ours for i in (0, 1))
        print(f"| {layout} | {theirs[0]:.2f} | {theirs[1]:.0f} | {ratios} |", flush=True)


if __name__ == "__main__":
    main()
