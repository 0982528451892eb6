"""The names by which models can be asked for."""

from collections.abc import Collection
from typing import Any, NamedTuple

from qarch_econ._common.arguments import one_of
from qarch_econ._evaluation.engine.adapters import MODELS
from qarch_econ._evaluation.rivals import RIVALS
from qarch_econ._model.recipes import AUTO
from qarch_econ._process.leverage import FORMS
from qarch_econ.exceptions import ParameterError

# The arguments of QARCH that each of our other names stands for.
OUR_MODELS: dict[str, dict[str, Any]] = {
    "qarch": {},
    "qarch-paper": {"fixed": {"t_m": 1.0}},
    **{f"qarch-{form}": {"leverage": form} for form in FORMS if form},
    "qarch-trend-power": {"leverage": "trend", "power": "estimate"},
}
# After a name, the first withholds the regressors and the events, and the second adds a calendar.
PLAIN, WITH_CALENDAR = "-plain", "+calendar"
_DEFAULT_MODELS = (
    *(AUTO, "qarch", "qarch-threshold", "qarch-trend"),
    *("garch", "gjr", "egarch", "ngarch", "figarch"),
)


def all_models() -> tuple[str, ...]:
    """Return the names that "all" stands for."""
    return (AUTO, *OUR_MODELS, *RIVALS)


def default_models(offered: Collection[str]) -> tuple[str, ...]:
    """Return the usual field, which has rivals that see any measure and events too."""
    measured = ("log-har",) * ("measure" in offered)
    with_events = [name + WITH_CALENDAR for name in ("garch", *measured) if "events" in offered]
    return (*_DEFAULT_MODELS, *measured, *with_events)


class Name(NamedTuple):
    """A model's name, and what its endings say."""

    model: str
    is_plain: bool
    has_calendar: bool

    def __str__(self) -> str:
        return self.model + PLAIN * self.is_plain + WITH_CALENDAR * self.has_calendar


def parsed_name(name: object) -> Name:
    """Check a name, and part it from its endings."""
    if isinstance(name, MODELS):
        raise ParameterError(
            "A model is refitted on many samples, so give the function that makes it, such as "
            "lambda y: QARCH(y), and not the model itself."
        )
    endings = set()
    while ending := next(
        (e for e in (PLAIN, WITH_CALENDAR) if str(name).lower().endswith(e)), None
    ):
        name = str(name)[: -len(ending)]
        endings.add(ending)
    model = one_of("A model's name", name, all_models())
    return Name(model, PLAIN in endings, WITH_CALENDAR in endings)
