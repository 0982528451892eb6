"""Choosing the column of prices or returns, and its bars, in a table that runs oldest first.

A heading proposes a column, and the numbers must bear it out.
"""

import re

import numpy as np
import pandas as pd

from qarch_econ._common.cells import fold
from qarch_econ._common.messages import option
from qarch_econ._inputs.actions import ACTIONS
from qarch_econ._inputs.kinds import persistence
from qarch_econ._inputs.tables.shapes import Kind, Values
from qarch_econ._inputs.tables.table import Table
from qarch_econ._inputs.vocabulary import (
    PRICE_ROLES,
    QUOTES,
    Role,
    is_adjusted,
    is_closing,
    is_plain,
    subject_of,
)
from qarch_econ.exceptions import DataError


def looks_like(values: Values) -> str | None:
    """Return "prices" or "returns" where the numbers alone leave no doubt."""
    values = values[~np.isnan(values)]
    moving = values[values != 0]
    if len(moving) < 2:
        return None
    negative, memory = float(np.mean(moving < 0)), persistence(values)
    if 0.15 <= negative <= 0.85 and (len(values) < 20 or memory <= 0.5):
        return "returns"
    steps = np.abs(np.diff(np.log(np.abs(moving))))
    # Gross returns, such as 1.01, are positive and move little, but do not persist.
    noisy = memory < 0.3 and (len(values) >= 30 or abs(np.median(values) - 1) < 0.02)
    if np.mean(values <= 0) < 0.15 + 1 / len(values) and np.median(steps) < 0.25 and not noisy:
        return "prices"
    return None


def is_counter(values: Values) -> bool:
    """Say whether a column numbers the rows, or never changes."""
    steps = np.diff(values[~np.isnan(values)])
    if len(steps) < 2:
        return False
    counts = np.nanmin(values) <= 2 and (steps == steps.round()).all()
    return bool(not steps.any() or (counts and ((steps > 0).all() or (steps < 0).all())))


def _logs(*columns: Values) -> np.ndarray:
    """Return the columns' logarithms side by side, on the rows where all are positive."""
    rows = np.column_stack(columns)
    return np.log(rows[(rows > 0).all(axis=1)])


def move_together(first: Values, second: Values) -> bool:
    """Say whether two columns could be prices of one asset, perhaps on different scales."""
    pair = _logs(first, second)
    if len(pair) < 12:
        return True  # too few to say otherwise
    moves = pair[3:] - pair[:-3]  # Over one step, a close and a high often part.
    if np.median(np.abs(pair[:, 0] - pair[:, 1])) <= 2 * np.abs(moves).mean(axis=0).min():
        return True
    return bool(pd.DataFrame(moves).corr("spearman").iloc[0, 1] > 0.6)


def share_inside(close: Values, high: Values, low: Values, slack: float = 0) -> float:
    """Return how often ``close`` lies between the others, or ``slack`` usual ranges from them."""
    bars = _logs(close, high, low)
    if not len(bars):
        return 0.0
    top, bottom = bars[:, 1:].max(axis=1), bars[:, 1:].min(axis=1)
    usual = max((top - bottom).mean(), np.abs(np.diff(top)).sum() / len(top))
    outside = np.maximum(bars[:, 0] - top, bottom - bars[:, 0])
    return float(np.mean(outside <= 1e-6 + slack * usual))


def bars_by_numbers(table: Table, positions: list[int]) -> dict[str, int]:
    """Find four adjacent columns whose numbers behave as an open, a high, a low and a close."""
    moving = [i for i in positions[:12] if not is_counter(table.numbers(i))]
    for start in range(min(len(moving) - 3, 4)):
        four = moving[start : start + 4]
        bars = _logs(*map(table.numbers, four))
        if len(bars) < 3:
            continue
        tops = (bars == bars.max(axis=1, keepdims=True)).mean(axis=0)
        bottoms = (bars == bars.min(axis=1, keepdims=True)).mean(axis=0)
        high, low = int(tops.argmax()), int(bottoms.argmax())
        if high == low or min(tops[high], bottoms[low]) < 0.97:
            continue
        if np.ptp(bars, axis=1).mean() > 8 * np.abs(np.diff(bars, axis=0)).mean():
            continue  # four assets, of which one is always the dearest
        first, last = (i for i in range(4) if i not in (high, low))
        # An open lies near the close before it.
        forward = np.abs(bars[1:, first] - bars[:-1, last]).mean()
        backward = np.abs(bars[1:, last] - bars[:-1, first]).mean()
        usual = not table.header and (high, low) == (1, 2)
        if backward < 0.6 * forward:
            first, last = last, first
        elif not (forward < 0.6 * backward or (usual and forward < 1.25 * backward)):
            continue
        return {"open": four[first], "high": four[high], "low": four[low], "close": four[last]}
    return {}


