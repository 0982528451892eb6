"""The currency of each asset and of the book, and the exchange rates between them."""

import re
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qarch_econ._common.cells import fold
from qarch_econ._common.dates import label
from qarch_econ._common.messages import collected, listed, option, warn
from qarch_econ._inputs.assets import by_asset, on_own_days
from qarch_econ._inputs.frames import as_pandas
from qarch_econ._inputs.holding_rows import cash_currency, is_cash_name
from qarch_econ._inputs.holdings import LOCAL, UNSURE, Lots, lots_in
from qarch_econ._inputs.supplied import supplied
from qarch_econ._inputs.tables.options import Options
from qarch_econ._inputs.tables.table import Table, about
from qarch_econ._inputs.vocabulary import CURRENCY, PER_DOLLAR, currency_code, is_hundredth
from qarch_econ.exceptions import DataError, DataWarning, ParameterError

_CODE = f"({'|'.join(PER_DOLLAR)})"
_PAIR = re.compile(rf"(?<![A-Z]){_CODE}[\W_]*(PER|IN|TO)?[\W_]*{_CODE}(?![A-Z])")
# In the names of FRED's series: DEXUSEU is dollars per euro.
_FRED = {"US": "USD", "EU": "EUR", "UK": "GBP", "JP": "JPY", "SZ": "CHF", "CA": "CAD", "AL": "AUD"}
_FRED |= {"NZ": "NZD", "SD": "SEK", "NO": "NOK", "DN": "DKK", "HK": "HKD", "SI": "SGD", "CH": "CNY"}
_FRED |= {"IN": "INR", "KO": "KRW", "TA": "TWD", "BZ": "BRL", "MX": "MXN", "SF": "ZAR", "TH": "THB"}


@dataclass(frozen=True)
class Currencies:
    """The book's currency and its assets', as far as they are known."""

    home: str | None = None
    by_asset: Mapping[Hashable, str] = field(default_factory=dict)
    # The currencies that have a rate, each with that rate before its first return.
    rates: Mapping[str, float] = field(default_factory=dict)
    # A late close of each asset that is priced in pence or cents.
    hundredths: Mapping[Hashable, float] = field(default_factory=dict)

    def places(self, names: Sequence[Hashable]) -> np.ndarray:
        """Return where in ``names`` the rate of each is, or -1 if it has none."""
        rates = {name: place for place, name in enumerate(names) if name in self.rates}
        return np.array([rates.get(self.by_asset.get(name), -1) for name in names])

    def converted(self, logs: np.ndarray, names: Sequence[Hashable]) -> np.ndarray:
        """Add its rate's row of log returns to each foreign asset's, and drop the rates' rows."""
        if not self.rates:
            return logs
        places = self.places(names)
        is_asset = [name not in self.rates for name in names]
        return (logs + np.where(places[:, None] < 0, 0, logs[places]))[is_asset]


class RateTable(dict[Any, Any]):
    """The series of a table of rates. Unlike those of a dict, only the needed ones are used."""


class _Quote(NamedTuple):
    """The price of one unit of ``base`` in ``counter``, or if that is None, in the book's."""

    base: str
    counter: str | None
    data: Any
    name: Hashable
    # Whether its own name has the pair the other way round.
    is_contradicted: bool = False


def pair_in(name: object) -> tuple[str, str] | None:
    """Return the currency that is priced, and the one that it is priced in, if a name says so."""
    text = str(name).upper()
    if match := re.fullmatch(f"{_CODE}=X", text):  # Yahoo leaves out the dollar.
        return "USD", match[1]
    if text[:3] == "DEX" and text[3:5] in _FRED and text[5:] in _FRED:
        return _FRED[text[5:]], _FRED[text[3:5]]
    if match := re.fullmatch(f"{_CODE}=", text):  # So does Reuters, which follows the market.
        return (match[1], "USD") if match[1] in ("EUR", "GBP", "AUD", "NZD") else ("USD", match[1])
    if match := re.search(rf"\.[DWM]\.{_CODE}\.{_CODE}\.", text):  # A central bank's series key
        return match[2], match[1]
    if match := _PAIR.search(text):
        return (match[3], match[1]) if match[2] == "PER" else (match[1], match[3])
    return None


