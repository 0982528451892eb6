"""Choosing the column to read, and telling prices from returns."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from qarch_econ._data.cells import Kind
from qarch_econ._data.numbers import rough_numbers
from qarch_econ._data.table import Table
from qarch_econ._data.vocabulary import PRICE_ROLES, Role, fold, is_plain, role_of
from qarch_econ.exceptions import DataError

Values = NDArray[np.float64]


def _listing(table: Table, positions: list[int]) -> str:
    names = [table.name(i) for i in positions]
    if all(names) and len(set(names)) == len(names):
        shown = [repr(name[:60]) for name in names[:12]]
    else:
        starts = [next(filter(None, table.cells(i)), "")[:20] for i in positions[:12]]
        shown = [f"{i} (starts {start})" for i, start in zip(positions, starts, strict=False)]
    return ", ".join(shown) + (f" and {len(positions) - 12} more" if len(positions) > 12 else "")


def named_columns(table: Table, wanted: str | int, option: str) -> list[int]:
    """Return the columns that answer to a heading or a position."""
    everything = list(range(len(table.kinds)))
    if isinstance(wanted, str):
        for same in (str.strip, str.casefold, fold):
            for names in (
                lambda i: [table.name(i)],
                lambda i: [*table.labels(i), " ".join(table.labels(i)[::-1])],
            ):
                found = [i for i in everything if same(wanted) in filter(None, map(same, names(i)))]
                if found:
                    return found
    if str(wanted).removeprefix("-").isdecimal() and -table.width <= int(wanted) < table.width:
        return [int(wanted) % table.width]
    filled = [i for i in everything if table.kinds[i] is not Kind.MISSING]
    raise DataError(
        f"It has no column {wanted!r}; set {option}= to one of {_listing(table, filled)}."
    )


def _persistence(values: Values) -> float:
    """Return the first autocorrelation of the ranks: near 1 for prices, near 0 for returns."""
    ranks = pd.Series(values).rank().to_numpy() - (len(values) + 1) / 2
    return float(ranks[1:] @ ranks[:-1] / (ranks @ ranks)) if ranks.any() else 1.0


def _looks_like(values: Values) -> str | None:
    """Return "prices" or "returns" where the numbers alone leave no doubt."""
    values = values[~np.isnan(values)]
    moving = values[values != 0]
    if len(moving) < 2:
        return None
    negative = float(np.mean(moving < 0))
    persistent = _persistence(values) > 0.5
    if 0.15 <= negative <= 0.85 and (len(values) < 20 or not persistent):
        return "returns"
    steps = np.abs(np.diff(np.log(np.abs(moving))))
    # Gross returns, such as 1.01, are positive and move little, but do not persist.
    noisy = _persistence(values) < 0.3 and (len(values) >= 30 or abs(np.median(values) - 1) < 0.02)
    if np.mean(values <= 0) < 0.15 + 1 / len(values) and np.median(steps) < 0.25 and not noisy:
        return "prices"
    return None


def kind_of_column(table: Table, position: int, values: Values) -> str:
    """Say whether a column holds "prices" or "returns", from its heading and its numbers."""
    role, look = role_of(table.heading(position)), _looks_like(values)
    percent = any("%" in cell for cell in table.cells(position)[:100])
    if role in (Role.RETURN, Role.CHANGE) or percent:
        wanders = len(values) >= 20 and _persistence(values) > 0.8
        if look != "prices" and not wanders and (len(values) < 20 or (values < 0).any()):
            return "returns"
    elif role in PRICE_ROLES[:-1]:
        # Returns computed in pandas keep the heading of their prices.
        centred = abs(np.mean(values)) < np.std(values) / 2
        return "returns" if look == "returns" and len(values) >= 10 and centred else "prices"
    elif look == "prices" or (look == "returns" and abs(np.median(values)) < 25):
        return look
    elif look == "returns" and len(values) >= 20:
        return "returns"
    raise DataError(
        f"Column {table.describe(position)}, from {values.min():g} to {values.max():g}, could hold "
        'prices or returns. Set kind="prices" or kind="returns".'
    )


def _is_counter(values: Values) -> bool:
    """Say whether a column numbers the rows, or never changes."""
    steps = np.diff(values[~np.isnan(values)])
    if len(steps) < 2:
        return False
    counts = np.nanmin(values) <= 2 and (steps == steps.round()).all()
    return bool(not steps.any() or (counts and ((steps > 0).all() or (steps < 0).all())))


def _close_of_bars(table: Table, columns: dict[int, Values], order: NDArray[np.intp]) -> int | None:
    """Find the close among an open, a high, a low and a close, from the numbers alone."""
    positions = list(columns)
    for start in range(min(len(positions) - 3, 4)):
        four = positions[start : start + 4]
        bars = np.column_stack([columns[i] for i in four])[order]
        whole = (bars > 0).all(axis=1)
        bars = np.log(bars[whole])
        if len(bars) < 3:
            continue
        tops = (bars == bars.max(axis=1, keepdims=True)).mean(axis=0)
        bottoms = (bars == bars.min(axis=1, keepdims=True)).mean(axis=0)
        high, low = int(tops.argmax()), int(bottoms.argmax())
        moves = np.abs(np.diff(bars, axis=0)).mean()
        if high == low or min(tops[high], bottoms[low]) < 0.97:
            continue
        if np.ptp(bars, axis=1).mean() > 8 * moves:
            continue  # four assets, of which one is always the dearest
        first, last = (i for i in range(4) if i not in (high, low))
        # An open lies near the close before it.
        forward = np.abs(bars[1:, first] - bars[:-1, last]).mean()
        backward = np.abs(bars[1:, last] - bars[:-1, first]).mean()
        usual = not table.header and (high, low) == (1, 2)
        if backward < 0.6 * forward:
            close = first
        elif forward < 0.6 * backward or (usual and forward < 1.25 * backward):
            close = last
        else:
            continue
        for other in set(positions) - set(four):
            values = columns[other][order][whole]
            if (values > 0).all() and not np.allclose(np.log(values), bars[:, close]):
                apart = np.abs(np.diff(np.log(values) - bars[:, close]))
                if np.median(apart) < moves / 2:
                    return None  # It moves with the close, and may be the adjusted one.
        return four[close]
    return None


def _by_heading(table: Table, positions: list[int], unknown: list[int]) -> list[int]:
    """Return the columns with the best heading for a price."""
    for role in PRICE_ROLES:
        found = [i for i in positions if role_of(table.heading(i)) is role]
        plain = [i for i in found if is_plain(table.heading(i))]
        if found and role in (Role.ADJUSTED, Role.CLOSE):
            return found
        if plain and role is not Role.VALUE:
            return plain
        if found:  # "Gold price" says no more than "Silver" beside it does.
            vague = [i for i in positions if role_of(table.heading(i)) in PRICE_ROLES[2:]]
            return sorted(vague + unknown)
    return []


def choose_column(table: Table, among: list[int], kind: str | None, order: NDArray[np.intp]) -> int:
    """Return the best of the columns ``among``; ``order`` sorts the rows by date."""
    roles = {i: role_of(table.heading(i)) for i in among}
    numeric = [i for i in among if table.kinds[i] is Kind.NUMBER]
    # A close that is full of text must give an error, not yield to another column.
    positions = [
        i
        for i in among
        if i in numeric or (roles[i] in PRICE_ROLES[:2] and table.kinds[i] is Kind.TEXT)
    ]
    if not positions:
        raise DataError("It has no column of numbers besides the dates.")
    if len(positions) == 1 and (kind == "returns" or roles[positions[0]] is not Role.OTHER):
        return positions[0]
    unknown = [i for i in numeric if roles[i] is Role.UNKNOWN]
    returns = [i for i in numeric if roles[i] is Role.RETURN]
    # Kenneth French's files give the market first, and then factors.
    market = [i for i in returns if fold(table.heading(i)) == "mkt rf"]
    changes = [i for i in numeric if roles[i] is Role.CHANGE and "%" in table.heading(i)]
    found = (market or returns or changes) if kind == "returns" else []
    found = found or _by_heading(table, positions, unknown) or market
    if not found or any(roles[i] in (Role.UNKNOWN, Role.VALUE) for i in found):
        found = _by_numbers(table, found or unknown, kind, order)
        if returns and len(found) <= 12:
            found = _beside_returns(table, found, returns, kind)
    if len(found) == 1:
        found += _rival_tickers(table, numeric, found[0])
    if len(found) != 1:
        listing = _listing(table, sorted(found) or numeric)
        raise DataError(f"It is not clear which column to read; set column= to one of {listing}.")
    return found[0]


def _by_numbers(
    table: Table, positions: list[int], kind: str | None, order: NDArray[np.intp]
) -> list[int]:
    """Narrow down columns whose headings say nothing."""
    if len(positions) > 12:
        return positions
    values = {i: rough_numbers(table, i) for i in positions}
    values = {i: column for i, column in values.items() if not _is_counter(column)}
    if kind == "returns":
        return [i for i in values if _looks_like(values[i]) != "prices"] or list(values)
    close = _close_of_bars(table, values, order)
    return list(values) if close is None else [close]


def _beside_returns(
    table: Table, others: list[int], returns: list[int], kind: str | None
) -> list[int]:
    """Take a column for the prices behind named returns only if it moves with them."""
    levels = [i for i in others if _looks_like(rough_numbers(table, i)) != "returns"]
    if len(levels) != 1 or kind == "prices":
        return levels or returns
    moves = pd.Series(rough_numbers(table, levels[0])).diff().rank()
    for position in returns:
        ranks = pd.Series(rough_numbers(table, position)).rank()
        for shift in (0, 1):  # oldest first, or newest first
            pairs = pd.concat([moves, ranks.shift(shift)], axis=1)
            if abs(pairs.corr().iloc[0, 1]) > 0.8:
                return levels
    return levels + returns


def _rival_tickers(table: Table, numeric: list[int], chosen: int) -> list[int]:
    """Return the other assets of a table headed by tickers, some of which are words: LOW, SPOT."""
    tickers = [i for i in numeric if re.fullmatch("[A-Z]{1,4}", table.heading(i))]
    roles = {i: role_of(table.heading(i)) for i in tickers}
    if chosen not in tickers or Role.UNKNOWN not in roles.values():
        return []
    if {"HIGH", "LOW"} <= {table.heading(i) for i in tickers}:
        return []
    return [i for i in tickers if i != chosen and _looks_like(rough_numbers(table, i)) == "prices"]
