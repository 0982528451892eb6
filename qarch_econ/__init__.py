"""Queirós' q-ARCH: a volatility model whose memory decays as a q-exponential."""

import lazy_loader as _lazy_loader

from qarch_econ._version import __version__ as __version__

# The names in __init__.pyi load on first use, so `qarch --help` does not wait for NumPy and numba.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
