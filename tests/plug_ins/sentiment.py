"""An input that the package lacks: a daily index whose last value scales the forecasts."""

from dataclasses import dataclass

import numpy as np

from qarch_econ._inputs.protocol import Input
from qarch_econ._model.adjustments import Adjustment
from qarch_econ.exceptions import DataError


class Sentiment(Input):
    def check(self, returns, known):
        if (self.given <= 0).any():
            raise DataError("sentiment must be positive.")


@dataclass(frozen=True)
class BySentiment(Adjustment):
    def correction(self, past):
        if "sentiment" not in past.inputs.others:
            return None
        latest = past.inputs.others["sentiment"].given.iloc[past.days].ffill().fillna(1.0)
        factors = np.append(1.0, latest)
        return lambda forecasts, ahead: factors[ahead.origins, None] * forecasts

    def describe(self, inputs):
        return "Any sentiment scales the forecasts."
