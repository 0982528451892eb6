"""A book's weights or positions, from a table as brokers and fund managers export it."""

import re
from collections.abc import Hashable, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qarch_econ._common.cells import fold
from qarch_econ._common.dates import label, local_days
from qarch_econ._common.messages import counted, option, warn
from qarch_econ._inputs.frames import dates_for
from qarch_econ._inputs.holding_rows import Rows
from qarch_econ._inputs.tables.asset_columns import matched
from qarch_econ._inputs.tables.dating import date_columns
from qarch_econ._inputs.tables.shapes import Kind, Values, units_of
from qarch_econ._inputs.tables.table import Table
from qarch_econ._inputs.vocabulary import (
    CURRENCIES,
    PER_DOLLAR,
    PRICE_ROLES,
    Words,
    currency_code,
    is_hundredth,
    is_summary,
)
from qarch_econ.exceptions import DataError, DataWarning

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
# The rarer codes must stand alone, as some begin words. A bare $ or ¥ may be one of several.
_UNIT = re.compile(
    rf"(?<![a-z])({_CODE}|({'|'.join(PER_DOLLAR).lower()})(?![a-z])|(us|ca?|au?|nz|hk|s|nt|r)\$)"
    r"|[€£]|(?P<books>[$¥]|base|reporting)"
)
_PENCE = re.compile(r"GBp|(?i:gbx|pence|\(p\))")
_PERCENT = re.compile(r"(?i)%|percent|pct")
# No book is levered this many times, so larger weights are percentages or money.
_MOST_GROSS_WEIGHT = 10
_LONG_WEEKEND = 4
# A value is such a round multiple of a quantity times a price. Any other is a rate of exchange.
_CONTRACT_SIZES = (1, 5, 10, 25, 50, 100, 1000)
# An unsure amount is local if most of the foreign assets' are, and else in the book's currency.
LOCAL, UNSURE = "local", "unsure"


class Lots(NamedTuple):
    """The holdings of a table, and words for the columns that gave them.

    ``rows`` has the ``asset``, its ``currency``, the ``amount``, and perhaps a ``date``. What is
    not stated is "". The amount's ``unit`` is a currency, "" for the book's, `LOCAL` for its
    asset's own, or `UNSURE`. A ``price`` above 0 lies behind the amount, and might yet be pence.
    A ``sign`` is a bare $ or ¥, which the book's currency must have. Cash has no asset, and is kept
    if it has a currency. ``labels`` are the same rows' columns of text, by heading.
    """

    rows: pd.DataFrame
    labels: pd.DataFrame
    account: str

    @property
    def is_dated(self) -> bool:
        """Whether there is a book for each of some dates."""
        return "date" in self.rows

    def as_of(self, day: int) -> tuple["Lots", Any]:
        """Return the book that is held after the close of a day since 1970, and any date of it."""
        if not self.is_dated:
            return self, None
        dates = self.rows["date"]
        days = local_days(pd.DatetimeIndex(dates))
        # This morning's holdings go with the last close.
        is_known = (days <= day) | (days.max() <= day + _LONG_WEEKEND)
        if not is_known.any():
            raise DataError(f"The positions begin on {label(dates.min())}, after the prices end.")
        is_last = dates == (date := dates[is_known].max())
        rows = self.rows[is_last].drop(columns="date")
        return Lots(rows, self.labels[is_last], self.account), date


class _Amounts(NamedTuple):
    """Each row's amount, words for the columns ``used``, and the unit, price and sign of `Lots`."""

    values: Values
    used: str
    units: np.ndarray | str = ""
    prices: Values | float = 0.0
    sign: str = ""


def lots_of(amounts: Mapping[Hashable, float]) -> Lots:
    """Return the holdings that have nothing but a name and an amount each."""
    names, sizes = np.fromiter(amounts, object), np.fromiter(amounts.values(), float)
    rows = pd.DataFrame({"asset": names, "currency": "", "amount": sizes, "unit": ""}, dtype=object)
    return Lots(rows, pd.DataFrame(index=rows.index), "")


