import pytest

from qarch_econ import QARCH, report
from tests.reporting.pages import HOSTILE


@pytest.fixture(scope="session")
def made(sp500, tmp_path_factory):
    """One whole report, with text in every place that a user can fill."""
    returns = sp500.iloc[-1500:].rename(HOSTILE)
    before = returns.copy()
    page = report(
        returns,
        tmp_path_factory.mktemp("report") / "page.html",
        model=lambda y: QARCH(y, leverage="threshold", dist="t"),
        units=r"$\oops{$<b>",
        rivals="gjr",
        simulations=39,
    )
    assert returns.equals(before)
    return page
