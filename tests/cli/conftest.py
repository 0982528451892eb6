import json
import shlex
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from qarch_econ._cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} in JSON"))

    def failed_with(self, *phrases):
        """Assert one line of error, last on standard error, and nothing on standard output."""
        assert self.status != 0
        assert not self.out
        *before, last = self.err.splitlines()
        assert all(line.startswith(("Read ", "Using ", "qarch: warning")) for line in before)
        assert last.startswith("qarch: error: ")
        for phrase in phrases:
            assert phrase in last


@pytest.fixture(scope="session")
def closes():
    """Made-up prices whose volatility clusters."""
    variance, returns = 1.0, []
    for noise in np.random.default_rng(0).standard_normal(700):
        returns.append(np.sqrt(variance) * noise)
        variance = 0.05 + 0.12 * returns[-1] ** 2 + 0.83 * variance
    days = pd.DatetimeIndex(pd.bdate_range("2020-01-01", periods=700), freq=None, name="Date")
    return pd.Series(100 * np.exp(np.cumsum(returns) / 100), days, name="Close")


@pytest.fixture(scope="session")
def returns(closes):
    return (100 * np.log(closes).diff()).dropna()


@pytest.fixture
def qarch(capsys, tmp_path, monkeypatch, closes):
    """Run a command line in this process, in a folder that holds prices.csv."""
    monkeypatch.chdir(tmp_path)
    closes.to_csv("prices.csv")

    def run(line):
        return Outcome(main(shlex.split(line)), *capsys.readouterr())

    return run
