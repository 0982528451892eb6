# ruff: noqa: RUF001
"""A book's weights or positions, from a table as brokers and fund managers export it."""

import re
from collections.abc import Hashable, Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np

from qarch_econ._common.cells import fold
from qarch_econ._common.option_names import option
from qarch_econ._common.warn import warn
from qarch_econ._common.words import counted
from qarch_econ._inputs.tables.asset_columns import column_of, matched, name_columns, names_in
from qarch_econ._inputs.tables.numbers import Values, units_of
from qarch_econ._inputs.tables.shapes import Kind, kind_of
from qarch_econ._inputs.tables.table import Table
from qarch_econ._inputs.vocabulary import PRICE_ROLES, Words, asset_rank, is_summary
from qarch_econ.exceptions import DataError, DataWarning

_CODES = "usd eur gbp gbx jpy chf cad aud nzd sek nok dkk hkd sgd cny inr krw twd brl mxn zar pln"
_CURRENCY = Words("currency ccy curr cur", "währung devise divisa moneda moeda valuta 通貨 币种")
_CONVERTED = Words(f"base reporting {_CODES}")
_WEIGHT = Words(
    "weight* wt wgt alloc*", "gewicht* anteil poids pondération peso weging vikt 比率 权重"
)
# What a column of numbers may hold, by the first of these that its heading has a word for.
_MEANINGS = {
    "other": Words(
        "cost book basis purchase* paid avg average entry buy acqui* invested initial orig* gain* "
        "loss p_l pl pnl profit unreali* reali* change chg return yield income dividend* accrued fee* "
        "commission tax margin prev* prior target benchmark active cap coupon duration beta volume fx",
        "einstand* kauf* gewinn verlust revient coste carico kostprijs aankoop* 取得 損益 成本 盈亏",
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
    "vague": Words(
        "position positions pos amount holding holdings balance size", "betrag bestand montant"
    ),
}
_SCALES = {
    1e9: r"\b(bn|billions?|mrd)\b",
    1e6: r"\b(m|mm|mn|mln|mio|millions?|millionen|meur|musd)\b|000 000",
    1e3: r"(?<!\d)000s?\b|\b(x? ?1 ?000s?|k|thousands?|tsd|teur|keur|kusd)\b|千",
}
_SIDE = Words("side direction l_s b_s long_short buy_sell short sign", "seite richtung sens")
_SIDES = dict.fromkeys(("long", "l", "buy", "b", "bought", "bot", "1", "+"), 1)
_SIDES |= dict.fromkeys(("short", "s", "sell", "sold", "sld", "sell short", "-1", "-"), -1)
_CASH = Words(
    "cash money_market sweep pending_activity",
    "bargeld barbestand liquidität kasse liquidités espèces efectivo liquidità contanten 現金 现金",
)
_BESIDE_CASH = Words(
    f"and other equivalents investments balance held in at bank total fund us dollar net {_CODES}"
)
# No book is levered this many times, so larger weights are percentages or money.
_MOST_GROSS_WEIGHT = 10


class Amounts(NamedTuple):
    """Weights or positions by asset, and the columns that gave them."""

    by_asset: dict[Hashable, float]
    account: str


def as_fractions(weights: Values, name: str) -> Values:
    """Return weights that are fractions as they are, and those that add up to 100 as fractions."""
    if (gross := np.abs(weights).sum()) <= _MOST_GROSS_WEIGHT:
        return weights
    if _add_up_to(100, weights):
        return weights / 100
    raise DataError(
        f"{name} add up to {gross:,.6g} without their signs, so they could be percentages or money. "
        f"Write 0.6{option('or as percent', '')} for 60%, or give money as {option('positions')}."
    )


def _add_up_to(whole: float, weights: Values) -> bool:
    return min(abs(np.nansum(own) / whole - 1) for own in (weights, np.abs(weights))) < 0.015


def amounts_in(table: Table, kind: str, assets: Sequence[Hashable]) -> Amounts:
    """Return the "weights" or the "positions" in a table. An asset's rows are added up.

    A name that is none of ``assets``, nor cash or a total, is returned as it is written.
    """
    among = name_columns(table, is_dated=False)
    if (owner := column_of(table, assets, among)) is None:
        if not among:
            raise DataError("It must have a row for each asset, with its name and a number.")
        owner = among[0]
    _check_nothing_lost(table, owner, assets)
    book = _Book(table, owner, assets)
    values, used = book.weights() if kind == "weights" else book.positions()
    found: dict[Hashable, float] = {}
    for name, value in zip(book.names[book.is_held], values[book.is_held], strict=True):
        if (asset := book.known.get(name, name)) in found:
            warn(f"The {kind} have {name!r} more than once. Its rows are added up.", DataWarning)
        found[asset] = found.get(asset, 0.0) + float(value)
    left = {"row of cash": int((~book.is_held).sum()), "total": len(book.totals)}
    left_out = " and ".join(
        counted(n, k, k.replace("row", "rows") if " " in k else None) for k, n in left.items() if n
    )
    account = f"assets in {table.describe(owner)}, {kind} in {used}"
    return Amounts(found, account + f"; left out: {left_out}" * bool(left_out))


def _check_nothing_lost(table: Table, owner: int, assets: Sequence[Hashable]) -> None:
    """Refuse a line outside the rows of numbers, or a heading, that seems to be a holding."""
    for line, row in table.notes or [(1, own) for own in table.header[:1]]:
        is_inside = table.frame.index[0] < line <= table.frame.index[-1] + 1 and any(
            row[owner : owner + 1]
        )
        cells = [cell for i in table.positions(Kind.NUMBER) for cell in row[i : i + 1]]
        is_spoilt = (
            is_inside
            and row not in table.header
            and any(re.match(r"\W*\d|#[A-Z]", c) for c in cells)
        )
        if is_spoilt or (matched(row[owner : owner + 1], assets) and row[1:]):
            raise DataError(
                f"Line {line} ({', '.join(row)[:60]!r}) names an asset, but has no number where "
                "the other rows do. Correct or delete it."
            )


def _is_cash(label: str) -> bool:
    words = fold(label)
    rest = _CASH.without(words).split()
    return words in _CODES.split() or (_CASH.within(words) and all(map(_BESIDE_CASH.equal, rest)))


def _proportional(first: Values, second: Values) -> bool:
    """Say whether two columns give the same shares of their sums, but for rounding and signs."""
    shares = [np.abs(own) / max(np.nansum(np.abs(own)), 1e-300) for own in (first, second)]
    return np.allclose(*shares, rtol=0.01, atol=0.002)


class _Book:
    """The rows of assets and of cash, with what each column of numbers is headed as."""

    def __init__(self, whole: Table, owner: int, assets: Sequence[Hashable]) -> None:
        names = np.asarray(names_in(whole, owner), object)
        self.known, self.owner = matched(names, assets), owner
        self.numeric = [i for i in whole.positions(Kind.NUMBER) if i != owner]
        texts = {i: whole.cells(i).text for i in range(len(whole.kinds))}
        # A column such as "Type" says "Cash" of every share that is not held on margin.
        described = [
            i
            for i in whole.positions(Kind.TEXT)
            if asset_rank(whole.heading(i)) or "desc" in whole.words(i)
        ]
        roles = []
        for row, name in enumerate(names):
            is_blank = kind_of(name) is Kind.MISSING
            labels = [
                texts[i][row]
                for i in (whole.positions(Kind.TEXT) if is_blank else [owner, *described])
            ]
            ends = [
                word for label in labels[: None if is_blank else 1] for word in fold(label).split()
            ]
            if name in self.known:
                roles.append("held")
            elif name == whole.heading(owner) != "" or all(
                kind_of(texts[i][row]) is Kind.MISSING for i in self.numeric
            ):
                roles.append("note")
            elif any(map(_is_cash, labels)):
                roles.append("cash")
            else:
                roles.append("total" if is_blank or any(map(is_summary, ends)) else "held")
        rows = np.flatnonzero(np.isin(roles, ("held", "cash")))
        self.table, self.names, self.is_held = (
            whole.part(rows),
            names[rows],
            np.equal(roles, "held")[rows],
        )
        self.totals = whole.part(np.flatnonzero(np.equal(roles, "total")))
        self.remarks = [" ".join(row) for _, row in whole.notes if row not in whole.header]
        self.remarks += [
            " ".join(own[row] for own in texts.values())
            for row in np.flatnonzero(np.equal(roles, "note"))
        ]
        if not (self.is_held.any() and self.numeric):
            raise DataError("It must have a row for each asset, with its name and a number.")
        self.held = self.table.part(np.flatnonzero(self.is_held))
        self.meanings = {i: self._meaning(i) for i in self.numeric}
        self._check_one_book()

    def _meaning(self, position: int) -> str:
        words, heading = self.table.words(position), self.table.heading(position)
        found = next((name for name, known in _MEANINGS.items() if known.within(words)), "unknown")
        is_percent = re.search(r"(?i)%|percent|pct", heading) or "%" in self._units(position)
        if found != "other" and is_percent:
            return "weight"
        is_price = self.table.roles[position] in PRICE_ROLES[:4] and "value" not in words
        return "price" if is_price and found not in ("other", "weight") else found

    def _units(self, position: int) -> set[str]:
        return set(units_of(self.held.cells(position))) - {""}

    def _headed(self, *meanings: str) -> list[int]:
        return [i for i, own in self.meanings.items() if own in meanings]

    def _check_one_book(self) -> None:
        """Refuse rows that are not simply holdings of their assets on one day."""
        held, is_repeated = self.held, len(set(self.names[self.is_held])) < len(self.held)
        for i in held.positions(Kind.TEXT):
            fault = f"in column {held.describe(i)} is an option, whose risk is not its asset's."
            held.cells(i).refuse(
                held.cells(i).matches("(?i)put|call|options?") & (i != self.owner), fault
            )
        for i in held.positions(Kind.DATE) if is_repeated else ():
            if held.column(i).nunique() > 1 and not re.search(
                "acqui|purchase|trade|open|buy|kauf", held.words(i)
            ):
                raise DataError(
                    f"It has the book of several days, in column {held.describe(i)}. Keep one day's rows."
                )

    def _one_of(self, found: list[int], what: str, doubt: str = "") -> int:
        """Return the one column that is left, or else ask. Twins count as one."""
        numbers = self.held.numbers
        if found and all(np.allclose(numbers(i), numbers(found[0]), equal_nan=True) for i in found):
            return found[0]
        raise DataError(
            f"It is not clear which column holds {what}{doubt}. Set {option('column=')} to one of "
            f"{self.table.listing(found or self.numeric)}."
        )

    def _read(self, position: int) -> Values:
        """Return a column in which every asset has a number."""
        table = self.table
        table.check_rows(position)
        values = table.read(position, is_series=False)
        fault = (
            f"has no number in column {table.describe(position)}. Give it one, or delete the row."
        )
        table.cells(self.owner).refuse(np.isnan(values) & self.is_held, fault)
        return np.nan_to_num(values)

    def _signed(self, values: Values, position: int) -> tuple[Values, str]:
        """Return the values with the signs that any column gives, and words for that column."""
        held, sides = self.held, {}
        for i in range(len(held.kinds)):
            words, cells = held.words(i), held.cells(i)
            said = np.array([_SIDES.get(cell.lower(), 0) for cell in cells.text])
            is_spelled = cells.matches("(?i)short|sell|sold|sell short")
            if i == self.owner or re.search(r"term|period|duration|rating|recomm|maturity", words):
                continue
            if (
                _SIDE.within(words)
                and held.kinds[i] is not Kind.MISSING
                or (said.all() and cells.matches("[Ss]").any())
            ):
                fault = (
                    f"in column {held.describe(i)} is no clear side. Write long or short under the "
                )
                fault += "heading 'side', or drop the column and give short positions a minus."
                cells.refuse(
                    (said == 0) | (not _SIDE.within(words) and not is_spelled.any()), fault
                )
                sides[i] = said
            elif is_spelled.any():
                sides[i] = np.where(is_spelled, -1, 1)
            elif (
                i == position or self.meanings.get(i) in ("count", "lots", "vague", "weight")
            ) and (held.numbers(i) < 0).any():
                is_own = (
                    i == position
                    or self.meanings[i] != "weight"
                    or _proportional(held.numbers(i), values[self.is_held])
                )
                sides |= {i: np.sign(np.nan_to_num(held.numbers(i)))} if is_own else {}
        signed, own = values.copy(), values[self.is_held]
        for i, said in sides.items():
            first = next(iter(sides))
            fault = f"is long by one of {held.describe(first)} and {held.describe(i)}, and short by the other."
            held.cells(self.owner).refuse((said * sides[first] < 0) & (own != 0), fault)
            signed[self.is_held] = np.where(said == 0, signed[self.is_held], np.abs(own) * said)
        if not (signed[self.is_held] < 0).any() and (
            found := [
                text
                for text in self.remarks
                if re.match(r"(?i)\W*shorts?\b(?!.?term)(\s+\w+)?\W*$", text)
            ]
        ):
            raise DataError(
                f"It has a section {found[0].strip()!r}, but no negative amount. Give short positions a minus."
            )
        changed = [held.describe(i) for i in sides if i != position and (signed != values).any()]
        return signed, "".join(f", signs in {name}" for name in changed[:1])

    def _check_totals(self, position: int, *readings: Values) -> None:
        """Refuse a row that passes for a total, or has no name, unless it sums a run of the others."""
        edges = np.union1d(
            [0, len(self.table)], self.table.frame.index.searchsorted(self.totals.frame.index)
        )
        parts = [
            part
            for own in readings
            for part in (own, own * self.is_held, own.clip(0), own.clip(None, 0))
        ]
        sums = np.array([np.append(0, part.cumsum())[edges] for part in parts])
        sums = np.abs(sums[:, :, None] - sums[:, None, :]).ravel()
        stated = np.abs(np.nan_to_num(self.totals.numbers(position)))
        is_wrong = np.array([not np.isclose(own, sums, rtol=0.02).any() for own in stated], bool)
        self.totals.cells(position).refuse(
            is_wrong,
            f"in column {self.table.describe(position)} belongs to no asset, and is no total of the "
            f"other rows, which add up to {readings[-1].sum():,.6g}. Name its asset, or delete it.",
        )

    def weights(self) -> tuple[Values, str]:
        """Return each row's fraction of the book, and words for the columns that gave it."""
        table, numbers = self.table, self.table.numbers
        if not (found := table.named("column")):
            found = self._headed("weight", "unknown")
            if len(self.numeric) == 1:
                found += [i for i in self._headed("other") if _WEIGHT.within(table.words(i))]
            else:
                worded = [i for i in found if _WEIGHT.within(table.words(i))]
                found = worded or found
                whole = [
                    i for i in found if _add_up_to(1, numbers(i)) or _add_up_to(100, numbers(i))
                ]
                alike = [
                    i
                    for i in self._headed("weight")
                    if i in found
                    and any(_proportional(numbers(i), numbers(v)) for v in self._headed("value"))
                ]
                found = alike or whole or worded
        if not found and not self._headed("weight", "unknown"):
            raise DataError(
                f"It has {table.listing(self.numeric)}, so it seems to hold positions, and not weights. "
                f"If it does hold weights, set {option('column=')}."
            )
        position = self._one_of(found, "the weights")
        values, signs = self._signed(written := self._read(position), position)
        self._check_totals(position, written, values)
        used = table.describe(position)
        is_marked = "%" in self._units(position)
        if is_marked or re.search(r"(?i)%|percent|pct", table.heading(position)):
            # A spreadsheet shows 0.6 as 60%, under a heading that says so.
            if is_marked or np.abs(values).sum() > 2:
                return values / 100, f"{used} as percentages{signs}"
            if not _add_up_to(1, values):
                raise DataError(
                    f"Column {used} could hold percentages or fractions. Write 60% in its cells, or drop the sign from its heading."
                )
        fractions = as_fractions(values, f"The weights in {used}")
        return fractions, used + " as percentages" * (fractions is not values) + signs

    def _products(self) -> dict[int, float]:
        """Return the columns that are a quantity times a price, each with its unit."""
        numbers, found = self.held.numbers, {}
        free = [
            i
            for i in self._headed("count", "vague", "lots", "price", "value", "unknown")
            if not (numbers(i) == 1).all() or self.meanings[i] == "count"
        ]
        for count, price, value in permutations(free[:12], 3):
            if (
                self.meanings[count] in ("price", "value")
                or self.meanings[price] not in ("price", "unknown")
                or self.meanings[value] not in ("value", "vague", "unknown")
            ):
                continue
            product, own = np.abs(numbers(count) * numbers(price)), np.abs(numbers(value))
            for scale in (1, 1e3, 1e6) if self.meanings[value] == "value" else (1,):
                if (
                    np.mean(
                        (np.abs(product / scale - own) <= 0.02 * own + 0.5 * (scale > 1))
                        & (own > 0)
                    )
                    >= 0.75
                ):
                    found[value] = scale
        return found

    def positions(self) -> tuple[Values, str]:
        """Return each row's amount of money, and words for the columns that gave it."""
        table, products, counts = self.table, self._products(), self._headed("count")
        if not (found := table.named("column")):
            found = self._headed(
                "value", *["vague"] * bool(counts and not self._headed("value", "price"))
            )
            based = [i for i in found if self._is_converted(i)]
            found = (
                based
                or [i for i in found if i in products and not self._currencies()]
                or found
                or list(products)
            )
        if not found and (priced := self._priced()):
            return priced
        if not found and not self._headed("count", "lots", "price"):
            # Beside a cost or a gain, a broker's "Position" counts shares.
            found = [
                i
                for i in self._headed("vague", "unknown")
                if self._units(i) or not self._headed("other")
            ]
        if not found and len(self.numeric) == len(self._headed("weight")):
            raise DataError(
                f"It has {table.listing(self.numeric)}, so it seems to hold weights, and not money."
            )
        doubt = "".join(
            f", as {table.describe(i)} may count shares"
            for i in self._headed("count", "lots", "vague")[:1]
            if not found
        )
        position = self._one_of(found, "the market value in money", doubt)
        values, used = self._read(position), table.describe(position)
        for i in counts[:1]:
            fault = f"has a quantity, but a value of 0 in column {used}, as when a formula was never calculated."
            is_worth = [
                np.abs(table.numbers(i) * table.numbers(p)) > 1000 for p in self._headed("price")
            ]
            table.cells(self.owner).refuse((values == 0) & np.any(is_worth, axis=0), fault)
        self._check_currency(position, values)
        values, signs = self._signed(written := values, position)
        self._check_totals(position, written, values)
        said = [k for k, pattern in _SCALES.items() if re.search(pattern, table.words(position))]
        scale = said[0] if said else products.get(position, 1)
        if (
            not said
            and position not in products
            and (
                remarks := [
                    text
                    for text in self.remarks
                    if re.search(r"(?i)\bin (\S+ )?(thousand|million|tsd|mio)|\W000s?\)", text)
                ]
            )
        ):
            raise DataError(
                f"It says {remarks[0].strip()[:60]!r}. Put the unit in the heading of {used}, as in 'Value (thousands)', or delete that line."
            )
        return values * scale, used + f" times {scale:,.0f}" * (scale != 1) + signs

    def _priced(self) -> tuple[Values, str] | None:
        """Return the quantities times the prices, if there is no doubt about either."""
        numbers, prices = self.held.numbers, self._headed("price")
        counts = self._headed("count") or self._headed("vague")
        if len(counts) != 1 or len(prices) != 1 or self._headed("lots"):
            return None
        count, price = counts[0], prices[0]

        def is_near(values: Values, other: int) -> bool:
            return bool(
                np.mean(
                    (np.abs(values) < 4 * np.abs(numbers(other)))
                    & (np.abs(numbers(other)) < 4 * np.abs(values))
                )
                > 0.5
            )

        # What the shares cost shows whether a "Position" is their number or their value.
        costs = [
            i for i in self._headed("other") if re.search("cost|basis|book", self.table.words(i))
        ]
        is_count = any(
            is_near(numbers(count) * numbers(price), i) and not is_near(numbers(count), i)
            for i in costs
        )
        if not (is_count or self.meanings[count] == "count"):
            return None
        values = self._read(count) * self._read(price)
        self._check_currency(price, values)
        self._check_totals(count, self._read(count))
        values, signs = self._signed(values, count)
        return values, f"{self.table.describe(count)} times {self.table.describe(price)}{signs}"

    def _is_converted(self, position: int) -> bool:
        words = self.table.words(position)
        is_named = _CONVERTED.within(words) or re.search("[$€£¥]", self.table.heading(position))
        return bool(is_named) and not re.search("local|loka", words)

    def _currencies(self) -> list[int]:
        """Return the columns that name more than one currency."""
        found = []
        for i in set(self.held.positions(Kind.TEXT)) - {self.owner}:
            codes = set(self.held.cells(i).text) - {""}
            is_currency = _CURRENCY.within(self.held.words(i)) or set(map(str.lower, codes)) <= {
                *_CODES.split(),
                *"$€£¥",
            }
            found += [i] * (len(codes) > 1 and is_currency)
        return found

    def _check_currency(self, position: int, values: Values) -> None:
        """Refuse amounts in several currencies, unless the heading or the numbers show them converted."""
        held, own = self.held, values[self.is_held]
        if not (mixed := self._currencies()) or self._is_converted(position):
            return
        if any(_proportional(held.numbers(i), own) for i in self._headed("weight")):
            return
        codes = held.cells(mixed[0]).text
        for count, price in zip(self._headed("count"), self._headed("price"), strict=False):
            with np.errstate(divide="ignore", invalid="ignore"):
                rates = np.abs(own / (held.numbers(count) * held.numbers(price)))
                is_round = np.isclose(
                    rates[:, None], [0.01, 1, 5, 10, 20, 25, 50, 100, 250, 1000], rtol=0.005
                ).any(axis=1)
            if len(set(codes[is_round])) == 1 and not is_round.all() and np.isfinite(rates).all():
                return  # Only the prices of one currency give the values without a rate of exchange.
        raise DataError(
            f"Its column {held.describe(mixed[0])} has several currencies ({', '.join(sorted(set(codes))[:5])}), which "
            f"cannot be added up. Give the values in one, under a heading such as 'Value (USD)'."
        )
