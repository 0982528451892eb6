import base64
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats

from qarch_econ import QARCH, auto_qarch, report, sample_bars, true_range
from qarch_econ._evaluation.backtesting.plot import volatility_panel
from qarch_econ._reporting import canvas, page
from qarch_econ._reporting.model_page import _title
from qarch_econ._reporting.study import _step
from qarch_econ.exceptions import DataError, DataWarning, ParameterError, SizeLimitError
from tests.reporting.pages import HOSTILE, Parsed

QUICK = {"model": "qarch", "dist": "normal", "rivals": [], "simulations": 19}


@pytest.fixture(scope="module")
def parsed(made):
    return Parsed(made.path.read_text(encoding="utf-8"))


def drawn(figure, label):
    (line,) = (line for line in figure.axes[0].lines if line.get_label() == label)
    return line


def test_the_page_has_every_section_figure_and_table(made, parsed):
    order = "verdict forecast risk comparison residuals estimates volatility memory scorecard facts"
    assert [section["id"] for section in parsed.every("section")] == order.split()
    assert not made.omitted
    assert len(parsed.every("img")) == len(made.figures) == 21
    assert len(parsed.every("table")) == len(made.tables) == 11
    assert len(parsed.every("figcaption")) == 32
    assert set(made.verdict) <= set(parsed.texts)


def test_the_page_opens_with_the_forecast_and_folds_the_facts_away(made):
    page = made.path.read_text(encoding="utf-8")
    top = [text for text in Parsed(page.split("<nav")[0]).texts if text in made.verdict]
    subjects = ["next day", "shortfall", "breached", "against GARCH", "residuals"]
    assert all(words in sentence for words, sentence in zip(subjects, top, strict=True))
    folded = Parsed(page[page.index("<details") : page.index("</details>")])
    assert "open" not in folded.every("details")[0]
    assert [section["id"] for section in folded.every("section")] == ["scorecard", "facts"]


def test_the_term_structure_and_the_risk_are_the_fits_own(made):
    fits, curves = made.comparison.results, made.tables["term_structure"]
    for name in ("q-ARCH", "GARCH"):
        variances = fits[name].forecast(horizon=252).variance.iloc[-1]
        expected = [np.sqrt(252 * variances.iloc[:steps].mean()) for steps in (1, 63, 252)]
        assert_allclose(curves.loc[[1, 63, 252], name], expected)
    ours, figures = fits["q-ARCH"], made.tables["risk_figures"]
    assert figures.loc[("long", 10), "value_at_risk"] == ours.value_at_risk(horizon=10)
    assert figures.loc[("short", 1), "expected_shortfall"] == ours.expected_shortfall(tail="upper")
    assert f"{ours.forecast().volatility.iloc[0, 0]:.2f} for the next day" in made.verdict[0]
    assert f"value at risk is {ours.value_at_risk():.2f} over 1 day" in made.verdict[1]


BARS = sample_bars()[-200:]
PLAIN = pd.DataFrame(BARS.to_numpy(), BARS.index, ["Open", "High", "Low", "Close"])


@pytest.mark.parametrize(
    ("data", "asset"),
    [
        (BARS, "S&P 500"),
        (PLAIN, None),
        (PLAIN["Close"].rename("Adj Close"), None),
        (PLAIN["Close"].rename("AAPL.Close"), "AAPL"),
        (PLAIN["Close"].rename("LOW"), "LOW"),
        (PLAIN.assign(Ticker="AAPL"), "AAPL"),
        (pd.concat({"AAPL": PLAIN}, axis=1).swaplevel(axis=1), "AAPL"),
        (PLAIN["Close"].to_numpy(), None),
    ],
)
def test_a_title_names_the_asset_and_never_a_field(data, asset):
    fit = auto_qarch(data)
    title = _title(data, pd.Series(fit.model.y))
    assert title == (f"{asset}: volatility and risk" if asset else "Volatility and risk")
    figures = fit.forecast().plot(), fit.hedgehog_plot()
    titles = [figure.axes[0].get_title() for figure in figures]
    pyplot.close("all")
    assert "close" not in " ".join([*titles, str(fit.summary()).split("R-squared")[0]]).lower()


