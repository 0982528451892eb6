"""A portfolio in words and tables."""

import re

import numpy as np
import pandas as pd

from qarch_econ._common.dates import label
from qarch_econ._common.messages import counted, option
from qarch_econ._common.tables import Summary, Table
from qarch_econ._common.workers import tidy
from qarch_econ._portfolio.margins import index_of
from qarch_econ._portfolio.market import Market
from qarch_econ._portfolio.members import Members
from qarch_econ._portfolio.outlook import Outlook
from qarch_econ._portfolio.shrinkage import to_correlation

_COLUMNS = ("first", "last", "nobs", "measure", "volatility", "own_volatility", "error", "warning")
# A variance is said to differ from the asset's own forecast beyond this ratio.
_NOTABLE_CHANGE = 1.1
# At a prompt, longer lists of assets and of notes are cut to this many.
SHOWN = 20
_SHORT_HISTORY, _OTHER_UNIT = 250, 25
# Yahoo's endings for the larger exchanges outside the United States.
_VENUE = re.compile(r"\.(L|DE|PA|AS|MI|MC|SW|ST|OL|CO|T|HK|SS|SZ|KS|NS|AX|TO|SA|MX)$")


def asset_table(members: Members, outlook: Outlook, excluded: dict) -> pd.DataFrame:
    """Return a row for each asset that was given."""
    history, origin = outlook.history, np.array([outlook.origin])
    variances = dict(zip(outlook.names, np.diag(outlook.covariance(1)), strict=True))
    places, rows = {name: i for i, name in enumerate(history.names)}, []
    for name in members.names:
        row: dict[str, object] = {}
        if (fit := members.fits.get(name)) is not None:
            index = index_of(fit)
            row = {"first": index[0], "last": index[-1], "nobs": len(index)}
            row["measure"] = fit.model.measure is not None
        if name in variances:
            row["volatility"] = np.sqrt(variances[name])
            row["own_volatility"] = np.sqrt(
                history.own_variances(places[name], origin, 1).sums.item()
            )
        elif name in members.cash and name not in excluded:
            row |= {"volatility": 0.0, "own_volatility": 0.0}
        remarks = [members.warnings.get(name), outlook.doubts.get(name)]
        rows.append(
            row | {"error": excluded.get(name), "warning": "\n".join(filter(None, remarks)) or None}
        )
    table = pd.DataFrame(rows, asset_index(members.names), _COLUMNS)
    return tidy(table).astype({"measure": "boolean"})


def asset_index(names: list) -> pd.Index:
    """Return the labels of some assets."""
    return pd.Index(names, name="asset", tupleize_cols=False)


def _some(names: list) -> str:
    return ", ".join(map(str, names[:5])) + f" and {len(names) - 5:,} more" * (len(names) > 5)


def notes_on(members: Members, outlook: Outlook, market: Market, table: pd.DataFrame) -> list[str]:
    """Describe excluded assets, gaps, short histories and other oddities in the data."""
    history, origin = outlook.history, outlook.origin
    names = np.fromiter(outlook.names, object)
    notes = [f"{name} is excluded. {cause}" for name, cause in table["error"].dropna().items()]
    if cash := [name for name in members.cash if name not in members.errors]:
        notes.append(f"As cash, {_some(cash)} {'has' if len(cash) == 1 else 'have'} no risk.")
    for code in (str(name) for name in market.names if name in market.currencies.rates):
        owners = [name for name in market.assets if market.currencies.by_asset.get(name) == code]
        home = market.currencies.home or "of the book's currency"
        rate = f"1 {code} is {market.rate(code, np.array([market.day]))[0]:.5g} {home}"
        notes.append(rate + f", and converts {_some(owners)}" * bool(owners) + ".")
    venues = {(_VENUE.findall(str(name)) or [""])[0] for name in market.assets}
    if len(venues) > 1 and not (market.currencies.rates or market.currencies.home):
        notes.append(
            "The tickers are of several countries' exchanges, and all their prices are taken to be "
            f"in one currency. If they are not, give {option('currencies')} and {option('rates')}."
        )
    day, ends = history.days.numbers[origin], history.days.ends
    if later := int(history.days.between(day, ends.max())):
        ahead = [name for name, end in zip(history.names, ends, strict=True) if end > day]
        whose = "" if len(ahead) >= len(outlook.names) else f" of {_some(ahead)}"
        notes.append(f"The data{whose} go on for {counted(later, 'day')} after the origin.")
    has_none = np.isnan(history.observed[: origin + 1, outlook.alive])
    if closed := list(outlook.late):
        notes.append(
            f"There is no return at {label(history.index[origin])} for {_some(closed)}. Each is "
            "forecast from its own last close, with the news that the others imply."
        )
    if late := list(names[has_none[0] & ((~has_none).sum(axis=0) < _SHORT_HISTORY)]):
        notes.append(f"The correlations of {_some(late)} rest on under {_SHORT_HISTORY} days.")
    leads = history.leads[np.ix_(outlook.alive, outlook.alive)]
    if pairs := int((np.abs(leads) > 0.05).sum()) // 2:
        first, second = names[list(np.unravel_index(np.abs(leads).argmax(), leads.shape))]
        notes.append(
            f"In {counted(pairs, 'pair')} of assets one follows the other by a day, as when "
            f"markets close at different hours; most of all {first} and {second}. Figures for "
            "several days allow for it."
        )
    sizes = table["own_volatility"][table["own_volatility"] > 0]
    if members.units is None and (small := list(sizes.index[sizes < sizes.median() / _OTHER_UNIT])):
        notes.append(
            f"The returns of {_some(small)} are far smaller than the others'. Unless that is "
            "near-cash or a peg, check that they are in the same unit."
        )
    ratios = (table["volatility"] / table["own_volatility"]) ** 2
    is_changed = np.abs(np.log(ratios)) > np.log(_NOTABLE_CHANGE)
    if tied := [name for name in ratios.index[is_changed] if name not in outlook.late]:
        notes.append(
            f"The other assets nearly determine {_some(tied)}, so their variances here differ from "
            "their own forecasts by over a tenth."
        )
    return notes + [
        f"{name}: {line.partition('Warning: ')[2] or line}"
        for name, cell in table["warning"].dropna().items()
        for line in cell.splitlines()
    ]


def summarize(outlook: Outlook, table: pd.DataFrame, notes: list[str]) -> Summary:
    """Return the assets and the notes, as text, HTML or LaTeX."""
    history, count = outlook.history, len(outlook.names)
    mean = (to_correlation(outlook.covariance(1)).sum() - count) / max(count * (count - 1), 1)
    about = Table.labelled(
        "q-ARCH Portfolio",
        {"Model:": "qarch-auto", "Origin:": label(history.index[outlook.origin])},
        {
            "Assets:": f"{table['volatility'].count():,} of {len(table):,}",
            "Mean correlation:": f"{mean:.3f}",
        },
    )
    used = table.dropna(subset=["volatility", "nobs"]).astype({"first": object, "last": object})
    rows = [
        [str(name), label(first), label(last), str(nobs), "yes" if has else "no", f"{size:#.4g}"]
        for name, first, last, nobs, has, size in used.iloc[:, :5].itertuples()
    ]
    headings = ["", "first", "last", "returns", "measure", "volatility"]
    return Summary([about, Table("Assets", headings, rows, "arch")], notes)