def _later_of(first: Values, second: Values) -> int | None:
    """Return 0 or 1 for the close, if two columns that run oldest first are an open and a close."""
    pair = _logs(first, second)
    if len(pair) < 20:
        return None
    # An open lies near the close before it, and far from its own day's.
    nights = [np.abs(pair[1:, 1 - close] - pair[:-1, close]).mean() for close in (0, 1)]
    close, day = int(np.argmin(nights)), np.abs(pair[:, 0] - pair[:, 1]).mean()
    return close if nights[close] < min(0.6 * nights[1 - close], day) else None


def rescales(other: Values, close: Values) -> bool:
    """Say whether ``other`` has the returns of ``close`` at another level, as if adjusted."""
    pair = _logs(other, close)
    if len(pair) < 3 or len(pair) < (close > 0).sum() or np.allclose(pair[:, 0], pair[:, 1]):
        return False
    moves = np.diff(pair, axis=0)
    return bool(np.median(np.abs(moves[:, 0] - moves[:, 1])) < np.abs(moves[:, 1]).mean() / 2)


_ENOUGH = 20_000  # values that tell prices from returns


def kind_of_column(table: Table, position: int, values: Values) -> str:
    """Say whether a column holds "prices" or "returns", from its heading and its numbers."""
    role, look = table.roles[position], looks_like(values[-_ENOUGH:])
    is_text = table.column(position).dtype.kind == "O"
    percent = is_text and any("%" in shape for shape in table.sample.cells(position).shapes)
    if role in (Role.RETURN, Role.CHANGE) or percent:
        wanders = len(values) >= 20 and persistence(values[-_ENOUGH:]) > 0.8
        if look != "prices" and not wanders and (len(values) < 20 or (values < 0).any()):
            return "returns"
        if look == "prices" and not percent and values.min() > 20:  # a total return index
            return look
    elif role in PRICE_ROLES[:-1]:
        # Returns computed in pandas keep the heading of their prices.
        centred = abs(np.mean(values)) < np.std(values) / 2
        return "returns" if look == "returns" and len(values) >= 10 and centred else "prices"
    elif look == "prices" or (look and (len(values) >= 20 or abs(np.median(values)) < 25)):
        return look
    raise DataError(
        f"Column {table.describe(position)}, from {values.min():g} to {values.max():g}, could hold "
        f'prices or returns. Set {option("kind")}="prices" or {option("kind")}="returns".'
    )


def _ask(table: Table, positions: list[int], doubt: str = "") -> DataError:
    return DataError(
        f"It is not clear which column to read{doubt}. Set {option('column=')} to one of "
        f"{table.listing(sorted(positions))}."
    )


def _could_be_prices(table: Table, position: int) -> bool:
    values = table.numbers(position)
    return looks_like(values) == "prices" and not is_counter(values)


def _credible(table: Table, positions: list[int], unknown: list[int]) -> list[int]:
    """Drop the columns that only borrow a word from a price's heading, as "Adj EPS" does."""
    priced = [i for i in positions if table.roles[i] in PRICE_ROLES[:4]]
    rank = {i: PRICE_ROLES.index(table.roles[i]) for i in priced}
    subject = {i: subject_of(table.heading(i)) for i in priced}
    trusted = [i for i in priced if is_closing(table.heading(i)) or (rank[i] and not subject[i])]
    trusted.sort(key=lambda i: (rank[i], bool(subject[i])))
    dropped = []
    for i in priced:
        anchor = next((j for j in trusted if j != i), None)
        if anchor is None and subject[i] and (rank[i] == 0 or i in trusted):
            likely = [j for j in unknown + priced if _could_be_prices(table, j)]
            others = [j for j in likely if j != i and rank.get(j) != 0]
            if others and not (i in trusted and (i in likely or table.kinds[i] is Kind.TEXT)):
                raise _ask(table, [i, *others])
        if anchor is not None:
            outranks = rank[i] < rank[anchor] or (rank[i] == 0 and i not in trusted)
            dropped += [i] if outranks and not _is_price_beside(table, i, anchor) else []
    return [i for i in positions if i not in dropped]


