"""What a recipe adds to the variance equation. Each kind has a file, and an entry here."""

from qarch_econ._model.adjustments.base import Adjustment
from qarch_econ._model.adjustments.calibration import Calibration
from qarch_econ._model.adjustments.limits import Limits
from qarch_econ._model.adjustments.outliers import Damping

# By their names in a saved fit.
ADJUSTMENTS: dict[str, type[Adjustment]] = {
    "outliers": Damping,
    "limits": Limits,
    "calibration": Calibration,
}