def test_a_report_shows_itself(made):
    assert repr(made).splitlines() == made.verdict
    shown = Parsed(made._repr_html_())
    assert set(made.verdict) <= set(shown.texts)
    assert all(name in "".join(shown.texts) for name in (HOSTILE, "news_impact", "page.html"))


def test_cells_are_typeset(parsed):
    classes = {cell.get("class") for cell in parsed.every("td") + parsed.every("th")}
    assert classes >= {"best", "pass", "fail", "qarch", "garch"}
    assert not [text for text in parsed.texts if text == "--" or text.startswith("-0")]


def test_the_manual_names_every_figure_and_table(made):
    manual = (Path(__file__).parents[2] / "docs" / "diagnostics.md").read_text(encoding="utf-8")
    names = [*made.figures, *made.tables, *made.scorecard.index]
    assert [name for name in names if f"`{name}`" not in manual] == []


def test_the_page_needs_nothing_else(made, parsed):
    for _, attributes in parsed.tags:
        for key in {"src", "srcset", "href"} & set(attributes):
            assert attributes[key].startswith(("data:", "#"))
    assert not any("url(" in text or "@import" in text for text in parsed.texts)
    for image in parsed.every("img"):
        svg = ElementTree.fromstring(base64.b64decode(image["src"].split(",")[1]))
        known = {f"#{node.get('id')}" for node in svg.iter()}
        links = {node.get("{http://www.w3.org/1999/xlink}href") for node in svg.iter()}
        assert links - {None} <= known


def test_text_from_the_user_stays_text(made, parsed):
    assert not parsed.every("script")
    assert not parsed.every("b")
    assert parsed.texts.count(f"{HOSTILE}: volatility and risk") == 2
    assert made.figures["volatility"].axes[0].get_ylabel() == r"Volatility ($\oops{$<b>)"


def test_axes_are_labelled_and_a_model_keeps_its_colour(made):
    colors = set()
    for figure in made.figures.values():
        (ax,) = figure.axes
        assert ax.get_xlabel()
        assert ax.get_ylabel()
        colors |= {
            (x.get_label(), x.get_color()) for x in ax.lines if x.get_label() in canvas.COLORS
        }
    assert colors == set(canvas.COLORS.items())


def test_the_numbers_are_those_of_separate_fits(made, sp500):
    returns = sp500.iloc[-1500:]
    ours = QARCH(returns, leverage="threshold", dist="t").fit()
    rival = arch_model(returns, dist="t").fit(disp="off")
    assert_allclose(made.tables["estimates"]["estimate"], ours.params, rtol=1e-3)
    assert_allclose(made.tables["garch_estimates"]["estimate"], rival.params, rtol=0.01)
    assert made.tables["estimates"].loc["theta", "status"] == "bound"
    assert np.isnan(made.tables["estimates"].loc["theta", "std_err"])
    assert f"{rival.bic - ours.bic:.1f} below that of GARCH" in " ".join(made.verdict)
    for name, result in {"q-ARCH": ours, "GARCH": rival}.items():
        line = drawn(made.figures["volatility"], name)
        assert_allclose(line.get_ydata(), result.conditional_volatility, rtol=0.01)
        expected = np.sqrt(result.forecast(horizon=22).variance.iloc[-1])
        assert_allclose(made.tables["forecast"].loc[name, "forecast"], expected, rtol=0.01)
    kurtosis = made.tables["statistics"].loc["Kurtosis", "data"]
    assert kurtosis == pytest.approx(stats.kurtosis(returns, fisher=False))


