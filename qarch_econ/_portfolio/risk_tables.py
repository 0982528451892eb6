"""The figures on one book that the command and the report both show."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import product
from typing import Any

import pandas as pd

from qarch_econ._common.arguments import Position, Seed
from qarch_econ._common.dates import label
from qarch_econ._common.messages import collected, counted
from qarch_econ._inputs.holdings import Lots
from qarch_econ._inputs.vocabulary import Words, spaced
from qarch_econ._portfolio.book import FIGURES, BookMethod, Period, Stress, TailOptions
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


class RiskTables:
    """The figures of some "weights" or "positions"; of dated ones, those at the origin.

    Attributes
    ----------
    risk : DataFrame
        The `FIGURES` by horizon.
    contributions, groups : DataFrame
        By asset and currency, and by any group: the amount held, and its part of the figures for
        one day.
    stress : DataFrame
        By figure and horizon, the stressed ``loss`` and its period's ``first`` and ``last`` day.
    replays : DataFrame
        By period, its ``start`` and ``end``, the ``loss``, and what has ``implied`` moves in it.
    lots, held_on
        The holdings as they were given, and if they are dated, the date of those used.
    """

    def __init__(
        self,
        book: Portfolio,
        given: Any,
        kind: str,
        *,
        horizon: int,
        until: Position,
        var_p: float,
        es_p: float,
        method: BookMethod,
        seed: Seed,
        groups: Groups | None,
        stressed: Stress,
        replays: Sequence[Period],
    ) -> None:
        self.book, self.kind, self.method, self.until = book, kind, method, until
        self.var_p, self.es_p, market = var_p, es_p, market_of(book)
        self._tails: dict[Any, float] = dict(zip(FIGURES[1:], (var_p, es_p), strict=True))
        self.lots = market.lots(given, kind)
        latest, self.held_on = self.lots.as_of(market.day)
        self._latest: dict[str, Any] = {kind: latest}
        book.volatility(**self._latest)  # Its errors and warnings are those of every figure below.
        horizons = sorted({1, horizon_of_book(book, horizon, until, **self._latest)})
        self.stress_notes: list[str] = []
        with collected():
            parts = {days: self._contributions(days, seed) for days in horizons}
            self._held = market.holdings(amounts := market.amounts(latest, kind), kind)
            horizons *= bool(stressed and parts[1].any(axis=None))  # Cash has no worst year.
            self.stress = self._stress(horizons, stressed)
            self.replays = self._replays(horizons, replays)
        sums = {days: table.sum() for days, table in parts.items()}
        self.risk, table = pd.DataFrame(sums).T.rename_axis("days"), parts[1]
        table.insert(0, kind[:-1], market.exposures(amounts))
        self.contributions, self.groups = table[self._held.is_held], None
        if (groups := _heading_of_groups(latest) if groups is None else groups) is not None:
            summed = market.shares(latest, kind, groups).T @ table.to_numpy()
            self.groups = summed.set_axis(table.columns, axis=1)[summed.any(axis=1)]
        self.currency = market.valued(latest, kind).currency
        unit = "in percent" if "percent" in (book.units or "") else "in the returns' unit"
        self.unit = f"in {self.currency or 'money'}" if kind == "positions" else unit
        self.origin = book.origin_of(**self._latest)

    def _contributions(self, days: int, seed: Seed) -> pd.DataFrame:
        parts = partial(self.book.contributions, **self._latest, horizon=days)
        options: dict[str, Any] = {"method": self.method, "seed": seed}
        losses = {of: parts(of=of, p=p, **options) for of, p in self._tails.items()}
        return pd.DataFrame({"volatility": parts(), **losses})

    def _stress(self, horizons: list[int], stressed: Stress) -> pd.DataFrame:
        """Return the stressed figures. Only a period that was named can raise."""
        rows, notes = [], []
        for days, (figure, p) in product(horizons, self._tails.items()):
            tail = TailOptions(figure, p, days, "adaptive", None, None, stressed)
            try:
                found = stress_of(self.book, self._held, tail)
            except QARCHError as error:
                if tail.period:
                    raise
                notes.append(f"A stressed figure is missing. {error}")
            else:
                rows.append((figure, days, found.losses.sum(), found.first, found.last))
                notes += [f"For the stressed figures: {found.note}"] if found.note else []
        self.stress_notes += dict.fromkeys(notes)
        table = pd.DataFrame(rows, columns=["figure", "days", "loss", "first", "last"])
        return table.set_index(["figure", "days"])

    def _replays(self, horizons: list[int], named: Sequence[Period]) -> pd.DataFrame:
        """Replay the periods named, the book's worst, and the episodes that it has seen."""
        book, names = self.book, market_of(self.book).held(self._held)
        replays = {" to ".join(map(str, filter(None, ends))): book.replay(*ends) for ends in named}
        for days in horizons:
            with suppress(QARCHError):  # The data are too short, or have no dates.
                title = f"Worst {counted(days, 'day').removeprefix('1 ')} of this book"
                replays[title] = book.replay(*worst_days(book, self._held, days))
        for title, period in _EPISODES.items() if horizons else ():
            with suppress(QARCHError):
                replay = book.replay(*period)
                seen = {*names} & {*book.assets} - replay.implied.keys()
                if seen and str(label(replay.end)) == period[1] <= label(book.origin):
                    replays[title] = replay
        rows = {}
        for title, replay in replays.items():
            implied = [name for name in names if name in replay.implied]
            try:
                rows[title] = replay.start, replay.end, replay.loss(**self._latest), implied
            except DataError as error:
                self.stress_notes.append(f"{title} is not replayed. {error}")
        columns = ["start", "end", "loss", "implied"]
        return pd.DataFrame(rows.values(), pd.Index(rows, name="period"), columns)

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
        tail = self._tails.get(figure)
        return f"{100 * tail:g}% {figure.replace('_', ' ')}" if tail else figure


def _heading_of_groups(lots: Lots) -> str | None:
    headings = (h for words in _GROUPS for h in lots.labels if words.within(spaced(h)))
    return next((h for h in headings if 1 < lots.labels[h].nunique() < len(lots.labels)), None)
