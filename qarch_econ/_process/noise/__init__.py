"""The noise's distributions. To add one, write a file like ``student_t.py`` and name it below."""

from importlib import import_module

from qarch_econ._common.arguments import one_of
from qarch_econ._process.noise.base import Noise

_MODULES = ("normal", "student_t", "skewed_t", "generalized_error")

NOISES: dict[str, Noise] = {
    noise.name: noise for noise in (import_module(f"{__name__}.{name}").NOISE for name in _MODULES)
}


def noise_named(dist: object) -> Noise:
    """Return the distribution that ``arch_model`` knows by this name."""
    known = NOISES | {synonym: noise for noise in NOISES.values() for synonym in noise.synonyms}
    return known[one_of("dist", dist, known)]
