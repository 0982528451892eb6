"""A book's weights or positions, from a table as brokers and fund managers export it."""

import re
from collections.abc import Hashable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from qarch_econ._common.cells import fold
from qarch_econ._common.messages import counted, option, warn
from qarch_econ._inputs.tables.asset_columns import column_of, matched, name_columns, names_in
from qarch_econ._inputs.tables.shapes import Kind, Values, kind_of, units_of
from qarch_econ._inputs.tables.table import Table
from qarch_econ._inputs.vocabulary import CURRENCIES, PRICE_ROLES, Words, asset_rank, is_summary
from qarch_econ.exceptions import DataError, DataWarning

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
        self.numeric = [i for i in whole.positions(Kind.NUMBER) if i != self.owner]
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
        self._check_are_shares()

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
        for i in sorted({*held.positions(Kind.TEXT), *held.positions(Kind.DATE)} - {self.owner}):
            cells, column = held.cells(i), f"in column {held.describe(i)}"
            is_option = cells.matches("(?i)put|call|opt|fop|(equity )?options?")
            cells.refuse(is_option, f"{column} is an option, whose risk is not that of its asset.")
            is_free = _OF_LOTS.within(held.words(i)) or set(map(str.lower, cells.text)) <= {*_SIDES}
            firsts = pd.Series(cells.text).groupby(self.names).transform("first").to_numpy()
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
    return is_alone or words in (*CURRENCIES.split(), "us dollar") or "money market" in words


_WEIGHT = Words("weight* wt wgt alloc*", "gewicht* anteil poids pondération peso weging 比率 权重")
# What a column of numbers may hold, by the first of these that its heading has a word for.
_MEANINGS = {
    "other": Words(
        "cost book basis purchase* paid avg average entry buy acqui* invested initial orig* gain* "
        "loss p_l pl pnl profit unreali* reali* change chg return yield income dividend* accrued "
        "fee* commission tax margin prev* prior target benchmark active gross cap coupon duration "
        "beta volume fx",
        "einstand* kauf* gewinn verlust revient coste carico kostprijs aankoop* "
        "取得 損益 成本 盈亏",
    ),
    "weight": _WEIGHT,
    "lots": Words("contracts lots multiplier mult nominal face par", "kontrakte nominale"),
    "price": Words("per_share per_unit unit_value mark bid ask mid"),
    "value": Words(
        "value val mv mktval nmv marketvalue valuation exposure notional worth",
        "wert marktwert kurswert depotwert waarde marktwaarde valeur valorisation valor valore "
        "controvalore värde marknadsvärde wartość стоимость 市值 評価額",
    ),
    "count": Words(
        "quantity qty shares units",
        "aantal anzahl stück* menge quantité cantidad quantità quantidade antal 数量 株数",
    ),
    "vague": Words("position* pos amount holding* balance size", "betrag bestand montant"),
}
_CODE = CURRENCIES.replace(" ", "|")
_SCALES = {
    1e9: rf"\b({_CODE})?(bn|billions?|mrd)\b",
    1e7: r"\b(cr|crores?)\b",
    1e6: rf"\b({_CODE})?(m|mm|mn|mln|mio|million(s|en)?)\b|\bm({_CODE})\b|000 000",
    1e5: r"\b(lakhs?|lacs?)\b",
    1e3: rf"(?<!\d)000s?\b|\b(x? ?1 ?000s?|({_CODE})?k|thousands?|tsd|[kt]({_CODE}))\b|千",
}
_CURRENCY = Words("currency ccy curr cur", "währung devise divisa moneda moeda valuta 通貨 币种")
_PERCENT = re.compile(r"(?i)%|percent|pct")
# No book is levered this many times, so larger weights are percentages or money.
_MOST_GROSS_WEIGHT = 10


class Amounts(NamedTuple):
    """Weights or positions by asset, and the columns that gave them."""

    by_asset: dict[Hashable, float]
    account: str


