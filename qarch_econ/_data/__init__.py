"""Series from files, from Yahoo Finance and from the bundled sample."""

from qarch_econ._data.sample import sample_returns

__all__ = ["sample_returns"]
