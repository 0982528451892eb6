"""An adapter for each kind of model. Nothing else in the evaluation asks what kind it has."""

from qarch_econ._evaluation.engine.adapters.arch_models import ArchAdapter
from qarch_econ._evaluation.engine.adapters.base import Adapter
from qarch_econ._evaluation.engine.adapters.forecasters import ForecasterAdapter
from qarch_econ._evaluation.engine.adapters.qarch_models import QARCHAdapter

_ADAPTERS = (QARCHAdapter, ArchAdapter, ForecasterAdapter)


def adapter_for(model: object) -> type[Adapter] | None:
    """Return the adapter of a model's kind, if it is a model."""
    return next((each for each in _ADAPTERS if isinstance(model, each.kind)), None)


def adapter_of(model: object) -> type[Adapter]:
    """Return the adapter of a model that is known to have one."""
    return next(each for each in _ADAPTERS if isinstance(model, each.kind))