def amounts_in(table: Table, kind: str, assets: Sequence[Hashable]) -> Amounts:
    """Return the "weights" or the "positions" in a table. An asset's rows are added up.

    A name that is none of ``assets``, nor cash or a total, is returned as it is written.
    """
    columns = _Columns(rows := Rows(table, assets))
    values, used = columns.weights() if kind == "weights" else columns.positions()
    amounts: dict[Hashable, float] = {}
    for name, value in zip(rows.names, values[rows.is_held].tolist(), strict=True):
        if (asset := rows.known.get(name, name)) in amounts:
            warn(f"The {kind} have {name!r} more than once. Its rows are added up.", DataWarning)
        amounts[asset] = amounts.get(asset, 0.0) + value
    cash, totals = len(rows.table) - len(rows.held), len(rows.totals)
    left = [f"{counted(cash, 'row')} of cash"] if cash else []
    left += [counted(totals, "total")] if totals else []
    account = f"assets in {table.describe(rows.owner)}, {kind} in {used}"
    return Amounts(amounts, account + f"; left out: {' and '.join(left)}" * bool(left))


def as_fractions(weights: Values, name: str) -> Values:
    """Return weights that are fractions as they are, and those that add up to 100 as fractions."""
    if (gross := np.abs(weights).sum()) <= _MOST_GROSS_WEIGHT:
        return weights
    if _add_up_to(100, weights):
        return weights / 100
    raise DataError(
        f"{name} add up to {gross:,.6g} without their signs, so they could be percentages or "
        f"money. Write 0.6{option('or as percent', '')}, or give money as {option('positions')}."
    )


def _add_up_to(whole: float, weights: Values) -> bool:
    return any(abs(np.nansum(terms) / whole - 1) < 0.015 for terms in (weights, np.abs(weights)))


def _are_proportional(*columns: Values) -> bool:
    """Say whether two columns give the same shares of their sums, but for rounding and signs."""
    first, second = (np.abs(x) / max(np.nansum(np.abs(x)), 1e-300) for x in columns)
    return np.allclose(first, second, rtol=0.01, atol=0.002)