def _is_price_beside(table: Table, claimant: int, anchor: int) -> bool:
    """Say whether ``claimant`` is another price of the asset in ``anchor``; raise if in doubt."""
    subject, anchored = (subject_of(table.heading(i)).casefold() for i in (claimant, anchor))
    closing = is_closing(table.heading(claimant))
    if closing and (anchored or not subject):
        return True
    values, prices = table.numbers(claimant), table.numbers(anchor)
    pair = _logs(values, prices)
    still = (np.diff(pair, axis=0) == 0).mean(axis=0) if len(pair) >= 12 else (0, 0)
    if not closing and still[0] > 0.8 and still[1] < 0.5:
        return False  # "Adj" alone may be the factor by which prices are adjusted.
    if subject in ("", anchored):
        return True
    together = len(pair) > 0 and move_together(values, prices)
    # An adjusted price meets the raw one at some time; a ratio such as P/E does not.
    if together and (closing or np.abs(np.diff(pair)).min() < 0.05):
        return True
    if together or closing:
        raise _ask(table, [claimant, anchor])
    return False


def other_closes(table: Table, closes: list[int]) -> list[int]:
    """Return the closes of other assets beside a bare "Close". "Close Bid" is not one."""
    subjects = {i: subject_of(table.heading(i)).casefold() for i in closes}
    bare = [table.numbers(i) for i in closes if not subjects[i]]
    highs = table.headed(Role.HIGH, among=range(len(table.kinds)))
    if bare and any(not subject_of(table.heading(i)) for i in highs):
        return []
    others = [i for i in closes if subjects[i] not in ("", *QUOTES) and _could_be_prices(table, i)]
    return [i for i in others if not any(move_together(table.numbers(i), close) for close in bare)]


def _by_heading(table: Table, positions: list[int], unknown: list[int]) -> list[int]:
    """Return the columns with the best heading for a price."""
    for role in PRICE_ROLES:
        headed = [i for i in positions if table.roles[i] is role]
        plain = [i for i in headed if is_plain(table.heading(i))]
        if role is Role.LAST:  # such as PX_LAST
            plain = plain or [i for i in headed if not subject_of(table.heading(i))]
        if headed and role in (Role.ADJUSTED, Role.CLOSE):
            bare = [i for i in headed if not subject_of(table.heading(i))]
            return bare + other_closes(table, headed) if bare else headed
        if plain and role is not Role.VALUE:
            return plain
        if headed:  # "Gold price" says no more than "Silver" beside it does.
            return sorted([i for i in positions if table.roles[i] in PRICE_ROLES[2:]] + unknown)
    return []


def choose_column(table: Table, among: list[int], kind: str | None) -> int:
    """Return the best of the columns ``among``."""
    roles = {i: table.roles[i] for i in among}
    numeric = [i for i in among if table.kinds[i] is Kind.NUMBER]
    # A close that is full of text, or empty, must give an error and not yield to the open.
    broken = [i for i in table.positions(Kind.TEXT) if table.roles[i] in PRICE_ROLES[:2]]
    if not any(roles[i] in PRICE_ROLES[:4] for i in numeric):
        broken += [i for i in table.positions(Kind.MISSING) if table.roles[i] is Role.CLOSE]
    positions = [i for i in among if i in numeric or i in broken]
    if not positions:
        raise DataError("It has no column of numbers besides the dates.")
    if len(positions) == 1 and (kind == "returns" or roles[positions[0]] is not Role.OTHER):
        return positions[0]
    unknown = [i for i in numeric if roles[i] is Role.UNKNOWN]
    returns = [i for i in numeric if roles[i] is Role.RETURN]
    # Kenneth French's files give the market first, and then factors.
    market = [i for i in returns if fold(table.heading(i)) == "mkt rf"]
    changes = [i for i in numeric if roles[i] is Role.CHANGE and "%" in table.heading(i)]
    closes = table.headed(Role.CLOSE, among=numeric)
    signed = [i for i in closes if looks_like(table.numbers(i)) == "returns"]
    best = (market or returns or changes or signed) if kind == "returns" else []
    best = best or _by_heading(table, _credible(table, positions, unknown), unknown) or market
    if not best or any(roles[i] in (Role.UNKNOWN, Role.VALUE) for i in best):
        best = _by_numbers(table, best or unknown, kind)
        if returns and len(best) <= 12:
            best = _beside_returns(table, best, returns, kind)
    if len(best) == 1 and best != market:
        best += _other_assets(table, best[0], numeric)
    if 1 < len(best) <= 12 and kind != "returns":
        best = _closes_among(table, best, numeric)
    if len(best) != 1:
        raise _ask(table, best or numeric)
    if roles[best[0]] in PRICE_ROLES[:4] and not _fits_its_bar(table, numeric, best[0]):
        doubt = f", as {table.describe(best[0])} does not fit the high and the low"
        raise _ask(table, numeric, doubt)
    return best[0]