def test_the_half_life_of_a_shock_is_given_for_both_models(made, parsed):
    ours, garch = (made.comparison.results[name] for name in ("q-ARCH", "GARCH"))
    theirs = np.log(0.5) / np.log(garch.params["alpha[1]"] + garch.params["beta[1]"])
    text = "".join(parsed.texts)
    assert all(
        f"forecast halves in {days:.1f} days" in text for days in (ours.shock_half_life, theirs)
    )
    assert f"not GARCH's alpha + beta, is {ours.persistence:.4f}" in text


def test_the_breaches_drawn_are_those_tested(made):
    for name, rate in made.tables["risk"].loc[["q-ARCH", "GARCH"], "var_rate"].items():
        count = round(rate * 600)
        line = drawn(made.figures["var_breaches"], f"{name} ({count} breaches)")
        marks = line.axes.lines[line.axes.lines.index(line) + 1]
        assert len(marks.get_xdata()) == count > 0


def test_a_symmetric_garch_misses_the_leverage_of_stocks(made):
    assert not made.scorecard.loc["leverage", "garch_reproduces"]
    assert made.scorecard.loc["leverage", "qarch_reproduces"]
    assert "the leverage function" in made.verdict[-1]


def test_units_change_nothing_and_nothing_global_is_touched(sp500, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    style, open_figures = matplotlib.rcParams.copy(), pyplot.get_fignums()
    returns = sp500.iloc[2300:2600]
    percent, decimal = report(returns, **QUICK), report(returns.to_numpy() / 100, **QUICK)
    pd.testing.assert_frame_equal(percent.scorecard, decimal.scorecard)
    (on_fit,) = (sentence for sentence in percent.verdict if sentence.startswith("In sample"))
    assert on_fit in decimal.verdict
    assert_allclose(percent.tables["forecast"], 100 * decimal.tables["forecast"], rtol=0.01)
    assert decimal.figures["volatility"].axes[0].get_xlabel() == "Observation"
    assert (percent.path, list(tmp_path.iterdir())) == (None, [])
    assert (matplotlib.rcParams.copy(), pyplot.get_fignums()) == (style, open_figures)
    assert capsys.readouterr() == ("", "")


def test_the_default_is_the_recommended_model_with_the_measure(sp500, sp500_range):
    returns = sp500.iloc[-500:]
    stacked = pd.concat({"SPX": returns})
    made = report(stacked, measure=sp500_range, rivals="log-har", simulations=19)
    fit = auto_qarch(returns, sp500_range)
    assert_allclose(made.tables["estimates"]["estimate"], fit.params)
    expected = fit.forecast(horizon=22, simulations=10_000).volatility.iloc[-1]
    assert_allclose(made.tables["forecast"].loc["q-ARCH", "forecast"], expected)
    assert "Inputs: q-ARCH and LOG-HAR saw the range; GARCH saw only closes." in made.verdict
    losses = made.comparison.backtest.losses(22, cumulative=True).mean()
    assert_allclose(made.tables["comparison"]["qlike_22"], losses)
    assert not made.omitted
    assert made.figures["var_breaches"].axes[0].get_xlabel() == "Date"
    assert "500 returns, 2017-01-05 to 2018-12-31" in str(made.comparison)


@pytest.mark.parametrize(
    ("dist", "every", "model"),
    [("t", 1, "qarch-auto"), ("skewt", 1, "qarch-trend"), ("t", 5, "qarch-auto")],
)
def test_the_default_is_the_recommended_model_unless_the_distribution_differs(
    sp500, monkeypatch, dist, every, model
):
    def stop(history, models, *_):
        raise LookupError(models["q-ARCH"])

    monkeypatch.setattr("qarch_econ._reporting.model_page.make_study", stop)
    with pytest.raises(LookupError, match=model):
        report(sp500[::every], dist=dist)


def test_short_white_noise_says_what_cannot_be_computed(capsys, monkeypatch):
    made = report(np.random.default_rng(0).normal(size=110), progress=True, **QUICK)
    assert "Simulating GARCH" in capsys.readouterr().err
    assert "no clear clustering" in made.verdict[0]
    assert "GARCH wins on BIC" in " ".join(made.verdict)
    assert made.comparison is None
    assert "needs 256" in made.omitted["Multiscaling of returns"]
    assert made.scorecard.loc["multiscaling"].isna().all()
    assert made.scorecard.loc["distribution"].notna().all()
    monkeypatch.setattr(page, "_data_address", lambda *_: "")
    text = "".join(Parsed(made.to_html()).texts)
    assert all(reason in text for reason in made.omitted.values())


def test_the_same_figure_gives_the_same_bytes():
    def address():
        figure, ax = canvas.new_axes("x", "y")
        ax.plot([1, 2], "o")
        figure.colorbar(ax.pcolormesh([[0, 1]]))
        return page._data_address(figure)

    assert address() == address()


@pytest.mark.parametrize(
    ("index", "step", "xlabel"),
    [
        (pd.bdate_range("2020", periods=9, tz="Asia/Tokyo"), "day", "Date"),
        (pd.period_range("2020", periods=9, freq="M"), "month", "Date"),
        (pd.date_range("2020", periods=9, freq="W").strftime("%Y-%m-%d"), "week", "Date"),
        (pd.date_range("2020", periods=9, freq="5min"), "step", "Date"),
        (pd.MultiIndex.from_product([["A"], pd.bdate_range("2020", periods=9)]), "day", "Date"),
        (pd.Index(np.arange(20200101, 20200110)), "day", "Date"),
        (pd.MultiIndex.from_product([["a"], range(9)]), "step", "Observation"),
        (pd.Index(list("abcdefghi")), "step", "Observation"),
    ],
)
def test_kinds_of_index(index, step, xlabel):
    assert _step(index) == step
    returns = pd.Series(1.0, index)
    chart = canvas.panel_chart("", volatility_panel("", returns, returns.to_frame("a")), "")
    assert chart.figure.axes[0].get_xlabel() == xlabel


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"model": "garch"}, ParameterError, "model must be one of 'qarch'"),
        ({"model": QARCH()}, ParameterError, "give the function"),
        ({"model": arch_model}, ParameterError, "must return a QARCH"),
        ({"dist": "nope"}, ParameterError, "nope"),
        ({"rivals": ["qarch"]}, ParameterError, "rival must be one of"),
        ({"simulations": 18}, ParameterError, "19 or more"),
        ({"simulations": 10_000}, SizeLimitError, "limit is 9,999"),
        (
            {"model": "qarch", "rivals": [], "measure": true_range(sample_bars())},
            ParameterError,
            "no effect",
        ),
        ({"title": 3}, ParameterError, "title must be text"),
        ({"seed": -1}, ParameterError, "seed"),
        ({"n_jobs": 0}, ParameterError, "n_jobs"),
        ({"path": 3}, ParameterError, "path must name a file"),
        ({"path": "missing/page.html"}, FileNotFoundError, "does not exist"),
        ({"path": "."}, OSError, "is a folder"),
        ({"y": np.sin(np.arange(99))}, DataError, "needs 100"),
        ({"y": np.sin(np.arange(1_000_001))}, SizeLimitError, "limit is 1,000,000"),
    ],
)
def test_mistakes_are_refused_before_any_fit(sp500, monkeypatch, tmp_path, options, error, words):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("qarch_econ._reporting.model_page.make_study", None)
    with pytest.raises(error, match=words):
        report(**({"y": sp500} | options))


def test_a_doubt_about_the_data_opens_the_verdict():
    stale = np.insert(np.random.default_rng(0).normal(size=100), 50, np.zeros(10))
    with pytest.warns(DataWarning, match="run of 10 zeros"):
        made = report(stale, **QUICK)
    assert made.verdict[0].startswith("Warning: y has a run of 10 zeros")
