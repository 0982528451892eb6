"""The leverage forms. To add one, write a file like ``threshold.py`` and name it below."""

from importlib import import_module

from qarch_econ._process.leverage.form import Form

_MODULES = ("symmetric", "queiros", "threshold", "trend")

FORMS: dict[str | None, Form] = {
    form.name: form for form in (import_module(f"{__name__}.{name}").FORM for name in _MODULES)
}
