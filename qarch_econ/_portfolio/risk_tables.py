"""The figures on one book that the command and the report both show."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd

from qarch_econ._common.arguments import Position, Seed
from qarch_econ._common.dates import label
from qarch_econ._common.messages import collected, counted
from qarch_econ._inputs.holdings import Lots
from qarch_econ._inputs.vocabulary import Words, spaced
from qarch_econ._portfolio.book import FIGURES, Figure, Period, Stress, TailOptions
from qarch_econ._portfolio.holdings import Holdings
from qarch_econ._portfolio.market import Groups
from qarch_econ._portfolio.result import (
    Portfolio,
    horizon_of_book,
    market_of,
    stress_of,
    worst_days,
)
from qarch_econ.exceptions import DataError, QARCHError

# The falls of the S&P 500 that risk reports commonly replay, from close to close.
_EPISODES = {
    "Crash of 1987": ("1987-10-13", "1987-10-19"),
    "Russia and LTCM": ("1998-07-17", "1998-08-31"),
    "Failure of Lehman": ("2008-09-12", "2008-10-10"),
    "Debt crises of 2011": ("2011-07-22", "2011-08-08"),
    "Covid": ("2020-02-19", "2020-03-23"),
    "Rate rises of 2022": ("2022-01-03", "2022-10-12"),
}
# The headings by which a table of holdings is summed unasked, the likeliest first.
_GROUPS = [Words(words) for words in ("desk", "group strategy book", "sector industry class")]


@dataclass(frozen=True)
class RiskTables:
    """A book's figures, and the settings that gave them."""

    # The `FIGURES` by horizon.
    risk: pd.DataFrame
    # By asset and currency, and by group: the amount held, and its part of the figures for one day.
    contributions: pd.DataFrame
    groups: pd.DataFrame | None
    # By figure and horizon, the stressed ``loss`` and the ``first`` and ``last`` day of its period.
    stress: pd.DataFrame
    # By period, its ``start`` and ``end``, the ``loss``, and what has ``implied`` moves in it.
    replays: pd.DataFrame
    stress_notes: list[str]
    # The holdings as they were given, and if they are dated, the date of those used.
    lots: Lots
    held_on: Any
    kind: str
    currency: str | None
    unit: str
    var_p: float
    es_p: float
    method: str
    origin: Any
    until: Position

    def spelled(self, value: float, sign: str = "") -> str:
        """Format a figure: money in whole units, unless the book is small."""
        if self.kind == "weights":
            return f"{value:{sign}#.4g}".removesuffix(".")
        places = 0 if self.risk.iloc[0, 0] >= 100 else 2 if self.risk.iloc[0, 0] >= 1 else 4
        return f"{value:{sign}z,.{places}f}"

    def with_unit(self, value: float) -> str:
        """Format a figure for a sentence."""
        if self.kind == "weights":
            return self.spelled(value) + "%" * ("percent" in self.unit)
        return f"{self.currency or ''} {self.spelled(value)}".strip()

    @property
    def dated(self) -> str:
        """The day of the figures, and that of the holdings if it is known to be another."""
        held = label(self.origin if self.held_on is None else self.held_on)
        return label(self.origin) + f", with the holdings of {held}" * (held != label(self.origin))

    @property
    def reach(self) -> str:
        """A sentence on the date that was given in place of a horizon; or else nothing."""
        days = counted(self.risk.index[-1], "day")
        return f" The horizon to {label(self.until)} is {days}." * (self.until is not None)

    def name(self, figure: str) -> str:
        """Return a figure's name with its tail, such as "1% value at risk"."""
        tail = {"value_at_risk": self.var_p, "expected_shortfall": self.es_p}.get(figure)
        return f"{100 * tail:g}% {figure.replace('_', ' ')}" if tail else figure


