"""An adapter for each kind of model. Nothing else in the evaluation asks what kind it has."""

from qarch_econ._evaluation.engine.adapters.arch_models import ArchAdapter
from qarch_econ._evaluation.engine.adapters.base import Adapter
from qarch_econ._evaluation.engine.adapters.calendars import CalendarAdapter
from qarch_econ._evaluation.engine.adapters.forecasters import ForecasterAdapter
from qarch_econ._evaluation.engine.adapters.qarch_models import QARCHAdapter

_ADAPTERS = (QARCHAdapter, ArchAdapter, ForecasterAdapter, CalendarAdapter)
MODELS = tuple(adapter.kind for adapter in _ADAPTERS)


def adapter_of(model: object) -> type[Adapter]:
    """Return the adapter of one of the `MODELS`."""
    return next(each for each in _ADAPTERS if isinstance(model, each.kind))
