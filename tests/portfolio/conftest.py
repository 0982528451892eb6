import pytest

from qarch_econ import auto_portfolio
from tests.portfolio.books import market


@pytest.fixture(scope="session")
def frame():
    return market()


@pytest.fixture(scope="session")
def book(frame):
    return auto_portfolio(frame, units="log percent")
