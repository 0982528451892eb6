"""Files of a book's weights or positions."""

import re

from qarch_econ._common.warn import warn
from qarch_econ._data.short_lists import read_rows
from qarch_econ._inputs.vocabulary import asset_rank, fold
from qarch_econ.exceptions import DataError, DataWarning

# The words that head a column of each kind.
_HEADINGS = {
    "weights": {"weight", "weights", "allocation"},
    "positions": {"position", "positions", "value", "amount", "exposure", "notional"},
}
_COUNTS = {"shares", "quantity", "qty", "units", "contracts", "lots"}
_SIDES = {"side", "direction"}
_SPACES = re.compile(r"[\s'\N{RIGHT SINGLE QUOTATION MARK}]")
_NUMBER = re.compile(
    r"(?P<sign>[-+(]?)[$€£¥]?(?P<later>-?)(?P<digits>[\d.,]*\d\.?)(?P<power>[eE][-+]?\d+)?[%$€£¥]?(?P<end>\)?)"
)
# By the decimal mark, the ways to write digits.
_WRITTEN = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d+)?"),
}


def read_amounts(path: str, kind: str) -> dict[str, float]:
    """Return a file's "weights" or "positions" by asset. An asset's rows are added up."""
    rows, separator = read_rows(path)
    if not rows or len(rows[0]) < 2:
        raise DataError(f"{path} must have a row for each asset, with its name and a number.")
    names, column, is_percent = 0, 1, False
    if _are_headings(rows[0]):
        headings, rows = rows[0], rows[1:]
        names, column = _columns(headings, kind, path)
        is_percent = "%" in headings[column] or "percent" in fold(headings[column])
    elif len(rows[0]) > 2:
        raise DataError(
            f"{path} has several columns and no headings. Head them 'asset' and {kind[:-1]!r}."
        )
    cells, assets = [row[column] for row in rows], [row[names] for row in rows]
    if kind == "positions" and (is_percent or any("%" in cell for cell in cells)):
        raise DataError(f"{path} has percentages, which are weights and not money.")
    readings = _readings(cells, assets, path)
    if separator == ",":  # Then a decimal comma is the less likely.
        readings = readings[:1]
    elif kind == "weights":  # These do not run to thousands.
        readings = [min(readings, key=lambda values: max(map(abs, values), default=0))]
    amounts: dict[str, float] = {}
    for asset, cell, *values in zip(assets, cells, *readings, strict=True):
        if values[0] != values[-1]:
            raise DataError(
                f"{path} has {cell}, which could be {values[0]:g} or {values[-1]:g}. Write it "
                "without a mark for thousands, or with another number of decimals."
            )
        if asset in amounts:
            warn(f"{path} has {asset!r} more than once. Its rows are added up.", DataWarning)
        amounts[asset] = amounts.get(asset, 0.0) + values[0] / (
            100 if is_percent or "%" in cell else 1
        )
    if not amounts:
        raise DataError(f"{path} has headings, but no assets.")
    return amounts


def _are_headings(row: list[str]) -> bool:
    """Tell headings by their words, or a first asset with a mistyped number would pass for them."""
    words = set(fold(" ".join(row)).split())
    is_known = any(map(asset_rank, row)) or any(
        words & each for each in (*_HEADINGS.values(), _COUNTS)
    )
    # pandas heads a Series without a name ",0".
    return row == ["", "0"] or (is_known and not any(map(_parts, row[1:])))


def _columns(headings: list[str], kind: str, path: str) -> tuple[int, int]:
    """Return the positions of the assets' names and of their numbers."""
    words = [set(fold(heading).split()) for heading in headings]
    if sides := [headings[i] for i, own in enumerate(words) if own & _SIDES]:
        raise DataError(
            f"{path} has a column {sides[0]!r}. Write a short position as a negative number "
            "instead."
        )
    preferred = [own & {"ticker", "symbol"} for own in words]
    names = max(
        range(len(words)), key=lambda i: (bool(preferred[i]), asset_rank(headings[i]) > 0, -i)
    )
    others = [i for i, heading in enumerate(headings) if i != names and heading]
    found = [i for i in others if words[i] & _HEADINGS[kind] and not words[i] & _COUNTS]
    if not found and len(others) == 1:
        (other,) = (name for name in _HEADINGS if name != kind)
        if words[others[0]] & _COUNTS:
            raise DataError(f"{path} counts {headings[others[0]]!r}. Give weights, or money.")
        if words[others[0]] & _HEADINGS[other]:
            raise DataError(
                f"{path} is headed {headings[others[0]]!r}, so it seems to hold {other}, and "
                f"not {kind}."
            )
        found = others
    if len(found) != 1:
        raise DataError(f"{path} must have one column headed {kind[:-1]!r}; it has {headings}.")
    return names, found[0]


def _parts(cell: str) -> re.Match[str] | None:
    found = _NUMBER.fullmatch(_SPACES.sub("", cell).replace("\N{MINUS SIGN}", "-"))
    return found if found and (found["sign"] == "(") == bool(found["end"]) else None


def _readings(cells: list[str], names: list[str], path: str) -> list[list[float]]:
    """Return the numbers under each decimal mark that fits them all."""
    parts = []
    for name, cell in zip(names, cells, strict=True):
        if (found := _parts(cell)) is None or not name:
            raise DataError(
                f"{path} has {cell!r} for {name!r}, where an asset and a number belong."
            )
        parts.append(found)
    readings = []
    for mark, pattern in _WRITTEN.items():
        if all(pattern.fullmatch(each["digits"]) for each in parts):
            readings.append([_value(each, mark) for each in parts])
    if not readings:
        raise DataError(f"{path} does not write its numbers with one decimal mark throughout.")
    return readings


def _value(parts: re.Match[str], mark: str) -> float:
    digits = parts["digits"].replace("," if mark == "." else ".", "").replace(",", ".")
    value = float(digits + (parts["power"] or ""))
    return -value if parts["sign"] in ("-", "(") or parts["later"] else value
