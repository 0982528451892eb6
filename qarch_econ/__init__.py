"""Queirós' q-ARCH: a volatility model whose memory decays as a q-exponential."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from qarch_econ._version import __version__ as __version__

if TYPE_CHECKING:
    from qarch_econ import diagnostics as diagnostics
    from qarch_econ import exceptions as exceptions
    from qarch_econ import theory as theory
    from qarch_econ._data.earnings import download_earnings as download_earnings
    from qarch_econ._data.files import read_bars as read_bars
    from qarch_econ._data.files import read_panel as read_panel
    from qarch_econ._data.files import read_prices as read_prices
    from qarch_econ._data.files import read_returns as read_returns
    from qarch_econ._data.sample import sample_bars as sample_bars
    from qarch_econ._data.sample import sample_returns as sample_returns
    from qarch_econ._data.yahoo import download as download
    from qarch_econ._data.yahoo import download_bars as download_bars
    from qarch_econ._evaluation import Backtest as Backtest
    from qarch_econ._evaluation import Comparison as Comparison
    from qarch_econ._evaluation import Forecaster as Forecaster
    from qarch_econ._evaluation import PortfolioBacktest as PortfolioBacktest
    from qarch_econ._evaluation import SummaryTable as SummaryTable
    from qarch_econ._evaluation import backtest as backtest
    from qarch_econ._evaluation import backtest_portfolio as backtest_portfolio
    from qarch_econ._evaluation import compare as compare
    from qarch_econ._evaluation import fit_many as fit_many
    from qarch_econ._evaluation import score_forecasts as score_forecasts
    from qarch_econ._evaluation import summary_table as summary_table
    from qarch_econ._evaluation import with_calendar as with_calendar
    from qarch_econ._inputs.bars import true_range as true_range
    from qarch_econ._inputs.reversion import forecast_regressor as forecast_regressor
    from qarch_econ._model.auto import auto_qarch as auto_qarch
    from qarch_econ._model.auto import learn_prior as learn_prior
    from qarch_econ._model.forecast.tables import QARCHForecast as QARCHForecast
    from qarch_econ._model.garch_test import GARCHTest as GARCHTest
    from qarch_econ._model.qarch import QARCH as QARCH
    from qarch_econ._model.result import QARCHResult as QARCHResult
    from qarch_econ._model.volatility import QARCHVolatility as QARCHVolatility
    from qarch_econ._portfolio.fitting import auto_portfolio as auto_portfolio
    from qarch_econ._portfolio.loading import load as load
    from qarch_econ._portfolio.result import Portfolio as Portfolio
    from qarch_econ._portfolio.result import PortfolioScenario as PortfolioScenario
    from qarch_econ._reporting import Report as Report
    from qarch_econ._reporting import report as report
    from qarch_econ._reporting import report_backtest as report_backtest
    from qarch_econ._reporting import report_portfolio as report_portfolio

# Names load on first use, so that `qarch --help` does not wait for the numerical stack.
_HOMES = {
    "Backtest": "_evaluation",
    "Comparison": "_evaluation",
    "Forecaster": "_evaluation",
    "GARCHTest": "_model.garch_test",
    "Portfolio": "_portfolio.result",
    "PortfolioBacktest": "_evaluation",
    "PortfolioScenario": "_portfolio.result",
    "QARCH": "_model.qarch",
    "QARCHForecast": "_model.forecast.tables",
    "QARCHResult": "_model.result",
    "QARCHVolatility": "_model.volatility",
    "Report": "_reporting",
    "SummaryTable": "_evaluation",
    "auto_portfolio": "_portfolio.fitting",
    "auto_qarch": "_model.auto",
    "backtest": "_evaluation",
    "backtest_portfolio": "_evaluation",
    "compare": "_evaluation",
    "download": "_data.yahoo",
    "download_bars": "_data.yahoo",
    "download_earnings": "_data.earnings",
    "fit_many": "_evaluation",
    "forecast_regressor": "_inputs.reversion",
    "learn_prior": "_model.auto",
    "load": "_portfolio.loading",
    "read_bars": "_data.files",
    "read_panel": "_data.files",
    "read_prices": "_data.files",
    "read_returns": "_data.files",
    "report": "_reporting",
    "report_backtest": "_reporting",
    "report_portfolio": "_reporting",
    "sample_bars": "_data.sample",
    "sample_returns": "_data.sample",
    "score_forecasts": "_evaluation",
    "summary_table": "_evaluation",
    "true_range": "_inputs.bars",
    "with_calendar": "_evaluation",
}
_MODULES = ("diagnostics", "exceptions", "theory")

__all__ = [*_HOMES, *_MODULES]


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _MODULES:
            return _import_module(f"{__name__}.{name}")
        if name in _HOMES:
            return getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