def checked_code(value: object, argument: str) -> str:
    """Return the code of a currency that a user named."""
    if not (isinstance(value, str) and re.fullmatch("[A-Z]{3}", code := currency_code(value))):
        raise ParameterError(f"{option(argument)} takes codes such as 'EUR'; got {value!r}.")
    return code


class Money(NamedTuple):
    """A user's arguments on currencies.

    A report gives the first as a `Currencies`, which is settled: the rates are among its data.
    """

    currencies: Any = None
    rates: Any = None
    currency: str | None = None


class WithHoldings(NamedTuple):
    """The command's ``currencies``: those that its option names, and its table of holdings."""

    named: Any
    holdings: Lots | None


def _told(given: Any, names: Collection[Hashable]) -> dict[Hashable, str]:
    """Return the currencies that a user has named: one for all the assets, or some by asset."""
    if given is None or isinstance(given, str):
        return {} if given is None else dict.fromkeys(names, checked_code(given, "currencies"))
    if not isinstance(given, Mapping | pd.Series):
        raise ParameterError(f"{option('currencies')} must be by asset, as {{'SAP': 'EUR'}}.")
    told = {name: checked_code(code, "currencies") for name, code in given.items()}
    # A list of many more assets does no harm, unless a slip in it leaves one of ours out.
    unknown = [name for name, code in told.items() if name not in names and name != code]
    if unknown and not told.keys() >= set(names):
        raise ParameterError(f"{option('currencies')} has {unknown[0]!r}, which is not an asset.")
    return {name: code for name, code in told.items() if name not in unknown}


def _of_holdings(lots: Lots | None, names: Collection[Hashable]) -> Currencies:
    """Return the currencies in a table of holdings. Cash goes under its currency's code."""
    if lots is None:
        return Currencies()
    rows = lots.rows[lots.rows["amount"] != 0]
    units, codes = set(rows["unit"]) - {LOCAL, UNSURE}, dict[Hashable, str]()
    for name, code in rows[["asset", "currency"]].drop_duplicates().itertuples(index=False):
        if name not in names:
            is_cash = name == "" or is_cash_name(fold(str(name)))
            name = code = (code or cash_currency(name)) if is_cash else None
        if code and codes.setdefault(name, code) != code:
            raise DataError(f"The holdings have {name!r} in both {codes[name]} and {code}.")
    is_converted = len(units) == 1 and set(codes.values()) != units
    return Currencies((units.pop() or None) if is_converted else None, codes)


def with_rates(
    assets: Mapping[Hashable, Any], money: Money, known: Currencies
) -> tuple[Currencies, dict[str, pd.DataFrame]]:
    """Settle the currencies, and return the bars of each foreign one in the book's.

    What the user names overrides what a saved portfolio has ``known``. Then come the currencies
    that the prices name, and last those of a table of holdings.
    """
    given, rates, home = money
    if isinstance(given, Currencies):
        return given, {}
    given, lots = given if isinstance(given, WithHoldings) else (given, None)
    if isinstance(frame := as_pandas(given), pd.DataFrame):
        given = None
        with about("currencies"), collected():
            try:
                lots = lots_in(Table.of(frame), "positions", list(assets))
            except DataError:  # Its currencies do not depend on the unit of its amounts.
                lots = lots_in(Table.of(frame, Options(amounts=LOCAL)), "positions", list(assets))
    told, held = _told(given, assets), _of_holdings(lots, assets)
    stated = {name: getattr(data, "attrs", {}).get(CURRENCY) for name, data in assets.items()}
    codes = {name: currency_code(text) for name, text in stated.items() if text}
    codes = {**held.by_asset, **codes, **known.by_asset, **told}
    is_whole = bool(assets.keys() & held.by_asset.keys()) or assets.keys() <= codes.keys()
    needed, quotes = set(codes.values()), _quotes(rates)
    of_assets = {name: code for name, code in codes.items() if name in assets}  # The rest is cash.
    written = stated | (dict(given.items()) if isinstance(given, Mapping | pd.Series) else {})
    closes = {k: _last(assets.get(k)) for k, text in written.items() if is_hundredth(text or "")}
    hundredths = {**known.hundredths, **{k: close for k, close in closes.items() if close > 0}}
    home = None if home is None else checked_code(home, "currency")
    if home and known.home and known.rates and home != known.home:
        raise ParameterError(f"The portfolio is in {known.home}. For {home}, fit it again.")
    home = home or (known.home if known.rates or not quotes else None)
    home = home or (held.home if quotes else None)
    home = home or _home(needed - known.rates.keys(), quotes, is_whole)
    if home is None and len(needed) == 1 and not (quotes or told or known.rates):
        # Nothing says that the other assets are in another.
        return Currencies(None, of_assets, {}, hundredths), {}
    if isinstance(rates, Mapping) and not isinstance(rates, RateTable):
        needed |= {quote.base for quote in quotes if not pair_in(quote.name)}
    quotes = [_directed(quote, home) for quote in quotes]
    bars = {code: _rate(code, home, quotes) for code in sorted({*needed, *known.rates} - {home})}
    found = {code: each for code, each in bars.items() if each is not None}
    if missing := sorted(bars.keys() - found.keys() - known.rates.keys()):
        owners = [name for name, code in codes.items() if code == missing[0]]
        raise DataError(no_rate(f"{owners[0]!r} is" if owners else "A rate is", missing, home))
    is_spare = is_whole and isinstance(rates, RateTable)  # Nothing foreign happens to be held.
    if quotes and not (is_spare or {*codes.values(), *known.rates} & found.keys()):
        raise ParameterError(
            f"{option('rates')} would have no effect, since no asset is known to be in another "
            f"currency than the book's. Name those that are in {option('currencies')}."
        )
    for code in found.keys() & assets.keys():
        raise DataError(f"{code!r} names both an asset and a currency. Rename the asset.")
    return Currencies(home, of_assets, known.rates, hundredths), found


