"""A backtest of forecasts that were made elsewhere."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from qarch_econ._common.arguments import Data, DataKind, Tail, one_of, real_number
from qarch_econ._common.workers import tidy
from qarch_econ._evaluation.backtesting.backtest import check_labels
from qarch_econ._evaluation.backtesting.external import Align, external_rows, on_common_days
from qarch_econ._evaluation.backtesting.scoreboard import Backtest
from qarch_econ._evaluation.backtesting.walk_forward import REFIT_COLUMNS
from qarch_econ._inputs.panel import one_series
from qarch_econ._inputs.supplied import supplied
from qarch_econ._risk.tails import SIGNS


def score_forecasts(
    y: Data,
    forecasts: Mapping[str, Any],
    *,
    align: Align | None = None,
    var_p: float = 0.01,
    es_p: float = 0.025,
    tail: Tail = "lower",
    kind: DataKind | None = None,
    accept_jumps: bool = False,
) -> Backtest:
    """Score and test forecasts that were made elsewhere, as those of `backtest` are.

    All are scored on the days that they share. To set them beside this package's models, use
    `Backtest.join`.

    Parameters
    ----------
    y : Series, array or DataFrame
        Returns in any unit, or one asset's bars or closes, as for `auto_qarch`.
    forecasts : dict
        Each model's forecasts under its name, in the unit of the returns, and matched to them by
        date. Give the result of our ``forecast`` or of ``arch``'s, or figures under their names,
        as in ``{"volatility": figures}``. The names are ``variance`` or ``volatility``, ``mean``,
        ``value_at_risk``, ``expected_shortfall``, ``es_value_at_risk`` and ``pit``, which mean
        what they do in `Backtest.forecasts`; a frame's headings or a Series' name may give them
        too. The figures are a Series, one step ahead. A variance or a volatility may also be a
        frame with the columns ``h.1``, ``h.2`` and so on, each for that step alone.
    align : {"origin", "target"}, optional
        Whether a row has the date on which it was made, or the date that it is for. It is
        required, since the wrong one can look ahead, except for a forecast object that shows its
        own: ours always does, and is read by that.
    var_p, es_p, tail
        What the value at risk and the expected shortfall are of, as in `backtest`.
    kind, accept_jumps : optional
        As for `auto_qarch`.

    Returns
    -------
    Backtest
        It has no refits. A score or a test is NaN for a model that lacks the figures for it.

    Raises
    ------
    DataError
        If figures do not say what they are, as ``forecast.volatility`` alone does not.

    Warns
    -----
    DataWarning
        If the forecasts seem to be dated a step early or late.
    """
    var_p, es_p = real_number("var_p", var_p, 0, 0.5), real_number("es_p", es_p, 0, 0.5)
    one_of("tail", tail, SIGNS)
    returns = one_series(supplied(y, kind, accept_jumps).y, {}).returns
    check_labels(returns.index)
    rows = on_common_days(external_rows(returns, forecasts, align, var_p == es_p), returns.index)
    refits = tidy(pd.DataFrame(columns=["model", *REFIT_COLUMNS]))
    return Backtest(rows, refits, var_p, es_p, "given", tail=tail)
