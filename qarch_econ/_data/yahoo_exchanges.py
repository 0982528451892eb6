"""The exchange of a Yahoo symbol, by its code in exchange_calendars."""

# Yahoo dates prices in their exchange's time zone, and a country's exchanges share their holidays.
_BY_CITY = {
    **{"New_York": "XNYS", "Chicago": "XNYS", "Toronto": "XTSE", "Mexico_City": "XMEX"},
    **{"Sao_Paulo": "BVMF", "Buenos_Aires": "XBUE", "Santiago": "XSGO", "London": "XLON"},
    **{"Dublin": "XDUB", "Berlin": "XETR", "Paris": "XPAR", "Amsterdam": "XAMS"},
    **{"Brussels": "XBRU", "Lisbon": "XLIS", "Madrid": "XMAD", "Rome": "XMIL", "Zurich": "XSWX"},
    **{"Vienna": "XWBO", "Stockholm": "XSTO", "Oslo": "XOSL", "Copenhagen": "XCSE"},
    **{"Helsinki": "XHEL", "Warsaw": "XWAR", "Prague": "XPRA", "Budapest": "XBUD"},
    **{"Athens": "ASEX", "Istanbul": "XIST", "Jerusalem": "XTAE", "Riyadh": "XSAU"},
    **{"Johannesburg": "XJSE", "Kolkata": "XBOM", "Bangkok": "XBKK", "Kuala_Lumpur": "XKLS"},
    **{"Singapore": "XSES", "Jakarta": "XIDX", "Manila": "XPHS", "Hong_Kong": "XHKG"},
    **{"Shanghai": "XSHG", "Taipei": "XTAI", "Seoul": "XKRX", "Tokyo": "XTKS", "Sydney": "XASX"},
    "Auckland": "XNZE",
}


def exchange_of(symbol: str, zone: str) -> str | None:
    """Return the code, or None for what has no one exchange, such as a currency or a coin."""
    return None if symbol.endswith("=X") else _BY_CITY.get(zone.rpartition("/")[2])