def no_rate(subject: str, missing: Iterable[str], home: str | None) -> str:
    """Explain that a book mixes currencies, and that there is no rate for some."""
    first, *others = missing
    also = f", and there are also {listed(others)}" if others else ""
    own = f"If the book is in one of them, set {option('currency')}. " * (home is None)
    return (
        f"{subject} in {first}{also}, but the portfolio has no rate to convert that to "
        f"{home or 'one currency'}. Fit or update it with {option('rates')}, and with each asset's "
        f"currency in {option('currencies')}. {own}If all prices were converted already, set "
        f"{option('currencies')} to their one currency."
    )


def _name_of(data: Any) -> Hashable:
    name = getattr(data, "attrs", {}).get("name")
    if isinstance(data, pd.DataFrame):
        return next((column for column in data if pair_in(column)), name)
    return getattr(data, "name", None)


def _quotes(rates: Any) -> list[_Quote]:
    """Return what each series says that it prices, by its key and by its own name."""
    if rates is None:
        return []
    rates = as_pandas(rates)
    if isinstance(rates, pd.Series | pd.DataFrame) and pair_in(rates.attrs.get("name")):
        rates = {rates.attrs["name"]: rates}
    elif isinstance(rates, pd.Series | list | tuple):
        rates = {_name_of(each): each for each in ([rates] if hasattr(rates, "name") else rates)}
    elif not isinstance(rates, Mapping):
        with about(option("rates")):
            rates = headed_by_pairs(by_asset(rates))
    quotes = []
    for key, data in rates.items():
        if pair := pair_in(key):
            quotes.append(_Quote(*pair, data, key))
            continue
        code, pair = checked_code(key, "rates"), pair_in(_name_of(data))
        if pair and code not in pair:
            raise DataError(f"The rate of {code} is named {_name_of(data)!r}, which is another's.")
        counter = pair and pair[pair[0] == code]
        quotes.append(_Quote(code, counter, data, key, bool(pair and pair[1] == code)))
    return quotes


def headed_by_pairs(table: Mapping[Any, Any]) -> dict[Any, Any]:
    """Return a table's rates, without its other series."""
    if paired := {name: data for name, data in table.items() if pair_in(name)}:
        return paired
    bare = {currency_code(str(name)): data for name, data in table.items()}
    bare = {code: data for code, data in bare.items() if code in PER_DOLLAR}
    if not bare:
        raise DataError("The table of rates has no series with a heading such as EURUSD or EUR.")
    if "USD" not in bare:
        return bare
    # The European Central Bank's file has the price of a euro in every other currency.
    if "EUR" not in bare and {"JPY", "GBP"} <= bare.keys() and _last(bare["JPY"]) > 50:
        return {f"EUR{code}": data for code, data in bare.items()}
    raise DataError(
        "The table of rates does not say whether 'USD' is the price of a dollar, or a price in "
        "dollars. Head each series by its pair, such as EURUSD for dollars per euro."
    )


