"""The fits of a portfolio's assets, with what went wrong in any."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np

from qarch_econ._common.warn import warn
from qarch_econ._model.result import QARCHResult
from qarch_econ.exceptions import ConvergenceWarning, DataError, DataWarning, QARCHError

# What one asset may raise without stopping the others.
FAILURES = (QARCHError, ArithmeticError, np.linalg.LinAlgError)


@dataclass(frozen=True)
class Members:
    """The assets' fits and errors. An asset whose update failed has both."""

    names: list[Hashable]
    fits: dict[Hashable, QARCHResult]
    # The assets that were given as prices, and the unit of all the returns if it is known.
    priced: list[Hashable]
    units: str | None
    errors: dict[Hashable, str] = field(default_factory=dict)
    warnings: dict[Hashable, str] = field(default_factory=dict)
    # The assets without risk, which need no fit.
    cash: list[Hashable] = field(default_factory=list)
    # False if the fits are of simple returns as they were given, as in format versions 1 and 2.
    has_logs: bool = True


def check_enough(
    risky: Collection[Hashable], cash: Collection[Hashable], errors: Mapping[Hashable, str]
) -> None:
    """Raise unless two assets are left, of which one has risk."""
    if risky and len(risky) + len(cash) > 1:
        return
    for name, cause in errors.items():
        raise DataError(
            f"A portfolio needs at least two assets, and {len(errors):,} of the "
            f"{len(errors) + len(risky) + len(cash):,} cannot be used. {name!r}: {cause}"
        )
    raise DataError(
        "No asset has any risk: the returns of each keep one sign, as those of cash do."
    )


def announce(errors: Mapping[Hashable, str], cells: Mapping[Hashable, str], count: int) -> None:
    """Warn once of the assets that failed, and once for each category of warning in ``cells``."""
    for name, cause in list(errors.items())[:1]:
        names = ", ".join(map(repr, list(errors)[:10])) + ", ..." * (len(errors) > 10)
        warn(
            f"Excluded {len(errors):,} of the {count:,} assets: {names}. {name!r}: {cause}",
            DataWarning,
        )
    for category in (DataWarning, ConvergenceWarning):
        prefix = f"{category.__name__}: "
        lines = ((name, line) for name, cell in cells.items() for line in cell.splitlines())
        if warned := [(name, line) for name, line in lines if line.startswith(prefix)]:
            name, line = warned[0]
            warn(
                f"{len(warned):,} of the {count:,} assets gave a warning, first {name!r}: "
                f"{line.removeprefix(prefix)}",
                category,
            )
