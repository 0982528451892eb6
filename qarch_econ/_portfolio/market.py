"""A user's weights or positions, checked against what can be held and valued in one currency."""

import difflib
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from qarch_econ._common.cells import fold
from qarch_econ._common.dates import local_days
from qarch_econ._common.messages import listing, option
from qarch_econ._inputs.currencies import Currencies, no_rate, pair_in
from qarch_econ._inputs.frames import as_pandas
from qarch_econ._inputs.holding_rows import cash_currency, is_cash_name
from qarch_econ._inputs.holdings import LOCAL, UNSURE, Lots, as_fractions, lots_in, lots_of
from qarch_econ._inputs.tables.asset_columns import matched
from qarch_econ._inputs.tables.table import Table, about
from qarch_econ._inputs.vocabulary import PER_DOLLAR
from qarch_econ._portfolio.holdings import Holdings
from qarch_econ._portfolio.units import UNITS, simple_unit
from qarch_econ.exceptions import DataError, ParameterError

ByAsset: TypeAlias = Mapping[Any, float] | pd.Series | pd.DataFrame | ArrayLike
Groups: TypeAlias = Mapping[Any, Hashable] | pd.Series | str
_CASH, _NO_GROUP = "Some cash is", "(no group)"
# The currencies that write a bare sign.
_SIGNED = {"$": "USD CAD AUD NZD HKD SGD TWD MXN BRL ARS CLP COP", "¥": "JPY CNY CNH"}
# A rate that is this many times from its usual size is that of 100 units.
_MOST_UNUSUAL = 25


class Valued(NamedTuple):
    """Each lot's amount in the book's currency and its place in a market, or -1 for plain cash."""

    amounts: np.ndarray
    places: np.ndarray
    # The book's currency, if that is known.
    currency: str | None


