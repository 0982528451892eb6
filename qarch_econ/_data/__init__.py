"""Series from files, from Yahoo Finance and from the bundled sample."""

from qarch_econ._data.files import read_prices, read_returns
from qarch_econ._data.sample import sample_returns
from qarch_econ._data.yahoo import download

__all__ = ["download", "read_prices", "read_returns", "sample_returns"]
