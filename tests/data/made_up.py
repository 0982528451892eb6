"""Made-up prices, and ways to write them."""

import numpy as np
import pandas as pd


def prices(count=60, start="2021-01-04", level=1234.5, seed=0):
    steps = np.random.default_rng(seed).normal(0, 0.01, count)
    days = pd.DatetimeIndex(pd.bdate_range(start, periods=count), freq=None)
    return pd.Series((level * np.exp(steps.cumsum())).round(2), index=days)


def bars(closes):
    """Open, high, low, close and volume around ``closes``."""
    opens = (closes.shift().bfill() * 1.0005).round(2)
    both = pd.concat([opens, closes], axis=1)
    volume = np.random.default_rng(1).integers(10_000, 90_000, len(closes))
    columns = {"Open": opens, "High": both.max(axis=1) + 2, "Low": both.min(axis=1) - 2}
    return pd.DataFrame(columns | {"Close": closes, "Volume": volume}).round(2)


def continental(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def text(series, header="Date,Close", row=lambda day, value: f"{day:%Y-%m-%d},{value}"):
    lines = [row(day, value) for day, value in series.items()]
    return "\n".join(([header] if header else []) + lines) + "\n"


def assert_same(read, expected):
    assert read.dtype == float
    assert read.tolist() == expected.tolist()
    assert read.index.tolist() == expected.index.tolist()
