"""What a title or a summary calls a series."""

from qarch_econ._inputs.vocabulary import PER_DOLLAR, PRICE_ROLES, Role, role_of, subject_of


def asset_name(name: object) -> str | None:
    """Return the asset in a series' name; None if that is only a field, such as "Adj Close"."""
    if isinstance(name, tuple):  # As yfinance's ("Close", "AAPL").
        return next(filter(None, map(asset_name, name)), None)
    if name is None or not (text := str(name)):
        return None
    if role_of(text) not in (*PRICE_ROLES, Role.RETURN, Role.CHANGE):
        return text
    if not (subject := subject_of(text)) or subject.upper() in PER_DOLLAR:
        return None
    return subject if subject.isupper() else text