@dataclass(frozen=True)
class Market:
    """What can be held, and the rates that value it."""

    # The assets, and then the rates. To hold a rate is to hold cash in its currency.
    names: list[Hashable]
    excluded: Mapping[Hashable, str]
    units: str | None
    currencies: Currencies
    # The log returns of the rates that have moved.
    returns: Mapping[Hashable, pd.Series]
    # The day since 1970 whose rates convert holdings that have no date.
    day: int

    @classmethod
    def of(
        cls,
        names: Sequence[Hashable],
        errors: Mapping[Hashable, str],
        units: str | None,
        currencies: Currencies,
        returns: Mapping[Any, pd.Series],
        day: int,
    ) -> "Market":
        """Leave out the names that have ``errors``, and the assets whose rate has one."""
        excluded = dict(errors)
        for name in names:
            if (code := currencies.by_asset.get(name)) in errors and code in currencies.rates:
                excluded.setdefault(
                    name, f"It is in {code}, whose rate is excluded. {errors[code]}"
                )
        usable = [name for name in names if name not in excluded]
        usable.sort(key=lambda name: name in currencies.rates)
        return cls(usable, excluded, units, currencies, returns, day)

    @cached_property
    def assets(self) -> list[Hashable]:
        """The `names` that are no rates."""
        return [name for name in self.names if name not in self.currencies.rates]

    def rate(self, code: str, days: np.ndarray) -> np.ndarray:
        """Return a currency's rate at the last close up to some days since 1970."""
        if (returns := self.returns.get(code)) is None:
            return np.full(len(days), self.currencies.rates[code])
        seen = local_days(returns.index).searchsorted(days, "right")
        changes = np.append(0, returns.cumsum())[seen] * UNITS[str(self.units)]
        return self.currencies.rates[code] * np.exp(changes)

    @cached_property
    def rate_places(self) -> np.ndarray:
        """The place of the rate of each of the `names`, or -1."""
        return self.currencies.places(self.names)

    def exposures(self, amounts: np.ndarray) -> np.ndarray:
        """Return amounts by `names`, with those of the foreign assets added to their rates'."""
        rates = self.rate_places
        return amounts + np.bincount(rates[rates >= 0], amounts[rates >= 0], len(amounts))

    def holdings(self, amounts: np.ndarray, kind: str) -> Holdings:
        """Return the holdings of some "weights" or "positions", which follow `names`."""
        amounts, rates = self.exposures(amounts), self.rate_places
        if kind == "weights":
            return Holdings(amounts, simple_unit(self.units), rates)
        if self.units is None:
            raise ParameterError(
                "A figure in money needs the returns' unit, which only prices would show. Fit with "
                f"{option('units')} set to log or simple, and percent or decimal, such as "
                f"{option('units=log percent', repr('log percent'))}."
            )
        return Holdings(amounts * UNITS[self.units], UNITS[self.units], rates)

    def held(self, holdings: Holdings) -> list[Hashable]:
        """Return those of the `names` that some holdings depend on."""
        return list(compress(self.names, holdings.is_held))

    def lots(self, given: Any, kind: str) -> Lots:
        """Check a user's "weights" or "positions", and return them as the rows of a table."""
        assets = self.assets
        if isinstance(given, Lots):
            return given
        if isinstance(frame := as_pandas(given), pd.DataFrame):
            known = [name for name in self.excluded if name not in self.currencies.rates]
            with about(kind, "In a frame, keep only that column beside the assets' names."):
                return lots_in(Table.of(frame), kind, assets + known)
        if not isinstance(given, Mapping | pd.Series):
            is_listed = isinstance(given, list | tuple | np.ndarray) and np.ndim(given)
            if not is_listed or len(given) != len(assets) or self.excluded:
                raise ParameterError(
                    f"{option(kind)} must be a dict or a Series by asset. A list serves only if it "
                    f"has a number for each of the {len(assets):,} assets, and none was excluded."
                )
            given = dict(zip(assets, given, strict=True))
        return lots_of(numbers_by_name(given, kind))

    @cached_property
    def _places(self) -> dict[Hashable, int]:
        return {name: place for place, name in enumerate(self.names)}

    def place(self, name: Hashable, argument: str) -> int:
        """Return where an asset or a rate is among the `names`, or raise the reason for neither."""
        if name in self.excluded:
            cause = self.excluded[name]
            raise DataError(f"{option(argument)} has {name!r}, which is excluded. {cause}")
        if name not in self._places and pair_in(name) and self.currencies.rates:
            raise ParameterError(
                f"{option(argument)} has {name!r}. A rate goes by its currency's code alone, and "
                "is the price of one unit in the book's currency."
            )
        if name not in self._places:
            raise ParameterError(f"{option(argument)} has {unknown_asset(name, self.names)}")
        return self._places[name]

    def valued(self, lots: Lots, kind: str) -> Valued:
        """Convert the lots to the book's currency, and find each among the `names`."""
        rows, rates, places = lots.rows, self.currencies.rates, np.full(len(lots.rows), -1)
        amounts, units = self._as_stated(rows)
        # The currencies that must be the book's own, since nothing converts them, and who has each.
        own = dict.fromkeys(sorted(set(units[amounts != 0]) - {"", *rates}), "An amount is")
        groups = defaultdict(list)
        for row, key in enumerate(zip(rows["asset"], rows["currency"], strict=True)):
            groups[key].append(row)
        for (name, code), group in groups.items():
            is_held = amounts[group].any()
            is_known = name in self._places or name in self.excluded
            if not is_known and (name == "" or is_cash_name(fold(str(name)))):
                if (name := code or cash_currency(name)) not in rates:
                    own = {name: _CASH} | own if name and is_held else own
                    continue
            elif code and is_held and name not in self.currencies.by_asset and name not in rates:
                own[code] = f"{name!r} is"
            # An export may keep a closed line, but a slip in a dict should be told.
            if is_held or name in self._places or not (is_known or lots.account):
                places[group] = self.place(name, kind)
        for code in rates.keys() & set(units):
            dates = rows["date"][units == code] if lots.is_dated else None
            days = np.array([self.day]) if dates is None else local_days(pd.DatetimeIndex(dates))
            amounts[units == code] *= (levels := self.rate(code, days))
            usual = PER_DOLLAR.get(str(self.currencies.home), np.nan) / PER_DOLLAR.get(code, np.nan)
            if abs(np.log(levels[-1] / usual)) > np.log(_MOST_UNUSUAL):
                raise DataError(f"1 {code} cannot be {levels[-1]:.4g}. Give its rate for one unit.")
        # Lots that cancel keep a trace of a position, so that each still has its share of the risk.
        net, gross = (
            np.bincount(places + 1, sizes)[places + 1] for sizes in (amounts, abs(amounts))
        )
        amounts[(places >= 0) & (abs(net) < 1e-12 * gross) & (amounts > 0)] *= 1 + 1e-9
        signs = set(rows["sign"][units == ""]) - {""} if "sign" in rows else ()
        return Valued(amounts, places, self._home(own, *signs))

    def _as_stated(self, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Return the amounts and their currencies, by what is known of the assets' prices."""
        known, amounts = self.currencies, rows["amount"].to_numpy(float, copy=True)
        units = rows["unit"].to_numpy(object, copy=True)
        stated = zip(rows["asset"], rows["currency"], strict=True)
        own = np.array([code or known.by_asset.get(name, "") for name, code in stated], object)
        foreign = units[np.isin(own, list(known.rates)) & (rows["asset"].to_numpy() != "")]
        is_proven = (foreign == LOCAL).sum() > (foreign == UNSURE).sum()
        units[units == UNSURE] = LOCAL if is_proven else ""
        units = np.where(units == LOCAL, own, units)
        if "price" in rows:  # Brokers head a price in pence as GBP too.
            closes = np.array([known.hundredths.get(name, np.inf) for name in rows["asset"]])
            by_date = rows.sort_values("date") if "date" in rows else rows
            latest = by_date.groupby("asset", sort=False)["price"].transform("last")[rows.index]
            amounts[(latest > closes / 10) & (rows["price"] > 0)] /= 100
        return amounts, units

    def _home(self, own: dict[str, str], sign: str = "") -> str | None:
        """Return the book's currency, or raise if not all of ``own`` can be that."""
        known, rates = self.currencies, self.currencies.rates
        home = known.home or next((c for c in known.by_asset.values() if c not in rates), None)
        # Beside rates, a currency that only cash has is more likely one whose rate was forgotten.
        likely = (c for c in own if c not in rates and (own[c] != _CASH or c == "USD" or not rates))
        home = home or next(likely, None)
        if foreign := [code for code in own if code != home]:
            raise DataError(no_rate(own[foreign[0]], foreign[:1], known.home))
        if sign and home and home not in _SIGNED[sign]:
            raise DataError(
                f"The amounts are in {sign}, but the book is in {home}. Name their currency in "
                f"the heading, as in 'Value ({_SIGNED[sign][:3]})'."
            )
        return known.home or (home if own else None)

    def amounts(self, lots: Lots, kind: str, *, any_scale: bool = False) -> np.ndarray:
        """Return what is held of each name. Weights become fractions, unless ``any_scale``."""
        sizes, places, _ = self.valued(lots.as_of(self.day)[0], kind)
        amounts = np.bincount(places + 1, sizes, len(self.names) + 1).astype(float)
        if not amounts.any():
            raise ParameterError(f"{option(kind)} are all zero.")
        is_as_given = any_scale or kind == "positions"
        return (amounts if is_as_given else as_fractions(amounts, "The weights"))[1:]

    def holdings_of(self, weights: ByAsset | None, positions: ByAsset | None) -> Holdings:
        """Return the exposures of a user's book."""
        given, kind = given_holdings(weights, positions)
        return self.holdings(self.amounts(self.lots(given, kind), kind), kind)

    def shares(self, lots: Lots, kind: str, groups: Groups) -> pd.DataFrame:
        """Return each group's share in each of `names`. A rate without one is its own group."""
        valued = self.valued(lots := lots.as_of(self.day)[0], kind)
        rows = lots.rows.assign(amount=valued.amounts, place=valued.places)
        if isinstance(groups, str):
            if not (known := matched([groups], lots.labels.columns)):
                others = f" It has {listing(list(map(repr, lots.labels)))}." * bool(
                    lots.labels.shape[1]
                )
                raise ParameterError(
                    f"{option('groups')} is {groups!r}, but the holdings have no such text.{others}"
                )
            rows["group"], groups = lots.labels[known[groups]], {}
        elif isinstance(groups, Mapping | pd.Series) and all(
            isinstance(g, Hashable) for _, g in groups.items()
        ):
            groups = dict(groups.items())
            rows["group"] = pd.Series(map(groups.get, rows["asset"]), rows.index, object)
        else:
            raise ParameterError(
                "groups must be by asset, as {'AAPL': 'Tech'}, or a column's heading."
            )
        rows = rows[
            (rows["place"] >= 0) & (rows["place"] < len(self.assets)) & (rows["amount"] != 0)
        ]
        named = [_NO_GROUP if pd.isna(group) or group == "" else group for group in rows["group"]]
        named += [groups.get(code, code) for code in self.names[len(self.assets) :]]
        codes, labels = pd.factorize(np.fromiter(named, object))
        places = np.append(rows["place"], np.arange(len(self.assets), len(self.names)))
        amounts = np.zeros((len(self.names), len(labels)))
        np.add.at(
            amounts, (places, codes), np.append(rows["amount"], np.ones(len(places) - len(rows)))
        )
        totals = amounts.sum(axis=1, keepdims=True)
        shares = np.divide(amounts, totals, out=np.zeros(amounts.shape), where=totals != 0)
        return pd.DataFrame(shares, columns=pd.Index(labels, name="group", tupleize_cols=False))

    def by_date(self, lots: Lots) -> pd.DataFrame:
        """Return dated positions with a row for each date and a column for each of `names`."""
        amounts, places, _ = self.valued(lots, "positions")
        rows = lots.rows.assign(amount=amounts, place=places)
        table = rows.groupby(["date", "place"])["amount"].sum().unstack(fill_value=0.0)
        return table.reindex(columns=range(len(self.names)), fill_value=0.0)


def given_holdings(weights: ByAsset | None, positions: ByAsset | None) -> tuple[Any, str]:
    """Return the one of the two that was given, and its name."""
    if (weights is None) == (positions is None):
        raise ParameterError("Give either weights, or positions in money.")
    return (weights, "weights") if positions is None else (positions, "positions")


def numbers_by_name(given: Mapping[Any, Any] | pd.Series, argument: str) -> dict[Hashable, float]:
    """Check that each name has one number."""
    spelled = option(argument)
    if isinstance(given, pd.Series) and not given.index.is_unique:
        repeated = given.index[given.index.duplicated()][0]
        raise ParameterError(f"{spelled} has {repeated!r} more than once. Add them up.")
    for name, value in given.items():
        if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
            raise ParameterError(f"{spelled} has {value!r} for {name!r}, which is no number.")
    return {name: float(value) for name, value in given.items()}


def unknown_asset(name: Hashable, names: Sequence[Hashable]) -> str:
    """Say that a name is none of the assets', and which one may have been meant."""
    spellings = {str(asset).casefold(): asset for asset in names}
    near = difflib.get_close_matches(str(name).casefold(), spellings, 1)
    hint = f" Did you mean {spellings[near[0]]!r}?" if near else ""
    return f"{name!r}, which is not an asset of this portfolio.{hint}"


def day_of(label: Any) -> int:
    """Return the `Market.day` of a row's label. Without dates there are no rates, and no need."""
    return int(local_days(pd.DatetimeIndex([label]))[0]) if isinstance(label, pd.Timestamp) else 0
