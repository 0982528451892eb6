"""Time and memory of ``read_prices`` on minute bars, as ratios to ``pandas.read_csv``.

    python benchmarks/reading.py [--rows 500000] [--layouts iso,quoted] [--repeats 3]

Each reading runs in a new process. Memory is the rise of its peak resident size during the call
(Linux only). pandas is given the separator and the decimal mark, and leaves the dates as text.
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


def measure(reader: str, path: str, layout: str) -> None:
    """Print the seconds and the megabytes that one call takes."""
    from qarch_econ import read_prices

    before, started = resident("VmRSS"), time.perf_counter()
    read = read_prices(path) if reader == "ours" else pd.read_csv(path, **LAYOUTS[layout][1])
    seconds, memory = time.perf_counter() - started, resident("VmHWM") - before
    print(json.dumps([seconds, memory, float(read.sum()) if reader == "ours" else 0]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=500_000)
    parser.add_argument("--layouts", default=",".join(LAYOUTS))
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--measure", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        return measure(*arguments.measure)
    print("| layout | rows | seconds | pandas | ratio | MB | pandas | ratio |")
    print("|---" * 8 + "|")
    for layout in arguments.layouts.split(","):
        runs = {"ours": [], "pandas": []}
        with tempfile.TemporaryDirectory() as folder:
            total = write_bars(path := Path(folder) / "bars.csv", arguments.rows, layout)
            for reader in [*runs] * arguments.repeats:
                command = [sys.executable, __file__, "--measure", reader, path, layout]
                runs[reader].append(json.loads(subprocess.check_output(command)))
        ours, theirs = (np.median(runs[reader], axis=0) for reader in runs)
        assert np.isclose(ours[2], total, rtol=1e-12), "the wrong column was read"
        print(
            f"| {layout} | {arguments.rows:,} | {ours[0]:.2f} | {theirs[0]:.2f} | "
            f"{ours[0] / theirs[0]:.1f} | {ours[1]:.0f} | {theirs[1]:.0f} | "
            f"{ours[1] / theirs[1]:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
