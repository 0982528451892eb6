"""What to write in place of the arguments of ``arch_model`` that q-ARCH does not have."""

from collections.abc import Mapping
from typing import Any

from qarch_econ.exceptions import ParameterError

_GARCH = 'For GARCH(1,1) itself, use QARCH(y, fixed={"q_m": 1}, presample="garch").'
_NEAREST = {
    "egarch": 'The nearest to EGARCH is leverage="trend".',
    "ngarch": 'The nearest to NGARCH is leverage="trend".',
    "aparch": 'The nearest to APARCH is leverage="threshold", power="estimate".',
    "fiaparch": 'The nearest to FIAPARCH is leverage="threshold", power="estimate".',
    "figarch": "Long memory, as in FIGARCH, is the default.",
}
_NO_LAGS = "leave out p and q: every past return counts, with weights set by q_m and t_m."


class _ArgumentError(ParameterError, TypeError):
    """Python's own error for an unknown argument is a TypeError."""


def refuse(name: str, arguments: Mapping[str, Any]) -> None:
    """Raise if ``name`` was given any ``arguments`` besides its own."""
    if unknown := [key for key in arguments if key not in ("vol", "p", "o", "q")]:
        raise _ArgumentError(f"{name}() got an unexpected keyword argument {unknown[0]!r}")
    advice = []
    if "vol" in arguments:
        nearest = _NEAREST.get(str(arguments["vol"]).lower(), _GARCH)
        advice.append(f"leave out vol: the volatility is always q-ARCH. {nearest}")
    if arguments.keys() & {"p", "q"}:
        advice.append(_NO_LAGS if "vol" in arguments else f"{_NO_LAGS} {_GARCH}")
    if "o" in arguments:
        advice.append('in place of o=1, write leverage="threshold" (as in GJR) or "trend".')
    if advice:
        given = ", ".join(f"{key}=" for key in arguments)
        sentences = " ".join(line[0].upper() + line[1:] for line in advice)
        raise _ArgumentError(f"{name} does not take arch_model's {given}. {sentences}")
