import numpy as np
import pytest
from arch import arch_model

from qarch_econ import QARCH
from qarch_econ._reporting import monte_carlo as module
from qarch_econ._reporting.canvas import GARCH, OURS, _outline
from qarch_econ._reporting.fact_sections import _on_facts, fact_sections
from qarch_econ._reporting.facts import pooled
from qarch_econ._reporting.forecast_sections import _term_structure
from qarch_econ._reporting.monte_carlo import check_facts
from qarch_econ._reporting.study import schedule
from qarch_econ.exceptions import DivergenceError
from tests.reporting.pages import study_of


def checks_of(study, name, count):
    return check_facts(study, name, count, np.random.default_rng(0), False)


def test_white_noise_is_rejected_on_clustered_returns(sp500):
    noise = arch_model(sp500).fix([0, sp500.var(), 0, 0])
    found = checks_of(study_of(sp500, garch=noise), GARCH, 19).by_fact
    assert "no weight" in found.pop("variance_law").reason
    assert {key: check.pvalue for key, check in found.items()} == dict.fromkeys(found, 0.05)


def test_a_model_that_diverges_has_no_bands_and_the_other_stands(sp500):
    returns = sp500.iloc[:600]
    explosive = QARCH(returns, leverage="queiros").fix([0, 2, 0.95, 1.65, 1, 0.5])
    study = study_of(returns, explosive, arch_model(returns).fix([0, 0.1, 0.08, 0.87]))
    checks = {name: checks_of(study, name, 19) for name in (OURS, GARCH)}
    scorecard, facts = fact_sections(study, checks, np.random.default_rng(0))
    card = scorecard.blocks[0].frame
    assert card.filter(like="qarch").isna().all(axis=None)
    assert card.filter(like="garch").notna().all(axis=None)
    assert "19 of its 19 simulations diverged" in scorecard.details[0]
    chart = facts.blocks[0]
    assert "q-ARCH has no band. 19 of 19 simulations of q-ARCH diverged" in chart.caption
    assert {"Data", GARCH} <= set(chart.figure.axes[0].get_legend_handles_labels()[1])


def test_a_forecast_that_diverges_is_said_to(sp500):
    returns = sp500.iloc[:600]
    explosive = QARCH(returns, leverage="queiros").fix([0, 2, 0.95, 1.65, 1, 0.5])
    study = study_of(returns, explosive, arch_model(returns).fix([0, 0.1, 0.08, 0.87]))
    blocks, (finding,) = _term_structure(study, 0)
    assert list(blocks[1].frame) == [GARCH]
    assert finding.startswith("q-ARCH has no term structure. ")


def test_a_few_diverged_paths_are_left_out_and_counted(sp500, monkeypatch):
    simulate, turns = module._simulate, iter(range(22))

    def sometimes(*arguments):
        if next(turns) < 3:
            raise DivergenceError("It grew.")
        return simulate(*arguments)

    monkeypatch.setattr(module, "_simulate", sometimes)
    returns = sp500.iloc[:300]
    found = checks_of(
        study_of(returns, garch=arch_model(returns).fix([0, 0.1, 0.1, 0.8])), GARCH, 22
    )
    assert found.notes[0].startswith("3 of 22 simulations of GARCH diverged, so its bands rest")
    assert len(found.by_fact["leverage"].numbers) == 19
    assert "3 of its 22" in _on_facts(GARCH, found)


@pytest.mark.parametrize("count", [20, 57, 200])
def test_pooling_a_straight_line_gives_the_middle_lags(count):
    lags, means = pooled(np.arange(1.0, count + 1))
    assert lags[0] == 1
    assert np.array_equal(lags, means)


def test_the_outline_of_a_long_series_keeps_its_extremes():
    y = np.random.default_rng(0).standard_t(3, 100_003)
    x, kept = _outline(np.arange(len(y)), y)
    assert len(x) < 5_000
    assert np.array_equal(kept, y[x])
    assert (kept.min(), kept.max()) == (y.min(), y.max())


def test_a_long_series_gets_a_bounded_backtest():
    assert schedule(5_030) == (None, 250)
    assert schedule(100_000) == (94_999, 5_000)