def lots_in(table: Table, kind: str, assets: Sequence[Hashable]) -> Lots:
    """Return the "weights" or the "positions" in a table.

    A name that is none of ``assets``, nor cash or a total, is returned as it is written.
    """
    if kind == "positions" and (lots := _side_by_side(table, assets)):
        return lots
    columns = _Columns(rows := Rows(table, assets))
    amounts = columns.weights() if kind == "weights" else columns.positions()
    table, names = rows.table, np.full(len(rows.table), "", object)
    names[rows.is_held] = pd.Series(rows.names).map(lambda name: rows.known.get(name, name))
    frame = pd.DataFrame({"asset": pd.Series(names, dtype=object), "currency": rows.codes})
    frame = frame.assign(
        amount=amounts.values, unit=amounts.units, price=amounts.prices, sign=amounts.sign
    )
    account = f"assets in {table.describe(rows.owner)}, {kind} in {amounts.used}"
    if rows.dated is not None:
        frame["date"] = dates_for(table, rows.dated)
        account += f", dates in {table.describe(rows.dated)}"
    keys = frame.loc[rows.is_held, frame.columns.intersection(["asset", "date"])]
    for name in keys["asset"][keys.duplicated()].unique():
        warn(f"The {kind} have {name!r} more than once. Its rows are added up.", DataWarning)
    is_kept = rows.is_held | (frame["currency"] != "")
    left = [f"{counted(cash, 'row')} of cash"] if (cash := int((~is_kept).sum())) else []
    left += [counted(len(rows.totals), "total")] if len(rows.totals) else []
    if coded := int((is_kept & ~rows.is_held).sum()):
        account += f"; also {counted(coded, 'row')} of cash by currency"
    account += f"; left out: {' and '.join(left)}" * bool(left)
    texts = set(table.positions(Kind.TEXT)) - {rows.owner}
    labels = pd.DataFrame({table.name(i): table.cells(i).text for i in sorted(texts)}, frame.index)
    return Lots(frame[is_kept], labels[is_kept], account)


def _side_by_side(table: Table, assets: Sequence[Hashable]) -> Lots | None:
    """Read a table with a row for each date and a column for each asset, if it is one."""
    known = matched(table.header[0] if table.header else [], assets)
    if not (known and (dates := date_columns(table)[:1])):
        return None
    names, columns = [], []
    for i in sorted(set(range(len(table.kinds))) - {*dates}):
        is_other = (heading := table.heading(i)) and table.kinds[i] is Kind.NUMBER
        if heading in known or (is_other and not is_summary(fold(heading))):
            table.check_rows(i)
            names.append(known.get(heading, heading))
            columns.append(table.read(i, is_series=False))
    values, days = np.column_stack(columns), dates_for(table, dates[0])
    is_stated = ~np.isnan(values).all(axis=1)
    values, days = np.nan_to_num(values[is_stated]), days[is_stated]
    if not (days.is_unique and len(set(names)) == len(names) and len(days)):
        raise DataError("It must have one row of amounts for each date, and one column an asset.")
    owners = np.tile(np.fromiter(names, object), len(days))
    rows = pd.DataFrame({"asset": pd.Series(owners, dtype=object), "currency": "", "unit": ""})
    rows = rows.assign(amount=values.ravel(), date=days.repeat(len(names)))
    return Lots(rows, rows[[]], f"a column an asset, dates in {table.describe(dates[0])}")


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


def _is_local(heading: str) -> bool:
    """Tell whether a heading says that each amount is in its asset's own currency."""
    return bool(re.search(r"lo[ck]a(?!t)|native|(?<![a-z])(lcy|lc|lcl)(?![a-z])", heading.lower()))


def _unit_in(heading: str) -> str | None:
    """Return the one currency that a heading names, which is "" for the book's."""
    if _is_local(heading) or not (named := _UNIT.search(heading.lower())):
        return None
    return "" if named["books"] else currency_code(named[0])


