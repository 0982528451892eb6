"""An adjustment that the package lacks: it clips what is remembered, and adds a margin."""

from dataclasses import dataclass

import numpy as np

from qarch_econ._model.adjustments import Adjustment, Withheld


@dataclass(frozen=True)
class Clipping(Adjustment):
    deviations: float
    margin: float

    def withheld(self, inputs, days, errors, fitted):
        top = self.deviations * errors[:fitted].std()
        return Withheld(errors - np.clip(errors, -top, top), np.ones(len(errors)))

    def correction(self, past):
        return lambda forecasts, ahead: self.margin * forecasts

    def describe(self, inputs):
        return f"Returns are clipped at {self.deviations:g} standard deviations."