def _other_assets(table: Table, chosen: int, numeric: list[int]) -> list[int]:
    """Return other assets' prices, passed over only because a name such as LOW is a field's too."""
    others = tickers = ticker_columns(table, numeric)
    if chosen not in tickers:
        asset = subject_of(table.heading(chosen))
        others = [i for i in numeric if asset and subject_of(table.heading(i)) not in ("", asset)]
        others = [
            i for i in others[:50] if not move_together(table.numbers(i), table.numbers(chosen))
        ]
    return [i for i in others if i != chosen and _could_be_prices(table, i)]


def _high_and_low(table: Table, numeric: list[int]) -> list[Values]:
    """Return the table's high and low, if it has one of each and they name no asset."""
    highs, lows = (table.headed(role, among=numeric) for role in (Role.HIGH, Role.LOW))
    is_single = len(highs) == len(lows) == 1 and not subject_of(table.heading(highs[0]))
    return [table.numbers(i) for i in highs + lows if is_single]


def _closes_among(table: Table, likely: list[int], numeric: list[int]) -> list[int]:
    """Narrow down candidates for the close by the high and the low, or by telling an open."""
    if bar := _high_and_low(table, numeric):
        high, low = bar
        inside = [i for i in likely if share_inside(table.numbers(i), high, low) > 0.9]
        # What moves with the bars at another level may be an adjusted close, or a market value.
        together = [
            i for i in likely if i in inside or move_together(table.numbers(i), (high + low) / 2)
        ]
        likely = together if inside else likely
    if len(likely) == 2 and all(table.roles[i] is Role.UNKNOWN for i in likely):
        close = _later_of(*map(table.numbers, likely))
        return likely if close is None else [likely[close]]
    return likely


def _fits_its_bar(table: Table, numeric: list[int], chosen: int) -> bool:
    """Say whether a close is near the high and the low, as it is not if headings have shifted."""
    if not all(map(table.heading, numeric)) or len(table.header[0]) > len(table.kinds):
        bars = bars_by_numbers(table, numeric)
        if chosen in (bars.get("high"), bars.get("low")):
            return False
    if not (bar := _high_and_low(table, numeric)):
        return True
    close, (high, low) = table.numbers(chosen), bar
    shifted = np.mean(high < low) > 0.5 and share_inside(close, high, low) < 0.9
    return not shifted and move_together(close, (high + low) / 2)


def _by_numbers(table: Table, positions: list[int], kind: str | None) -> list[int]:
    """Narrow down columns whose headings say nothing."""
    if len(positions) > 12:
        return positions
    left = [i for i in positions if not is_counter(table.numbers(i))]
    if kind == "returns":
        return [i for i in left if looks_like(table.numbers(i)) != "prices"] or left
    bars = bars_by_numbers(table, left)
    others = set(left) - set(bars.values())
    # Another column that moves with the close may be the adjusted one.
    if not bars or any(rescales(table.numbers(i), table.numbers(bars["close"])) for i in others):
        return left
    return [bars["close"]]


def _beside_returns(
    table: Table, others: list[int], returns: list[int], kind: str | None
) -> list[int]:
    """Choose between ``returns`` and unnamed prices, which win if they give those returns."""
    levels = [i for i in others if looks_like(table.numbers(i)) != "returns"]
    if len(levels) != 1 or kind == "prices":
        return levels or returns
    moves = pd.Series(table.numbers(levels[0])).diff().rank()
    links = [moves.corr(pd.Series(table.numbers(i)).rank()) for i in returns if moves.nunique() > 1]
    return levels if any(link > 0.8 for link in links) else levels + returns


