"""The calendar factor's priors and other constants. A saved fit holds them."""

from dataclasses import dataclass
from typing import Any

from qarch_econ._calendar.days import SATURDAY, WEEKDAYS
from qarch_econ._common.arguments import Normals


@dataclass(frozen=True)
class Calendar:
    """The priors of a calendar's effects on the log variance, and how they are estimated."""

    # Centres and spreads, by the names of the effects.
    daily: Normals
    intraday: Normals
    # Those of earnings, and those of other events.
    daily_events: Normals
    intraday_events: Normals
    daily_news: Normals
    intraday_news: Normals
    # The spread of the difference between the times of day an hour apart.
    smoothness: float
    # The weight of a jump so many days back on the quarterly pattern. A weight of at least
    # ``spread_from`` also lends ``spread_share`` of itself to the days either side, fading to
    # nothing over ``spread_days``.
    lags: dict[str, float]
    spread_from: float
    spread_share: float
    spread_days: int
    # A jump is a day whose volatility is this multiple of that around it: with a measure, and with
    # closes alone.
    jump_thresholds: tuple[float, float]
    largest_jump: float
    days_after_jump: int
    # The half-lives of the two moving averages that make the local volatility, in days.
    daily_half_lives: tuple[float, float]
    intraday_half_lives: tuple[float, float]
    fast_share: float
    # The squared coefficients of variation of a measure and of a squared return.
    dispersions: tuple[float, float]
    # A reading counts for at most this multiple of its expectation.
    cap: float
    # A prior is widened if the data put its effect more standard errors than this from its centre.
    surprise: float
    # The days in which an observation's weight halves.
    memory: float
    # The returns' effects have a prior centred on this multiple of the measure's, if daily. Its
    # spreads are a share of those above, and for intraday bars no more than a limit.
    return_multiple: float
    return_spread_share: float
    intraday_return_spread: float

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Calendar":
        """Rebuild it from JSON, which has lists for its pairs."""

        def pairs(value: Any) -> Any:
            if isinstance(value, dict):
                return {name: pairs(entry) for name, entry in value.items()}
            return tuple(value) if isinstance(value, list) else value

        # Release 0.3 had one prior for all events.
        news = {"daily_news": CALENDAR.daily_news, "intraday_news": CALENDAR.intraday_news}
        return cls(**news | pairs(stored))


_LAGS = {
    **dict.fromkeys((91, 182, 273), 0.9),
    **{364: 1.6, 728: 0.9, 1092: 0.5, 1456: 0.3, 729: 0.3, 735: 0.4, 1099: 0.2},
    **dict.fromkeys((455, 546, 637), 0.4),
    **dict.fromkeys((819, 910, 1001), 0.2),
    **dict.fromkeys((84, 98, 363, 365), 0.15),
    **dict.fromkeys((175, 189, 266, 280, 357, 371), 0.1),
}
# Those of `auto_qarch`, and of ``calendar=True``.
CALENDAR = Calendar(
    daily={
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
    },
    intraday={
        "opening bar, with the night": (1.0, 3.0),
        "time of day": (0.0, 1.0),
        "day of the week": (0.0, 0.12),
        "after a weekend or a holiday": (0.3, 0.4),
    },
    daily_events={
        "its day": (1.1, 0.9),
        "the next day": (1.1, 0.9),
        "the day after that": (0.2, 0.2),
    },
    intraday_events={
        **dict.fromkeys(("its bar", "the next bar"), (1.2, 1.2)),
        **dict.fromkeys(("its day's opening", "the next opening"), (1.2, 1.2)),
        **dict.fromkeys(("the bar after that", "the rest of its day"), (0.4, 0.4)),
        **dict.fromkeys(("its day", "the next day"), (0.4, 0.4)),
    },
    daily_news={
        "its day": (0.1, 0.15),
        "the next day": (0.08, 0.07),
        "the day after that": (0.03, 0.04),
    },
    intraday_news={
        # A release is a small part of a day's variance, but a large part of its own bar's.
        "its bar": (0.8, 1.1),
        "the next bar": (0.5, 0.8),
        "the bar after that": (0.3, 0.4),
        "the rest of its day": (0.2, 0.4),
        **dict.fromkeys(("its day's opening", "the next opening"), (0.1, 0.4)),
        "its day": (0.15, 0.3),
        "the next day": (0.05, 0.15),
    },
    smoothness=0.7,
    lags={str(lag): _LAGS[lag] for lag in sorted(_LAGS)},
    spread_from=0.5,
    spread_share=0.08,
    spread_days=10,
    jump_thresholds=(1.9, 2.9),
    largest_jump=1.5,
    days_after_jump=14,
    daily_half_lives=(4.0, 40.0),
    intraday_half_lives=(0.5, 10.0),
    fast_share=0.6,
    dispersions=(1.5, 3.5),
    cap=15.0,
    surprise=3.5,
    memory=3000.0,
    return_multiple=1.2,
    return_spread_share=0.6,
    intraday_return_spread=0.12,
)
