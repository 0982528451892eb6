"""What a recipe adds to the variance equation. Each kind has a file."""

from qarch_econ._model.adjustments.aftershock import Aftershock
from qarch_econ._model.adjustments.calibration import Calibration
from qarch_econ._model.adjustments.limits import Limits
from qarch_econ._model.adjustments.outliers import Damping

__all__ = ["Aftershock", "Calibration", "Damping", "Limits"]