def _bars(data: Any, name: Hashable) -> pd.DataFrame:
    with about(f"The rate {name}"):
        if isinstance(data, DataError):  # The command's reader has failed on this series.
            raise data
        if not hasattr(data, "__len__") or isinstance(data, str):
            raise DataError(f"It must be a dated series, which shows its risk; got {data!r}.")
        if (bars := supplied(on_own_days(data), "prices", True).bars) is None or bars.empty:
            raise DataError("It must have one series of prices, or their bars.")
    return bars


def _last(data: Any) -> float:
    """Return the last close, or NaN if it has none."""
    try:
        return float(_bars(data, None)["close"].iloc[-1])
    except DataError:
        return np.nan


def _home(needed: set[str], quotes: list[_Quote], is_whole: bool) -> str | None:
    """Infer the book's currency. ``is_whole`` says that every asset's is known."""
    keyed = {quote.base for quote in quotes if not pair_in(quote.name)}
    pairs = [{quote.base, quote.counter} for quote in quotes if quote.counter]
    if not pairs:
        left = needed - keyed
        return left.pop() if len(left) == 1 and is_whole else None
    shared = set.intersection(*pairs) - keyed
    if len(shared) == 2 and not is_whole:
        shared = (shared - needed) or shared
    if len(shared) == 1:
        return shared.pop()
    if shared and quotes[0].counter == "USD":
        return "USD"
    raise DataError(f"The rates do not show the book's currency. Set {option('currency')}.")


def _directed(quote: _Quote, home: str | None) -> _Quote:
    """Check which way round a rate is quoted, by its name and by its size."""
    base, counter, last = quote.base, quote.counter or home, _last(quote.data)
    usual = np.log(PER_DOLLAR.get(counter or "USD", np.nan) / PER_DOLLAR.get(base, np.nan))
    # Only currencies of very different sizes show the direction.
    is_clear = abs(usual) > 1 and abs(np.log(last)) > 0.7
    # But central banks write dollars per euro as USD/EUR, so less is asked of a name with a slash.
    if "/" in str(quote.name) and base != "EUR":
        is_clear = abs(usual) > 0.1 and abs(np.log(last)) > 0.03
    fit = np.sign(usual * np.log(last)) if is_clear else 0
    other = counter or "USD"
    if fit < 0 and quote.is_contradicted:
        warn(f"The rate of {base} is quoted as {base} per {other}, and was inverted.", DataWarning)
        return _Quote(other, base, quote.data, quote.name)
    if fit < 0 or (quote.is_contradicted and not fit):
        sign = f"ends at {last:.4g}" if fit else f"is named {_name_of(quote.data)!r}"
        cure = f"set {option('currency')}" if counter is None else f"name it {base}{other}"
        raise DataError(
            f"The rate {quote.name} should be the price of one {base}, but it {sign}, as if it "
            f"were {base} per {other}. If it is, give it as {other}{base}, and it will be "
            f"inverted. If not, {cure}{' and quote it per one unit' * bool(fit and counter)}."
        )
    return quote._replace(counter=counter)


def _rate(code: str, home: str | None, quotes: list[_Quote]) -> pd.DataFrame | None:
    """Return the bars of ``code`` in ``home``: as quoted, inverted, or through a third currency."""

    def quoted(base: str | None, counter: str | None) -> pd.DataFrame | None:
        fitting = [quote for quote in quotes if {quote.base, quote.counter} == {base, counter}]
        if not fitting:
            return None
        quote = min(fitting, key=lambda each: each.base != base)
        logs = np.log((bars := _bars(quote.data, quote.name))["close"])
        for day in logs.index[(logs.diff().abs() > 0.1) & ((logs + logs.shift()).abs() < 0.02)]:
            raise DataError(f"The rate {quote.name} turns into its inverse at {label(day)}.")
        inverse = (1 / bars).rename(columns={"high": "low", "low": "high"})
        bars = bars if quote.base == base else inverse[bars.columns]
        return bars if bars["high"].count() else bars[["close"]]

    if (bars := quoted(code, home)) is not None:
        return bars
    for third in sorted({str(each) for quote in quotes for each in quote[:2]}):
        if (one := quoted(code, third)) is not None and (two := quoted(third, home)) is not None:
            one, two = (each["close"].tz_localize(None) for each in (one, two))
            return (one * two).dropna().to_frame("close")
    return None
