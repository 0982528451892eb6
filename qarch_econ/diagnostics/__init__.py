"""The stylised facts of a series, and tests of a fitted model's residuals.

Each function returns a frozen result, which prints its main numbers and has a ``plot(ax=None)``.
"""

import lazy_loader as _lazy_loader

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
