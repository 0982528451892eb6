"""The calendar factor's priors and other constants. A saved fit holds them."""

from dataclasses import dataclass, field
from typing import Any

from qarch_econ._calendar.days import SATURDAY, WEEKDAYS
from qarch_econ._common.arguments import Normals

_DAILY = {
    **dict.fromkeys(WEEKDAYS[:SATURDAY], (0.0, 0.06)),
    **dict.fromkeys(WEEKDAYS[SATURDAY:], (0.0, 0.32)),
    "before a holiday": (-0.2, 0.2),
    "after a holiday": (0.15, 0.2),
    "after four days closed": (0.2, 0.25),
    "open on a US holiday": (-0.1, 0.4),
    "first day of the month": (0.1, 0.12),
    "rest of its first week": (0.03, 0.04),
    "first Friday": (0.05, 0.15),
    "10th to 15th": (0.03, 0.04),
    "third Friday": (0.0, 0.1),
    "mid-month Wednesday at a quarter's end": (0.1, 0.15),
    "the Thursday after it": (0.1, 0.15),
    "22 to 28 November": (-0.1, 0.08),
    "22 to 31 December": (-0.45, 0.2),
    "quarterly pattern": (0.45, 0.3),
    "quarterly pattern, with earnings": (0.0, 0.1),
}
_INTRADAY = {
    "opening bar, with the night": (1.0, 3.0),
    "time of day": (0.0, 1.0),
    "day of the week": (0.0, 0.12),
    "after a weekend or a holiday": (0.3, 0.4),
}
_DAILY_EVENTS = {
    "its day": (1.1, 0.9),
    "the next day": (1.1, 0.9),
    "the day after that": (0.2, 0.2),
}
_INTRADAY_EVENTS = {
    **dict.fromkeys(("its bar", "the next bar"), (1.2, 1.2)),
    **dict.fromkeys(("its day's opening", "the next opening"), (1.2, 1.2)),
    **dict.fromkeys(("the bar after that", "the rest of its day"), (0.4, 0.4)),
    **dict.fromkeys(("its day", "the next day"), (0.4, 0.4)),
}
_DAILY_NEWS = {
    "its day": (0.1, 0.15),
    "the next day": (0.08, 0.07),
    "the day after that": (0.03, 0.04),
}
_INTRADAY_NEWS = {
    # A release is a small part of a day's variance, but a large part of its own bar's.
    "its bar": (0.8, 1.1),
    "the next bar": (0.5, 0.8),
    "the bar after that": (0.3, 0.4),
    "the rest of its day": (0.2, 0.4),
    **dict.fromkeys(("its day's opening", "the next opening"), (0.1, 0.4)),
    "its day": (0.15, 0.3),
    "the next day": (0.05, 0.15),
}
_LAGS = {
    **dict.fromkeys((91, 182, 273), 0.9),
    **{364: 1.6, 728: 0.9, 1092: 0.5, 1456: 0.3, 729: 0.3, 735: 0.4, 1099: 0.2},
    **dict.fromkeys((455, 546, 637), 0.4),
    **dict.fromkeys((819, 910, 1001), 0.2),
    **dict.fromkeys((84, 98, 363, 365), 0.15),
    **dict.fromkeys((175, 189, 266, 280, 357, 371), 0.1),
}
_STORED_LAGS = {str(lag): _LAGS[lag] for lag in sorted(_LAGS)}


@dataclass(frozen=True)
class Calendar:
    """The priors of a calendar's effects on the log variance, and how they are estimated."""

    # Centres and spreads, by the names of the effects.
    daily: Normals = field(default_factory=_DAILY.copy)
    intraday: Normals = field(default_factory=_INTRADAY.copy)
    # Those of earnings, and those of other events.
    daily_events: Normals = field(default_factory=_DAILY_EVENTS.copy)
    intraday_events: Normals = field(default_factory=_INTRADAY_EVENTS.copy)
    daily_news: Normals = field(default_factory=_DAILY_NEWS.copy)
    intraday_news: Normals = field(default_factory=_INTRADAY_NEWS.copy)
    # The spread of the difference between the times of day an hour apart.
    smoothness: float = 0.7
    # The weight of a jump so many days back on the quarterly pattern. A weight of at least
    # ``spread_from`` also lends ``spread_share`` of itself to the days either side, fading to
    # nothing over ``spread_days``.
    lags: dict[str, float] = field(default_factory=_STORED_LAGS.copy)
    spread_from: float = 0.5
    spread_share: float = 0.08
    spread_days: int = 10
    # A jump is a day whose volatility is this multiple of that around it: with a measure, and with
    # closes alone.
    jump_thresholds: tuple[float, float] = (1.9, 2.9)
    largest_jump: float = 1.5
    days_after_jump: int = 14
    # The half-lives of the two moving averages that make the local volatility, in days.
    daily_half_lives: tuple[float, float] = (4.0, 40.0)
    intraday_half_lives: tuple[float, float] = (0.5, 10.0)
    fast_share: float = 0.6
    # The squared coefficients of variation of a measure and of a squared return.
    dispersions: tuple[float, float] = (1.5, 3.5)
    # A reading counts for at most this multiple of its expectation.
    cap: float = 15.0
    # A prior is widened if the data put its effect more standard errors than this from its centre.
    surprise: float = 3.5
    # The days in which an observation's weight halves.
    memory: float = 3000.0
    # The returns' effects have a prior centred on this multiple of the measure's, if daily. Its
    # spreads are a share of those above, and for intraday bars no more than a limit.
    return_multiple: float = 1.2
    return_spread_share: float = 0.6
    intraday_return_spread: float = 0.12

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Calendar":
        """Rebuild it from JSON, which has lists for its pairs."""

        def pairs(value: Any) -> Any:
            if isinstance(value, dict):
                return {name: pairs(entry) for name, entry in value.items()}
            return tuple(value) if isinstance(value, list) else value

        return cls(**pairs(stored))  # Release 0.3 stored no priors of news.


# Those of `auto_qarch`, and of ``calendar=True``.
CALENDAR = Calendar()
