"""The same calls on a real cluster of worker processes, on loopback."""

import os

import joblib
import pandas as pd
import pytest

from qarch_econ import QARCH, backtest, fit_many
from qarch_econ.exceptions import ParameterError
from tests.evaluation.frames import ragged_frame

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::qarch_econ.exceptions.ConvergenceWarning")


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=50,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


def test_results_equal_those_of_one_process(client, sp500):
    frame = ragged_frame(sp500)
    expected = fit_many(frame)
    pd.testing.assert_frame_equal(fit_many(frame, client=client), expected)
    options = {"models": ["qarch", "garch"], "refit_every": None}
    remote, local = backtest(frame, client=client, **options), backtest(frame, **options)
    pd.testing.assert_frame_equal(remote.forecasts, local.forecasts)
    pd.testing.assert_frame_equal(remote.failures, local.failures)
    with client.as_current(), joblib.parallel_config(backend="dask"):
        pd.testing.assert_frame_equal(fit_many(frame, n_jobs=-1), expected)


def test_a_worker_lost_in_mid_run_costs_no_series(client, sp500, tmp_path):
    frame = pd.DataFrame({size: sp500[:size] for size in range(503, 509)})
    obituary = tmp_path / "died"

    def dies_once(y):
        if len(y) == 506 and not obituary.exists():
            obituary.write_text(str(os.getpid()))
            os._exit(1)
        return QARCH(y)

    client.wait_for_workers(2)
    workers = set(client.run(os.getpid).values())
    assert len(workers - {os.getpid()}) == 2
    table = fit_many(frame, dies_once, client=client)
    assert int(obituary.read_text()) in workers
    pd.testing.assert_frame_equal(table, fit_many(frame))


def test_a_series_that_kills_every_worker_stops_the_run(client, sp500):
    def forgive_nothing(dask_scheduler):
        dask_scheduler.allowed_failures = 0

    client.run_on_scheduler(forgive_nothing)
    with pytest.raises(distributed.KilledWorker):
        fit_many(sp500.to_frame(), lambda y: os._exit(1), client=client)


def test_n_jobs_with_a_client_is_refused(client, sp500):
    with pytest.raises(ParameterError, match="no effect"):
        fit_many(sp500.to_frame(), n_jobs=2, client=client)