def _is_near(sizes: Values, values: Values) -> np.ndarray:
    return np.isclose(sizes, values, rtol=0.005)


class _Columns:
    """The numeric columns of a table of holdings, classified as weight, value, count and so on."""

    def __init__(self, rows: Rows) -> None:
        self.rows, self.held, self.numbers = rows, rows.held, rows.held.numbers
        self.units = {i: set(units_of(rows.held.cells(i))) - {""} for i in rows.numeric}
        self.meanings = {i: self._meaning(i) for i in rows.numeric}
        # The units of amounts that are each in their own currency.
        self.own_units = np.where(rows.codes == "", LOCAL, rows.codes)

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
            + " A column headed 'quantity' needs one headed 'price' beside it." * bool(counts)
        )

    def _weighing(self, values: Values) -> list[int]:
        """Return the columns of weights that are in proportion to the rows' ``values``."""
        held = values[self.rows.is_held]
        return [i for i in self._headed("weight") if _are_proportional(self.numbers(i), held)]

    def _signed(self, position: int) -> tuple[Values, str]:
        values = self.rows.read(position)
        alike = self._headed("count", "lots", "vague") + self._weighing(values)
        return self.rows.signed(values, position, alike)

    def weights(self) -> _Amounts:
        """Return each row's fraction of the book."""
        table = self.rows.table
        table.options.refuse("weights have no currency", "amounts")
        if self.rows.dated is not None:
            raise DataError("It has weights for several days. Keep those of one.")
        position = self._one_of(table.named("column") or self._weight_columns(), "the weights")
        values, signs = self._signed(position)
        used, is_marked = table.describe(position), "%" in self.units.get(position, ())
        if re.search(r"\b(bps?|basis points)\b", table.words(position)):
            return _Amounts(values / 10_000, f"{used} as basis points{signs}")
        if is_marked or _PERCENT.search(table.heading(position)):
            # A spreadsheet shows 0.6 as 60%, under a heading that says so.
            if is_marked or np.abs(values).sum() > 2:
                return _Amounts(values / 100, f"{used} as percentages{signs}")
            if not _add_up_to(1, values):
                raise DataError(
                    f"Column {used} could hold percentages or fractions. Write 60% in its cells, "
                    "or drop the sign from its heading."
                )
        fractions = as_fractions(values, f"The weights in {used}")
        return _Amounts(fractions, used + " as percentages" * (fractions is not values) + signs)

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

    def positions(self) -> _Amounts:
        """Return each row's amount of money."""
        products = self._products()
        columns = self.held.named("column") or self._value_columns(products)
        if not columns and (priced := self._priced()):
            return priced
        position = self._one_of(columns, "the market value in money")
        (values, signs), used = self._signed(position), self.held.describe(position)
        for count, price in zip(self._headed("count"), self._headed("price"), strict=False):
            is_worth = np.abs(self.numbers(count) * self.numbers(price)) > 1000
            fault = f"has a value of 0 in column {used}, as when a formula was never calculated."
            self.held.cells(self.rows.owner).refuse(is_worth & (self.numbers(position) == 0), fault)
        scale = self._scale(position, products.get(position))
        used += f" times {scale:,.0f}" * (scale != 1) + signs
        signed = re.search(
            "[$¥]", self.held.heading(position) + "".join(self.units.get(position, ()))
        )
        amounts = self._in_currency(position, values * scale, used)
        return amounts._replace(sign=signed[0] if signed else "")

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
            local = [i for i in valued if i in products or _is_local(self.held.heading(i))]
            named = [i for i in valued if _unit_in(self.held.heading(i)) is not None]
            return named or local or valued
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

    def _priced(self) -> _Amounts | None:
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
        shares, signs = self._signed(count)
        rows, unit = self.rows, _unit_in(held.heading(price))
        each = np.where(rows.is_balance & (unit is None), 1, rows.read(price))
        marks = zip(rows.currencies, units_of(rows.table.cells(price)), strict=True)
        is_pence = np.array(
            [is_hundredth(mark) or (unit is None and is_hundredth(own)) for own, mark in marks]
        )
        if _PENCE.search(held.heading(price)) or "p" in held.words(price).split():
            is_pence |= ~rows.is_balance
        used = f"{held.describe(count)} times {held.describe(price)}"
        used += ", with pence as pounds" * bool(is_pence.any())
        values, each = shares * each / np.where(is_pence, 100, 1), each * ~is_pence
        units = self.own_units if unit is None else unit
        return _Amounts(values, used + signs, units, each * (unit in (None, "GBP")))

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

    def _in_currency(self, position: int, values: Values, used: str) -> _Amounts:
        """Find the currency of a column of values, and turn pence into pounds. Raise if unclear.

        The evidence is each row's quantity and price, a column of local values, and the weights.
        """
        rows, table, sizes = self.rows, self.rows.table, np.abs(values)
        heading, marks = table.heading(position), set(units_of(self.held.cells(position)))
        if len(marks) == 1 and marks.isdisjoint("$¥"):  # A sign in every cell counts as a heading.
            heading += f" ({marks.pop()})"
        codes = np.array([*map(currency_code, rows.currencies)])
        hundredths = np.array([*map(is_hundredth, rows.currencies)])
        pairs = zip(self._headed("count"), self._headed("price"), strict=False)
        columns = [table.numbers(i) for i in next(pairs, ())] or np.zeros((2, len(table)))
        counts, prices = np.nan_to_num((np.abs(columns[0]), columns[1]))
        local = (i for i in self._headed("value") if i != position and _is_local(table.heading(i)))
        worth = next(
            (np.nan_to_num(np.abs(table.numbers(i))) for i in local),
            counts * np.where(rows.is_balance, 1, prices),
        )
        # A value beside a price in pence may be in pounds already.
        is_divided = _is_near(worth / 100, sizes) & (hundredths | np.isin(codes, ("GBP", "")))
        is_round = _is_near(np.outer(_CONTRACT_SIZES, worth), sizes).any(axis=0) | is_divided
        unconverted, converted = (set(codes[(worth > 0) & side]) for side in (is_round, ~is_round))
        is_parted = bool(converted) and not unconverted & converted
        mixed, told = sorted(set(codes[values != 0]) - {""}), table.options.amounts
        unit = _unit_in(heading) if told is None else currency_code(told).replace("LOCAL", LOCAL)
        units = self.own_units
        if unit is not None or _is_local(heading):
            unit = LOCAL if unit is None else unit
        elif not mixed:  # Only the portfolio knows which assets are foreign.
            unit, units = LOCAL, np.where(is_round & (worth > 0), units, UNSURE)
        elif len(unconverted) >= min(len(mixed), 2) and not converted:
            unit = LOCAL
        elif len(mixed) < 2:  # Bonds are priced per 100, and a stale price proves nothing.
            is_plain = np.isclose(np.outer((0.01, 1), worth), sizes, rtol=0.03).any()
            unit, units = "" if converted and not (unconverted or is_plain) else LOCAL, codes
        elif self._weighing(values) or (len(unconverted) < 2 and is_parted):
            unit = ""
        else:
            raise DataError(
                f"It has several currencies ({', '.join(mixed[:5])}), and does not say whether "
                f"{table.describe(position)} is in each asset's own or in one. Head that column "
                f"'Local value', or as in 'Value (USD)'{option('or amounts=', '')}."
            )
        if unit == "":  # The rows that needed no converting are in that currency.
            unit = rows.base or (min(unconverted) if len(unconverted) == 1 and is_parted else "")
        is_pence = (hundredths & (unit == LOCAL)) | bool(_PENCE.search(heading))
        values = np.where(is_pence & ~is_divided, values / 100, values)
        if unit != LOCAL:
            return _Amounts(values, used, unit)
        is_priced = (counts > 0) & _is_near(counts * prices, sizes) & ~is_pence
        return _Amounts(values, used, units, prices * is_priced)
