"""Made-up markets whose calendars are known."""

import exchange_calendars
import numpy as np
import pandas as pd

NYSE = exchange_calendars.get_calendar("XNYS", "2005-01-01", "2030-12-31")
SESSIONS = pd.DatetimeIndex(NYSE.sessions, freq=None)


def garch(count, rng):
    """Return returns, and a measure that errs with them as a range does."""
    noise, variances = rng.standard_normal(count), np.ones(count)
    for t in range(1, count):
        variances[t] = 0.03 + (0.06 * noise[t - 1] ** 2 + 0.91) * variances[t - 1]
    return noise * variances**0.5, variances * (noise**2 + rng.gamma(2, 1, count)) / 3


def market(factors, seed=0):
    """Return the returns and the measure of a market with these factors, by date."""
    y, measure = garch(len(factors), np.random.default_rng(seed))
    return (factors**0.5 * y).rename("y"), (factors * measure).rename("measure")


def company(multiple=12, lag=0, years=("2012", "2019"), seed=0):
    """Return also the dates of reports every 13 weeks, which move the price ``lag`` days later."""
    days = SESSIONS[SESSIONS.slice_indexer(*years)]
    reports = pd.date_range("2005-01-25", "2024", freq="91D")
    factors = pd.Series(1.0, days)
    rows = days.searchsorted(reports[(reports >= days[0]) & (reports < days[-2])])
    factors.iloc[rows + lag] = multiple
    return *market(factors, seed), reports


def half_hours(first, last, calendar=NYSE):
    """Return the starts of an exchange's bars in UTC, with its half days and lunch breaks."""
    return calendar.trading_index(first, last, "30min", intervals=False, closed="left")


def u_shape(stamps, zone="America/New_York"):
    """Return factors that are 20 for the opening bar, and fall from 2 to 0.5 around 13:00."""
    local = stamps.tz_convert(zone)
    hours = local.hour + local.minute / 60
    opens = np.append(True, local.date[1:] != local.date[:-1])
    return pd.Series(np.where(opens, 20, 0.5 + (hours - 13) ** 2 / 6), stamps)