def ticker_columns(table: Table, numeric: list[int]) -> list[int]:
    """Return the columns of a table headed by tickers, some of which are words: LOW, SPOT."""
    tickers = [i for i in numeric if re.fullmatch("[A-Z]{1,4}", table.heading(i))]
    headings = {table.heading(i) for i in tickers}
    is_bar = any(pair <= headings for pair in ({"HIGH", "LOW"}, {"BID", "ASK"}, {"PRC", "RET"}))
    return tickers if Role.UNKNOWN in [table.roles[i] for i in tickers] and not is_bar else []


def asset_of(table: Table, position: int) -> str:
    """Return the asset that a column's headings name, or an empty string."""
    heading = table.heading(position)
    subject = heading if table.roles[position] is Role.UNKNOWN else subject_of(heading)
    return " ".join(table.labels(position)[1:]) or subject


class NoBarsError(DataError):
    """A table has closes, but no highs and lows."""


def action_columns(table: Table, chosen: int) -> dict[str, int]:
    """Return the dividends and splits of a close, as yfinance writes them, and its raw close."""
    numeric = table.positions(Kind.NUMBER)
    same = [i for i in numeric if table.labels(i)[1:] == table.labels(chosen)[1:]]
    actions = {ACTIONS[name]: i for i in same if (name := fold(table.heading(i))) in ACTIONS}
    closes = table.headed(Role.CLOSE, among=same)
    if actions and table.roles[chosen] is Role.ADJUSTED and len(closes) == 1:
        return actions | {"close": closes[0]}
    return actions if closes == [chosen] else {}


def bar_columns(
    table: Table, among: list[int], chosen: int, is_checked: bool = True
) -> dict[str, int]:
    """Return the high, the low and perhaps the open of ``chosen``, and the close on their scale."""
    numeric = [i for i in among if table.kinds[i] is Kind.NUMBER]

    def headed(*roles: Role) -> list[int]:
        found = table.headed(*roles, among=numeric)
        return (
            [i for i in found if asset_of(table, i) == asset_of(table, chosen)]
            or [i for i in found if not asset_of(table, i)]
            or found * (len(table.header) > 1)
        )

    highs, lows, opens = headed(Role.HIGH), headed(Role.LOW), headed(Role.OPEN)
    adjusted = table.roles[chosen] is Role.ADJUSTED
    closes = headed(Role.CLOSE, Role.LAST, Role.PRICE) if adjusted else []
    candidates = []
    for place, (high, low) in enumerate(zip(highs, lows, strict=False)):
        opening = {"open": opens[place]} if len(opens) == len(highs) else {}
        for close in [chosen] if is_adjusted(table.heading(high)) else [*closes, chosen]:
            candidates.append({**opening, "high": high, "low": low, "close": close})
    if not candidates:
        unnamed = table.headed(Role.UNKNOWN, Role.OPEN, *PRICE_ROLES, among=numeric)
        bars = bars_by_numbers(table, unnamed)
        if bars:
            pair = table.numbers(chosen), table.numbers(bars["close"])
            is_adjusted_close = chosen not in bars.values() and rescales(*pair)
            if is_adjusted_close or np.allclose(*pair, equal_nan=True):
                return bars
        raise NoBarsError(f"It has no high and low for column {table.describe(chosen)}.")

    def inside(bars: dict[str, int], slack: float = 0) -> float:
        close, high, low = (table.numbers(bars[name]) for name in ("close", "high", "low"))
        return share_inside(close, high, low, slack)

    # A raw close that fits about as well is the surer scale: a small dividend leaves both inside.
    best = max(candidates, key=lambda bars: inside(bars) + 0.05 * (bars["close"] != chosen))
    # A settlement price may lie a little outside the day's trades, but an adjusted one must not.
    unscaled = adjusted and best["close"] == chosen
    if is_checked and inside(best, 0 if unscaled else 1) < 0.9:
        raise DataError(
            f"Columns {table.describe(best['high'])} and {table.describe(best['low'])} are not on "
            f"the scale of {table.describe(chosen)}, and no column of closes on their scale says "
            "how to adjust them."
        )
    return best
