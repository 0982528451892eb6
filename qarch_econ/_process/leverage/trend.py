"""Trend leverage: ``x = e^2``, and a falling trend raises volatility."""

import math

from qarch_econ._process.leverage import symmetric
from qarch_econ._process.leverage.form import Form
from qarch_econ._process.parameters import ANGLE, LOG, Parameter

GAMMA = Parameter("gamma", search=(-10, 10), start=0.15, spread=(-3, 3), axis=ANGLE, stride=0.4)
T_TREND = Parameter(
    "t_trend",
    (0, math.inf),
    search=(0.1, 1000),
    start=6,
    spread=(0.4, 1000),
    axis=LOG,
    stride=1.5,
    prior_scale=LOG,
)
FORM = Form("trend", symmetric.news, trend=(GAMMA, T_TREND), expected_news=symmetric.expected_news)
