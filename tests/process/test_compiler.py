"""Whatever happens to numba's cache costs only time, and a user who waits is told why."""

import ctypes
import errno
import io
import runpy
import sys
from pathlib import Path

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from qarch_econ._process import compiler


@pytest.fixture
def new_process(tmp_path, monkeypatch):
    """Return a function that gives a loop as a new process would find it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def make():
        def double(x):
            return 2 * x

        compiler._explain_wait.cache_clear()
        return compiler.compiled(double)

    return make


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 0.5, None])
def test_a_damaged_file_is_compiled_afresh_and_replaced(new_process, suffix, kept):
    first = new_process()
    first(1.0)
    (file,) = Path(first.stats.cache_path).glob(f"*.{suffix}")
    content = file.read_bytes()
    file.write_bytes(b"rubbish" if kept is None else content[: int(kept * len(content))])
    for hits in (0, 1):
        double = new_process()
        assert double(2.0) == 4
        assert sum(double.stats.cache_hits.values()) == hits


def test_a_full_disk_stops_nothing(new_process, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full)
    assert new_process()(2.0) == 4


@pytest.mark.parametrize("is_terminal", [True, False])
def test_only_a_watcher_is_told_and_only_while_compiling(new_process, monkeypatch, is_terminal):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    double = new_process()
    assert (double(1.0), double(1), new_process()(1.0)) == (2, 2, 2)
    assert screen.getvalue().count("compiling") == is_terminal


def test_a_changed_cache_class_costs_only_time(new_process, monkeypatch):
    monkeypatch.setattr(compiler.FunctionCache, "__init__", lambda self, function, more: None)
    assert new_process()(2.0) == 4


def test_the_loops_run_without_numbas_private_names(monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr("numba.core.caching.FunctionCache")
        with pytest.warns(RuntimeWarning, match="cannot cache"):
            bare = runpy.run_path(compiler.__file__)
    half = bare["stage"](lambda x: x / 2)
    assert bare["compiled"](lambda x: half(x) + 1)(3.0) == 2.5
    address = bare["news_address"](lambda error, parameters, slopes: error * error)
    kind = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double, ctypes.c_void_p, ctypes.c_void_p)
    assert kind(address)(3.0, None, None) == 9