def risk_tables(
    book: Portfolio,
    given: Any,
    kind: str,
    *,
    horizon: int,
    until: Position,
    var_p: float,
    es_p: float,
    method: str,
    seed: Seed,
    groups: Groups | None = None,
    stressed: Stress = True,
    replays: Sequence[Period] = (),
) -> RiskTables:
    """Return the tables of some "weights" or "positions"; of dated ones, those at the origin."""
    market = market_of(book)
    latest, held_on = (lots := market.lots(given, kind)).as_of(market.day)
    holdings: dict[str, Any] = {kind: latest}
    book.volatility(**holdings)  # Its errors and warnings are those of every figure below.
    tails = [{"p": p, "method": method, "seed": seed} for p in (var_p, es_p)]
    options: dict[Figure, dict[str, Any]] = dict(zip(FIGURES, [{}, *tails], strict=True))
    horizons = sorted({1, horizon_of_book(book, horizon, until, **holdings)})

    def contributions(days: int) -> pd.DataFrame:
        parts = {
            of: book.contributions(**holdings, horizon=days, of=of, **options[of]) for of in FIGURES
        }
        return pd.DataFrame(parts)

    with collected():
        parts = {days: contributions(days) for days in horizons}
        held = market.holdings(amounts := market.amounts(latest, kind), kind)
        stressed = stressed if parts[1].any(axis=None) else False  # Cash has no worst year.
        wanted = [
            TailOptions(of, p, days, "adaptive", None, None, stressed)
            for days in horizons * bool(stressed)
            for of, p in zip(FIGURES[1:], (var_p, es_p), strict=True)
        ]
        stress, notes = _stress(book, held, wanted)
        replayed = _replays(book, holdings, held, horizons if stressed else [], replays, notes)
    risk = pd.DataFrame({days: table.sum() for days, table in parts.items()}).T.rename_axis("days")
    table = parts[1]
    table.insert(0, kind[:-1], market.exposures(amounts))
    summed = None
    if (groups := _heading_of_groups(latest) if groups is None else groups) is not None:
        summed = market.shares(latest, kind, groups).T @ table.to_numpy()
        summed = summed.set_axis(table.columns, axis=1)[summed.any(axis=1)]
    currency = market.valued(latest, kind).currency
    unit = "in percent" if "percent" in (book.units or "") else "in the returns' unit"
    unit = f"in {currency or 'money'}" if kind == "positions" else unit
    tables = risk, table[held.is_held], summed, stress, replayed, notes
    return RiskTables(
        *tables,
        lots,
        held_on,
        kind,
        currency,
        unit,
        var_p,
        es_p,
        method,
        book.origin_of(**holdings),
        until,
    )


def _heading_of_groups(lots: Lots) -> str | None:
    headings = (h for words in _GROUPS for h in lots.labels if words.within(spaced(h)))
    return next((h for h in headings if 1 < lots.labels[h].nunique() < len(lots.labels)), None)


def _stress(
    book: Portfolio, held: Holdings, wanted: list[TailOptions]
) -> tuple[pd.DataFrame, list[str]]:
    """Return the stressed figures, and notes. Only a period that was named can raise."""
    rows, notes = [], []
    for tail in wanted:
        try:
            found = stress_of(book, held, tail)
        except QARCHError as error:
            if tail.period:
                raise
            notes.append(f"A stressed figure is missing. {error}")
        else:
            rows.append((tail.figure, tail.horizon, found.losses.sum(), found.first, found.last))
            notes += [f"For the stressed figures: {found.note}"] if found.note else []
    table = pd.DataFrame(rows, columns=["figure", "days", "loss", "first", "last"])
    return table.set_index(["figure", "days"]), list(dict.fromkeys(notes))


def _replays(
    book: Portfolio,
    holdings: dict[str, Any],
    held: Holdings,
    horizons: list[int],
    named: Sequence[Period],
    notes: list[str],
) -> pd.DataFrame:
    """Replay the periods named, the book's worst, and the episodes that a held asset has seen."""
    names = [
        name for name, is_held in zip(market_of(book).names, held.is_held, strict=True) if is_held
    ]
    replays = {
        " to ".join(map(str, filter(None, period))): book.replay(*period) for period in named
    }
    for days in horizons:
        with suppress(QARCHError):  # The data are too short, or have no dates.
            title = f"Worst {counted(days, 'day').removeprefix('1 ')} of this book"
            replays[title] = book.replay(*worst_days(book, held, days))
    for title, period in _EPISODES.items() if horizons else ():
        with suppress(QARCHError):
            replay = book.replay(*period)
            seen = {*names} & {*book.assets} - replay.implied.keys()
            if seen and str(label(replay.end)) == period[1] <= label(book.origin):
                replays[title] = replay
    rows = {}
    for title, each in replays.items():
        try:
            rows[title] = (
                each.start,
                each.end,
                each.loss(**holdings),
                [k for k in names if k in each.implied],
            )
        except DataError as error:
            notes.append(f"{title} is not replayed. {error}")
    return pd.DataFrame(
        rows.values(), pd.Index(rows, name="period"), ["start", "end", "loss", "implied"]
    )
