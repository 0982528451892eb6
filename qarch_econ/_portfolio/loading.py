"""Opening whatever was saved."""

import os
from typing import Any

from qarch_econ._model.qarch import load_fit
from qarch_econ._portfolio.result import load_portfolio
from qarch_econ._portfolio.storage import PORTFOLIO


def load(path: str | os.PathLike[str]) -> Any:
    """Read what `QARCHResult.save` or `Portfolio.save` wrote.

    Parameters
    ----------
    path : str or path
        The JSON file.

    Returns
    -------
    QARCHResult or Portfolio
        The fit, with the same summary and forecasts.

    Raises
    ------
    SavedFitError
        If the file is damaged, or was written in a later format.
    """
    return load_portfolio(path) if PORTFOLIO.is_of(path) else load_fit(path)
