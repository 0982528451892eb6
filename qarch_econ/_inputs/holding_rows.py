"""The rows of a table of holdings: which are assets, cash or totals, and their signs and dates."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from qarch_econ._common.cells import fold
from qarch_econ._inputs.tables.asset_columns import column_of, matched, name_columns, names_in
from qarch_econ._inputs.tables.dating import date_columns
from qarch_econ._inputs.tables.shapes import Kind, Values, kind_of
from qarch_econ._inputs.tables.table import Table
from qarch_econ._inputs.vocabulary import (
    CURRENCIES,
    CURRENCY_WORDS,
    PER_DOLLAR,
    Role,
    Words,
    asset_rank,
    currency_code,
    is_summary,
)
from qarch_econ.exceptions import DataError

_CASH = Words(
    "cash sweep pending_activity",
    "bargeld barbestand liquidität kasse liquidités espèces efectivo liquidità contanten 現金 现金",
)
_BESIDE_CASH = Words(f"and other equivalents investments balance at bank total fund {CURRENCIES}")
# What may differ between the rows of one asset, if they are lots of one security.
_OF_LOTS = Words(
    "account acct portfolio book desk fund strategy broker custodian lot id side action direction "
    "l_s long_short buy_sell term period acqui* purchase* trade* open* bought note* comment* type",
    "konto depot kauf*",
)
_OF_PURCHASE = Words("acqui* purchase* open* bought lot", "kauf*")
_SIDE = Words("side direction l_s b_s long_short buy_sell short sign", "seite richtung sens")
_NO_SIDE = Words("term period duration maturity rating recomm*")  # "Short" may be a holding period.
_SIDES = dict.fromkeys(("long", "l", "buy", "b", "bought", "bot", "1", "+"), 1)
_SIDES |= dict.fromkeys(("short", "s", "sell", "sold", "sld", "sell short", "-1", "-"), -1)
_IS_SHORT = dict.fromkeys(("y", "yes", "true", "1"), -1)
_IS_SHORT |= dict.fromkeys(("n", "no", "false", "0", ""), 1)


class Rows:
    """A table's rows of assets and of cash, apart from its totals and its remarks."""

    def __init__(self, whole: Table, assets: Sequence[Hashable]) -> None:
        among = name_columns(whole, is_dated=False)
        owner = column_of(whole, assets, among)
        self.owner = (among or [0])[0] if owner is None else owner
        serials = whole.headed(Role.DATE, among=date_columns(whole))
        self._dates = sorted({*whole.positions(Kind.DATE), *serials} - {self.owner})
        self.numeric = [i for i in whole.positions(Kind.NUMBER) if i not in (self.owner, *serials)]
        if not (among and self.numeric):
            raise DataError("It must have a row for each asset, with its name and a number.")
        names = np.asarray(names_in(whole, self.owner), object)
        self.known = matched(names, assets)
        self._check_other_lines(whole, assets)
        lines = list(zip(*(whole.cells(i).text for i in range(len(whole.kinds))), strict=True))
        roles = np.array([self._role(whole, *row) for row in zip(names, lines, strict=True)])
        if "held" not in roles:
            raise DataError("It has no holdings besides cash.")
        kept = np.isin(roles, ("held", "cash"))
        self.names, self.is_held = names[roles == "held"], roles[kept] == "held"
        self.table, self.held, self.totals = (
            whole.part(np.flatnonzero(rows)) for rows in (kept, roles == "held", roles == "total")
        )
        self.remarks = [row for _, row in whole.notes if row not in whole.header[:1]]
        self.remarks += [list(lines[i]) for i in np.flatnonzero(roles == "remark")]
        # Beside the assets' own currencies, a column may repeat that of the book.
        *others, self.currencies = sorted(self._currencies(whole), key=lambda c: len(set(c) - {""}))
        bases = {currency_code(text) for column in others for text in set(column) - {""}}
        self.base = bases.pop() if len(bases) == 1 else None
        # Each row's currency as a code, also where only the name of some cash has it.
        written = zip(np.where(self.is_held, "", names[kept]), self.currencies, strict=True)
        codes = [cash_currency(name) or currency_code(own) for name, own in written]
        self.codes = np.array(codes, object)
        # The price beside a balance is a rate of exchange, if anything, unlike that of a fund.
        self.is_balance = ~self.is_held & ["market" not in fold(name) for name in names[kept]]
        self.dated = next(filter(self._dates_books, self._dates), None)
        self._check_are_shares()

    def _currencies(self, whole: Table) -> list[np.ndarray]:
        """Return the rows' currencies as they are written: in columns, or above sections."""
        table, found = self.table, [np.full(len(self.table), "")]
        for i in sorted(set(table.positions(Kind.TEXT)) - {self.owner}):
            cells = table.cells(i)
            texts = np.where(cells.each(kind_of, int) == Kind.TEXT, cells.text, "")
            codes = set(map(currency_code, set(texts) - {""}))
            if CURRENCY_WORDS.within(table.words(i)) or codes <= PER_DOLLAR.keys():
                # Of two that are alike, the last is taken for the assets'.
                found.insert(1 if re.search("base|report", table.words(i)) else len(found), texts)
        others = whole.frame[~whole.frame.index.isin(table.frame.index)].dropna(axis=1, how="all")
        lines = sorted(whole.notes + [(line, [*row.dropna()]) for line, row in others.iterrows()])
        titles = {line: "".join(map(str, row)) for line, row in lines}
        if titles := {k: text for k, text in titles.items() if currency_code(text) in PER_DOLLAR}:
            places = np.searchsorted(list(titles), table.frame.index)
            found.append(np.array(["", *titles.values()], object)[places])
        return found

    def _dates_books(self, position: int) -> bool:
        """Tell whether each date of a column has a whole book, and not a lot or a trade."""
        held = self.held
        is_trade = (held.cells(i).matches("(?i)buy|sell").any() for i in held.positions(Kind.TEXT))
        if _OF_PURCHASE.within(held.words(position)) or any(is_trade):
            return False
        groups = pd.Series(self.names).groupby(held.cells(position).text)
        books = [set(names) for _, names in groups]
        # Most of a book is still held on other days.
        counts = Counter(name for book in books for name in book)
        kept = [sum(counts[name] > 1 for name in book) / len(book) for book in books]
        sizes = [len(book) for book in books]
        are_books = bool(np.median(kept) >= 0.5 and np.median(sizes) > max(sizes) / 2)
        if are_books and "trade" in held.words(position) and max(sizes) > 1:
            raise DataError(
                f"Column {held.describe(position)} may date whole books, or lots that are to be "
                "added up. Head it 'Date' for the first, or 'Purchase date' for the second."
            )
        return are_books and "trade" not in held.words(position)

    def _role(self, whole: Table, name: str, cells: tuple[str, ...]) -> str:
        if name in self.known:
            return "held"
        numbers = [cells[i] for i in self.numeric if kind_of(cells[i]) is not Kind.MISSING]
        # A line of units such as ($000) looks like a number.
        is_heading = name == whole.heading(self.owner) != ""
        if is_heading or all(re.match(r"\(\W*000", number) for number in numbers):
            return "remark"
        if kind_of(name) is Kind.MISSING:
            labels = fold(" ".join(cells[i] for i in whole.positions(Kind.TEXT)))
            is_total = any(map(is_summary, labels.split()))
            is_cash = is_cash_name(labels) or (_CASH.within(labels) and not is_total)
            return "cash" if is_cash else "total"
        # Only a name counts: a column "Type" says "Cash" of every share that is not on margin.
        names = [name, *(cell for i, cell in enumerate(cells) if _has_names(whole, i))]
        if any(map(is_cash_name, map(fold, names))):
            return "cash"
        return "total" if any(map(is_summary, fold(name).split())) else "held"

    def _check_other_lines(self, whole: Table, assets: Sequence[Hashable]) -> None:
        """Refuse a line outside the rows of numbers, or a heading, that seems to be a holding."""
        first, last = whole.frame.index[[0, -1]]
        for line, row in whole.notes or [(1, headings) for headings in whole.header[:1]]:
            name, cells = row[self.owner :][:1], [row[i] for i in self.numeric if i < len(row)]
            is_inside = first < line <= last + 1 and any(name) and row not in whole.header
            is_spoilt = is_inside and any(re.match(r"\W*\d|#[A-Z]", cell) for cell in cells)
            if is_spoilt or (matched(name, assets) and row[1:]):
                raise DataError(
                    f"Line {line} ({', '.join(row)[:60]!r}) names an asset, but has no number "
                    "where the other rows do. Correct or delete it."
                )

    def _check_are_shares(self) -> None:
        """Refuse options, and rows of one asset that may not be lots to be added up."""
        held = self.held
        keys = [self.names] if self.dated is None else [self.names, held.cells(self.dated).text]
        for i in sorted({*held.positions(Kind.TEXT), *self._dates} - {self.owner}):
            cells, column = held.cells(i), f"in column {held.describe(i)}"
            is_option = cells.matches("(?i)put|call|opt|fop|(equity )?options?")
            cells.refuse(is_option, f"{column} is an option, whose risk is not that of its asset.")
            is_free = _OF_LOTS.within(held.words(i)) or set(map(str.lower, cells.text)) <= {*_SIDES}
            firsts = pd.Series(cells.text).groupby(keys).transform("first").to_numpy()
            is_sum = cells.matches("(?i).*(total|summary|bond|fixed income).*")
            cells.refuse(
                (cells.text != firsts) & (not is_free or is_sum.any()),
                f"{column} differs from an earlier row of that asset, so the two may be of other "
                "days or securities, or a lot and its sum. Keep the rows to be added, without it.",
            )

    def read(self, position: int) -> Values:
        """Return a column for the assets and the cash. Every asset must have a number in it."""
        self.table.check_rows(position)
        values, column = self.table.read(position, is_series=False), self.table.describe(position)
        fault = f"has no number in column {column}. Give it one, or delete the row."
        self.table.cells(self.owner).refuse(np.isnan(values) & self.is_held, fault)
        return np.nan_to_num(values)

    def _side(self, position: int) -> np.ndarray | None:
        """Return 1 for long and -1 for short, if a column says which each holding is."""
        held, words = self.held, self.held.words(position)
        if position == self.owner or held.kinds[position] is Kind.MISSING or _NO_SIDE.within(words):
            return None
        cells = held.cells(position)
        meanings = _IS_SHORT if words in ("short", "is short") else _SIDES
        sides = np.array([meanings.get(cell.lower(), 0) for cell in cells.text])
        is_short = cells.matches("(?i)short|sell|sold|sell short")
        if not _SIDE.within(words) and not (sides.all() and cells.matches("[Ss]").any()):
            return np.where(is_short, -1, 1) if is_short.any() else None
        cells.refuse(
            (sides == 0) | (not _SIDE.within(words)),
            f"in column {held.describe(position)} is no clear side. Write long or short under the "
            "heading 'side', or drop the column and give short positions a minus.",
        )
        return sides

    def signed(self, values: Values, position: int, alike: list[int]) -> tuple[Values, str]:
        """Make short positions negative, by any column that marks them, and say which that was.

        The columns ``alike``, such as a quantity, have the holdings' signs if they have any.
        """
        held, amounts = self.held, values[self.is_held]
        sides = {i: np.sign(np.nan_to_num(held.numbers(i))) for i in (position, *alike)}
        sides = {i: signs for i, signs in sides.items() if (signs < 0).any()}
        others = set(range(len(held.kinds))) - {position, *alike}
        sides |= {i: side for i in sorted(others) if (side := self._side(i)) is not None}
        signed, first = values.copy(), next(iter(sides), position)
        for i, side in sides.items():
            fault = f"is long by one of {held.describe(first)} and {held.describe(i)}, and short "
            held.cells(self.owner).refuse(
                side * sides[first] * abs(amounts) < 0, f"{fault}by the other."
            )
            signed[self.is_held] = np.where(side == 0, signed[self.is_held], abs(amounts) * side)
        if not sides:
            self._check_none_is_short()
        self._check_totals(position, values, signed)
        return signed, f", signs in {held.describe(first)}" * bool((signed != values).any())

    def _check_none_is_short(self) -> None:
        """Refuse a section or a label such as "Short book", which may stand for missing signs."""
        held = self.held
        labels = [" ".join(row).strip() for row in self.remarks]
        for i in set(held.positions(Kind.TEXT)) - {self.owner}:
            if not (_has_names(held, i) or _NO_SIDE.within(held.words(i))):
                labels += held.cells(i).text.tolist()
        for label in labels:
            is_short = len(words := fold(label).split()) <= 3 and {"short", "shorts"} & set(words)
            if is_short and not _NO_SIDE.within(fold(label)):
                raise DataError(
                    f"It says {label!r}, but has no negative amount. Give short positions a minus, "
                    "or add a column 'side' that says long or short."
                )

    def _check_totals(self, position: int, *readings: Values) -> None:
        """Refuse a row of totals, or one without a name, unless it is the sum of adjacent rows."""
        lines = self.table.frame.index
        edges = np.union1d([0, len(lines)], lines.searchsorted(self.totals.frame.index))
        parts = [p for x in readings for p in (x, x * self.is_held, x.clip(0), x.clip(None, 0))]
        sums = np.array([np.append(0, part.cumsum())[edges] for part in parts])
        sums, counts = np.abs(sums[:, :, None] - sums[:, None, :]), np.abs(edges[:, None] - edges)
        # A row without a word may be another lot as large as the one above it.
        fewest = [min(len(lines), 1 if name else 2) for name in self.totals.cells(self.owner).text]
        stated = np.abs(np.nan_to_num(self.totals.numbers(position)))
        fits = [
            not total or np.isclose(total, sums[:, counts >= least], rtol=0.02).any()
            for total, least in zip(stated, fewest, strict=True)
        ]
        self.totals.cells(position).refuse(
            ~np.array(fits, bool),
            f"in column {self.table.describe(position)} belongs to no asset, and is no total of "
            "the other rows. Name its asset, or delete it.",
        )


def _has_names(table: Table, position: int) -> bool:
    """Tell whether a column is headed as the assets' names, codes or descriptions."""
    return bool(asset_rank(table.heading(position))) or "desc" in table.words(position)


def is_cash_name(words: str) -> bool:
    """Tell whether some folded words name cash."""
    is_alone = _CASH.within(words) and all(map(_BESIDE_CASH.equal, _CASH.without(words).split()))
    is_currency = words in (*CURRENCIES.split(), "us dollar", "euro")
    return is_alone or is_currency or "money market" in words


def cash_currency(name: Hashable) -> str | None:
    """Return the currency in a name for cash, such as "EUR cash"."""
    codes = map(currency_code, fold(str(name)).split())
    return next((code for code in codes if code in PER_DOLLAR), None)