class _Columns:
    """The numeric columns of a table of holdings, classified as weight, value, count and so on."""

    def __init__(self, rows: Rows) -> None:
        self.rows, self.held, self.numbers = rows, rows.held, rows.held.numbers
        self.units = {i: set(units_of(rows.held.cells(i))) - {""} for i in rows.numeric}
        self.meanings = {i: self._meaning(i) for i in rows.numeric}

    def _meaning(self, position: int) -> str:
        words = self.held.words(position)
        fitting = (name for name, known in _MEANINGS.items() if known.within(words))
        meaning = next(fitting, "unknown")
        if meaning in ("other", "weight"):
            return meaning
        if _PERCENT.search(self.held.heading(position)) or "%" in self.units[position]:
            return "weight"
        is_price = self.held.roles[position] in PRICE_ROLES[:4] and "value" not in words
        return "price" if is_price else meaning

    def _headed(self, *meanings: str) -> list[int]:
        return [i for i, meaning in self.meanings.items() if meaning in meanings]

    def _one_of(self, left: list[int], what: str) -> int:
        """Return the one candidate, or raise an error. Equal columns count as one."""
        if left and all(np.allclose(self.numbers(i), self.numbers(left[0])) for i in left[1:]):
            return left[0]
        counts = self._headed("count", "lots", "vague") * (not left)
        doubt = f", as {self.held.describe(counts[0])} may count shares" if counts else ""
        offered = left or [i for i in self.meanings if i not in self._headed("count", "lots")]
        cure = f" If one does, set {option('column=')} to one of {self.held.listing(offered)}."
        raise DataError(
            f"It is not clear which column holds {what}{doubt}.{cure * bool(offered)}"
            + " A column headed 'quantity' is valued at one headed 'price'." * bool(counts)
        )

    def _signed(self, values: Values, position: int) -> tuple[Values, str]:
        held = values[self.rows.is_held]
        weights = [i for i in self._headed("weight") if _are_proportional(self.numbers(i), held)]
        return self.rows.signed(values, position, self._headed("count", "lots", "vague") + weights)

    def weights(self) -> tuple[Values, str]:
        """Return each row's fraction of the book, and words for the columns that gave it."""
        table = self.rows.table
        position = self._one_of(table.named("column") or self._weight_columns(), "the weights")
        values, signs = self._signed(self.rows.read(position), position)
        used, is_marked = table.describe(position), "%" in self.units.get(position, ())
        if re.search(r"\b(bps?|basis points)\b", table.words(position)):
            return values / 10_000, f"{used} as basis points{signs}"
        if is_marked or _PERCENT.search(table.heading(position)):
            # A spreadsheet shows 0.6 as 60%, under a heading that says so.
            if is_marked or np.abs(values).sum() > 2:
                return values / 100, f"{used} as percentages{signs}"
            if not _add_up_to(1, values):
                raise DataError(
                    f"Column {used} could hold percentages or fractions. Write 60% in its cells, "
                    "or drop the sign from its heading."
                )
        fractions = as_fractions(values, f"The weights in {used}")
        return fractions, used + " as percentages" * (fractions is not values) + signs

    def _weight_columns(self) -> list[int]:
        table, likely = self.rows.table, self._headed("weight", "unknown")
        if len(self.meanings) == 1 and (likely or _WEIGHT.within(table.words(min(self.meanings)))):
            return list(self.meanings)
        if not likely:
            raise DataError(
                f"It has {table.listing(list(self.meanings))}, so it seems to hold positions, and "
                f"not weights. If it does hold weights, set {option('column=')}."
            )
        worded = [i for i in likely if _WEIGHT.within(table.words(i))]
        pairs = product(set(worded or likely) & set(self._headed("weight")), self._headed("value"))
        alike = [i for i, v in pairs if _are_proportional(self.numbers(i), self.numbers(v))]
        sums = product(worded or likely, (1, 100))
        return alike or [i for i, whole in sums if _add_up_to(whole, table.numbers(i))] or worded

    def positions(self) -> tuple[Values, str]:
        """Return each row's amount of money, and words for the columns that gave it."""
        products = self._products()
        columns = self.held.named("column") or self._value_columns(products)
        if not columns and (priced := self._priced()):
            return priced
        position = self._one_of(columns, "the market value in money")
        values, used = self.rows.read(position), self.held.describe(position)
        for count, price in zip(self._headed("count"), self._headed("price"), strict=False):
            is_worth = np.abs(self.numbers(count) * self.numbers(price)) > 1000
            fault = f"has a value of 0 in column {used}, as when a formula was never calculated."
            self.held.cells(self.rows.owner).refuse(is_worth & (self.numbers(position) == 0), fault)
        self._check_currency(position, values)
        values, signs = self._signed(values, position)
        scale = self._scale(position, products.get(position))
        return values * scale, used + f" times {scale:,.0f}" * (scale != 1) + signs

    def _products(self) -> dict[int, float]:
        """Return the columns that are a quantity times a price, each with its unit."""
        unknown = [i for i in self._headed("unknown") if (self.numbers(i) != 1).any()][:10]
        counts, prices = self._headed("count", "vague", "lots"), self._headed("price")
        values, units = self._headed("value", "vague"), {}
        for columns in product(counts + unknown, prices + unknown, values + unknown):
            count, price, value = (np.abs(self.numbers(i)) for i in columns)
            for scale in (1, 1e3, 1e6) if self.meanings[columns[2]] == "value" else (1,):
                agrees = np.isclose(count * price / scale, value, 0.02, 0.5 * (scale > 1))
                if len(set(columns)) == 3 and np.mean(agrees & (value > 0)) >= 0.75:
                    units[columns[2]] = scale
        return units

    def _value_columns(self, products: dict[int, float]) -> list[int]:
        if valued := self._headed("value"):
            # In a book of several currencies, that product is the value in each asset's own.
            local = [i for i in valued if i in products and not self._currencies()]
            return [i for i in valued if self._is_converted(i)] or local or valued
        if products or self._headed("price", "lots"):
            return list(products)
        if self._headed("count"):
            return self._headed("vague")
        if self._headed("weight") == list(self.meanings):
            weights = self.held.listing(list(self.meanings))
            raise DataError(f"It has {weights}, so it seems to hold weights, and not money.")
        # Beside a cost or a gain, a broker's "Position" counts shares. A balance may be of coins.
        return [
            i
            for i in self._headed("vague", "unknown")
            if self.units[i] or not (self._headed("other") or self._is_coins(i))
        ]

    def _is_coins(self, position: int) -> bool:
        values = np.abs(self.numbers(position))
        return "balance" in self.held.words(position) and bool((values.round(2) != values).any())

    def _priced(self) -> tuple[Values, str] | None:
        """Return the quantities times the prices, if there is no doubt about either."""
        counts, prices = self._headed("count") or self._headed("vague"), self._headed("price")
        if len(counts) != 1 or len(prices) != 1 or self._headed("lots"):
            return None
        (count,), (price,), held = counts, prices, self.held

        def is_near(values: Values, position: int) -> bool:
            first, second = np.abs(values), np.abs(self.numbers(position))
            return bool(np.mean((first < 4 * second) & (second < 4 * first)) > 0.5)

        # What the shares cost shows whether a "Position" is their number or their value.
        costs = [i for i in self._headed("other") if re.search("cost|basis|book", held.words(i))]
        shares, worth = self.numbers(count), self.numbers(count) * self.numbers(price)
        is_count = any(is_near(worth, i) and not is_near(shares, i) for i in costs)
        if not (is_count or self.meanings[count] == "count"):
            return None
        shares, signs = self._signed(self.rows.read(count), count)
        self._check_currency(price, values := shares * self.rows.read(price))
        marks = {held.cells(i).text[0] for i in held.positions(Kind.TEXT)} | self.units[price]
        is_headed = re.search(r"\b(p|pence|gbx)\b", held.words(price))
        is_pence = bool(is_headed or marks & {"GBX", "GBp", "p"})
        used = f"{held.describe(count)} times {held.describe(price)}{' in pence' * is_pence}"
        return values / (100 if is_pence else 1), used + signs

    def _scale(self, position: int, shown: float | None) -> float:
        """Return a column's multiplier, as in "Value (000s)", or else the one ``shown``."""
        remarks, used = self.rows.remarks, self.held.describe(position)
        beside = [row[position] for row in remarks if 0 < position < len(row)]
        labels = [self.held.heading(position), *(cell for cell in beside if len(cell) < 20)]
        words = fold(" ".join(labels))
        if stated := [scale for scale, pattern in _SCALES.items() if re.search(pattern, words)]:
            return stated[0]
        for text in map(" ".join, remarks * (shown is None)):
            if re.search(r"(?i)\bin (\S+ )?(thousand|million|lakh|crore|tsd|mio)|\W000s?\)", text):
                raise DataError(
                    f"It says {text.strip()[:60]!r}. Put the unit in the heading of {used}, as in "
                    "'Value (thousands)', or delete that line."
                )
        return shown or 1

    def _is_converted(self, position: int) -> bool:
        """Say whether a heading names the one currency of its column."""
        heading = self.held.heading(position).lower()
        is_named = re.search(rf"[$€£¥]|base|reporting|(?<![a-z])({_CODE})", heading)
        return bool(is_named) and not re.search("lo[ck]a", heading)

    def _currencies(self) -> dict[int | None, set[str]]:
        """Return the columns that name several currencies. The key None is for section titles."""
        held, codes = self.held, {*CURRENCIES.split(), *"$€£¥"}
        sections = {"".join(row).lower() for row in self.rows.remarks} & codes
        named: dict[int | None, set[str]] = {None: set(map(str.upper, sections))}
        for i in set(held.positions(Kind.TEXT)) - {self.rows.owner}:
            names = set(held.cells(i).text) - {""}
            if _CURRENCY.within(held.words(i)) or set(map(str.lower, names)) <= codes:
                named[i] = names
        return {where: names for where, names in named.items() if len(names) > 1}

    def _check_currency(self, position: int, values: Values) -> None:
        """Refuse several currencies, unless the heading or the numbers show them converted."""
        if not (mixed := self._currencies()) or self._is_converted(position):
            return
        (where, names), money = mixed.popitem(), np.abs(values[self.rows.is_held])
        if any(_are_proportional(self.numbers(i), money) for i in self._headed("weight")):
            return
        for count, price in zip(self._headed("count"), self._headed("price"), strict=False):
            # A round ratio is a contract's size, or pence. Any other is a rate of exchange.
            worth = np.abs(self.numbers(count) * self.numbers(price))
            sizes = np.outer(worth, (0.01, 1, 5, 10, 25, 50, 100, 1000))
            is_round = np.isclose(sizes, money[:, None], rtol=0.005).any(axis=1)
            unconverted = set() if where is None else set(self.held.cells(where).text[is_round])
            if len(unconverted) == 1 and not is_round.all():
                return
        subject = "It" if where is None else f"Its column {self.held.describe(where)}"
        raise DataError(
            f"{subject} has several currencies ({', '.join(sorted(names)[:5])}), which cannot be "
            "added up. Give the values in one, under a heading such as 'Value (USD)'."
        )
