"""How many of a portfolio's days there are from an origin to a date."""

from collections.abc import Collection, Hashable
from functools import partial

import numpy as np
import pandas as pd

from qarch_econ._common.dates import on_one_calendar
from qarch_econ._model.forecast.targets import count_until, dates_ahead
from qarch_econ._portfolio.history import History
from qarch_econ._portfolio.outlook import Outlook


def days_until(
    outlook: Outlook,
    held: np.ndarray,
    rates: Collection[Hashable],
    until: object,
    sizes: np.ndarray | float = 1.0,
) -> int:
    """Return the horizon that takes the ``held`` assets up to and including a date.

    As far as the data go, the steps are the history's common days. After that they are the trading
    days of the assets that are open least. Exchange ``rates`` count only if nothing else does.
    ``sizes`` are the held assets' weights in the median of their days.
    """
    history, days = outlook.history, outlook.history.days
    last = max(days.common - 1, outlook.origin)
    is_asset = np.array([name not in rates for name in history.names])
    weights = np.zeros(len(history.names))
    weights[held] = sizes
    for is_preferred in (days.is_leading, days.is_alive[days.last], is_asset):
        held = held[is_preferred[held]] if is_preferred[held].any() else held
    known = None if days.kind == "undated" else history.index[outlook.origin : last + 1]
    return count_until(known, partial(_ahead, history, held, weights[held], last), until)


def _ahead(
    history: History, assets: np.ndarray, weights: np.ndarray, last: int, steps: int
) -> pd.DatetimeIndex:
    """Return the weighted median of the assets' dates for each step after the row ``last``.

    Past the data, a horizon gives every asset that many of its own days, whatever their holidays.
    So the median count suits them better than that of the days which they share.
    """
    calendars: dict[Hashable, pd.DatetimeIndex] = {}
    chosen = []
    for margin in (history.margins[asset] for asset in assets):
        given = margin.filtered.inputs.timetable.trading_days
        listed = None if given is None or given.dates is None else given.dates.asi8.tobytes()
        key = margin.days.tobytes(), given and given.code, listed
        if key not in calendars:
            if (dates := dates_ahead(margin.filtered.inputs, steps)).hasnans:
                return dates
            dates, rows = on_one_calendar(dates, history.index)
            is_step = history.days.week[dates.day_of_week] | (history.days.kind != "daily")
            calendars[key] = dates[is_step & (dates > rows[last])]
        chosen.append(calendars[key].as_unit("us").to_numpy())
    count = min(map(len, chosen))
    table = np.array([row[:count] for row in chosen])
    order = table.argsort(axis=0, kind="stable")
    middle = (weights[order].cumsum(axis=0) >= weights.sum() / 2).argmax(axis=0)
    return pd.DatetimeIndex(np.take_along_axis(table, order, 0)[middle, np.arange(count)])
