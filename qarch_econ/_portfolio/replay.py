"""A past period's moves, and what they would do to a book today."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.dates import label
from qarch_econ._common.messages import warn
from qarch_econ._common.tables import Displayed, Summary, Table
from qarch_econ._inputs.tables.options import DateLike
from qarch_econ._portfolio.market import ByAsset, Market
from qarch_econ._portfolio.stress import Past, implied_note
from qarch_econ._portfolio.summary import SHOWN, asset_index
from qarch_econ._portfolio.units import from_logs
from qarch_econ.exceptions import DataError, DataWarning


class PortfolioReplay(Displayed):
    """The moves of a past period. `Portfolio.replay` makes it.

    Attributes
    ----------
    start, end : Timestamp
        The days of the two closes. ``start`` is None if it is that before the first return.
    implied : dict
        For each asset or rate that had no close at the start, the date of its first return. Its
        moves before that are those that the others imply.
    """

    def __init__(self, past: Past, market: Market, start: DateLike, end: DateLike) -> None:
        closes, history = past.closes(start, end or start, is_in=end is None), past.history
        places = {name: asset for asset, name in enumerate(history.names)}
        has_risk = [name in places for name in market.names]
        assets = [places[name] for name in market.names if name in places]
        self._market, self._logs = market, np.zeros(len(market.names))
        self._logs[has_risk] = past.runs(assets, closes, 1)[0]
        self.implied: dict[Hashable, Any] = past.young(assets, closes[0])
        self._unpriced = past.unpriced(assets, closes)
        self.start, self.end = map(past.label, closes)

    def _display(self) -> Summary:
        since = "" if self.start is None else f" from {label(self.start)}"
        unit = self._market.units or "the unit of the"
        title = f"Moves{since} to {label(self.end)}, in {unit} returns"
        note = implied_note(self.implied)
        table = Table.from_frame(title, self.moves.to_frame(), max_rows=SHOWN)
        return Summary([table], [note] if note else [])

    @property
    def moves(self) -> pd.Series:
        """Each asset's return over the period in its own currency, and each rate's.

        It is NaN if there was no close in the two weeks before the start or the end.
        """
        is_unpriced = [name in self._unpriced for name in self._market.names]
        moves = np.where(is_unpriced, np.nan, from_logs(self._logs, self._market.units))
        return pd.Series(moves, asset_index(self._market.names), name="move")

    def losses(
        self, weights: ByAsset | None = None, *, positions: ByAsset | None = None
    ) -> pd.Series:
        """Return each asset's and each currency's part of the `loss`."""
        holdings, names = self._market.holdings_of(weights, positions), self._market.names
        held = set(self._market.held(holdings))
        for name in (name for name in self._unpriced if name in held):
            last = label(self._unpriced[name])
            raise DataError(
                f"{name!r} has no price for weeks after {last}, so its move is unknown."
            )
        if note := implied_note({name: day for name, day in self.implied.items() if name in held}):
            warn(note, DataWarning)
        return pd.Series(0 - holdings.gains(self._logs), asset_index(names), name="loss")

    def loss(self, weights: ByAsset | None = None, *, positions: ByAsset | None = None) -> float:
        r"""Return what a book would lose; a gain is negative.

        A position :math:`x` loses :math:`x (1 - P_1 S_1 / (P_0 S_0))`, for its price :math:`P` and
        its exchange rate :math:`S` at the two closes.

        Parameters
        ----------
        weights, positions
            As for `Portfolio.volatility`.

        Warns
        -----
        DataWarning
            If the book holds an asset whose moves are `implied`.
        """
        return float(self.losses(weights, positions=positions).sum())
