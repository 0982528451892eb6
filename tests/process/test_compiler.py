"""Compiled code is kept between processes, and a user who waits for it is told why."""

import gc
import io
import sys

import numba
import pytest

from qarch_econ._process import compiler


@pytest.fixture
def new_process(tmp_path, monkeypatch):
    """Return a function that gives a loop as a new process would find it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def make():
        def double(x):
            return 2 * x

        double.__module__ = compiler.__name__
        compiler._explain_wait.cache_clear()
        return compiler.compiled(double)

    return make


def test_the_cache_serves_a_new_process_until_a_source_changes(new_process, monkeypatch):
    def hits():
        double = new_process()
        assert double(2.0) == 4
        return sum(double.stats.cache_hits.values())

    assert [hits(), hits()] == [0, 1]
    monkeypatch.setattr(compiler, "_source_digest", lambda: "changed")
    assert hits() == 0


@pytest.mark.parametrize("was_enabled", [False, True])
def test_the_garbage_collector_is_left_as_it_was_even_after_an_error(new_process, was_enabled):
    gc.enable() if was_enabled else gc.disable()
    try:
        assert new_process()(2.0) == 4
        with pytest.raises(numba.TypingError):
            new_process()(None)
        assert gc.isenabled() == was_enabled
    finally:
        gc.enable()


@pytest.mark.parametrize("is_terminal", [True, False])
def test_only_a_watcher_is_told_and_only_while_compiling(new_process, monkeypatch, is_terminal):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    double = new_process()
    assert (double(1.0), double(1), new_process()(1.0)) == (2, 2, 2)
    assert screen.getvalue().count("compiling") == is_terminal
