import csv
import io
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import qarch_econ
from qarch_econ import QARCH, compare
from qarch_econ._cli.output import as_csv
from qarch_econ._evaluation.engine.catalog import OUR_MODELS, all_models
from qarch_econ.exceptions import DataError
from tests.data import yahoo_stub

PARAMS = "mu=0,a=0.1,b=0.8,q_m=1.5,t_m=1"


@pytest.mark.parametrize(
    ("flags", "model", "fit"),
    [
        ("--model qarch", {}, {}),
        ("--model qarch-paper --dist t", {"dist": "t"}, {"fixed": {"t_m": 1}}),
        ("--leverage threshold --power 1.5", {"leverage": "threshold", "power": 1.5}, {}),
        (
            "--mean HAR --lags 1,5 --hold-back 20 --presample 10",
            {"mean": "HAR", "lags": [1, 5], "hold_back": 20, "presample": 10},
            {},
        ),
        (
            "--bounds q_m=1.4:1.6 a=0.2: --cov-type classic --backcast 2 --fixed t_m=3",
            {"fixed": {"t_m": 3}},
            {"bounds": {"q_m": (1.4, 1.6), "a": (0.2, None)}, "cov_type": "classic", "backcast": 2},
        ),
        ("--method moments --acf-lags 30", {}, {"method": "moments", "acf_lags": 30}),
    ],
)
def test_fit_equals_the_library_s(qarch, returns, flags, model, fit):
    expected = QARCH(returns, **model).fit(**fit)
    shown = qarch(f"fit {flags} prices.csv --json").json
    assert shown["params"] == pytest.approx(expected.params.to_dict())
    assert shown["loglikelihood"] == pytest.approx(expected.loglikelihood)
    errors = np.array(list(shown["std_err"].values()), dtype=float)
    np.testing.assert_allclose(errors, expected.std_err)


@pytest.mark.parametrize("flags", ["", "--cov-type robust --max-iterations 500"])
def test_without_a_models_options_it_is_the_recommended_one(qarch, returns, flags):
    expected = qarch_econ.auto_qarch(returns)
    fit, forecast = (
        qarch(f"{each} prices.csv {flags} --json").json for each in ("fit", "forecast")
    )
    assert fit["params"] == forecast["params"] == pytest.approx(expected.params.to_dict())
    assert forecast["risk"][0]["value_at_risk"] == pytest.approx(expected.value_at_risk())


def test_a_saved_fit_that_ends_before_its_data_forecasts_from_their_end(qarch, returns):
    result = QARCH(returns).fit(last_obs=600)
    result.save("fit.json")
    shown = qarch("forecast --load fit.json --horizon 1 --json").json
    assert shown["origin"] == "2022-09-06"
    assert shown["risk"][0]["value_at_risk"] == pytest.approx(result.value_at_risk(start=-1).item())


def test_it_says_in_one_line_what_it_read(qarch):
    path = Path("prices.csv")
    path.write_text("Made up\n" + path.read_text() + "2022-12-26,null\n")
    done = qarch("fit prices.csv --model qarch --start 2020-02 --end 2021")
    assert done.err == (
        "Read 500 prices from column 'Close' of prices.csv: 2020-02-03 to 2021-12-31; rows "
        "skipped: 1 with no value, 1 outside the table, 200 outside the range of dates.\n"
    )
    assert re.search(r"Observations: +499", done.out)


def test_the_sample_is_the_default_and_says_so(qarch):
    done = qarch("fit --start 2017 --json")
    assert "bundled S&P 500 sample" in done.err
    assert done.json["data"]["first"] == "2017-01-03"


def test_a_long_run_variance_that_the_cap_sets_is_null(qarch, returns):
    assert qarch("fit --dist t --json").json["long_run_variance"] is None
    shown, result = qarch("fit prices.csv --model qarch --json").json, QARCH(returns).fit()
    assert shown["long_run_variance"] == pytest.approx(result.long_run_variance)
    assert shown["shock_half_life"] == pytest.approx(result.shock_half_life)


def test_a_ticker(qarch, monkeypatch, tmp_path, closes):
    yahoo = yahoo_stub.install(monkeypatch, tmp_path)
    yahoo.closes = closes
    from_file = qarch("fit prices.csv --end 2021 --model qarch --json").json
    assert (
        qarch("fit --ticker ^X --end 2021 --model qarch --json").json["params"]
        == from_file["params"]
    )
    yahoo.failure = (429, "Too Many Requests")
    qarch("fit --ticker ^X --end 2021 --no-cache").failed_with("rate limit")


def test_standard_input(qarch, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("prices.csv").read_bytes())))
    assert qarch("fit - --json").json["nobs"] == 699


def test_a_fit_that_stops_short_says_so(qarch):
    done = qarch("fit prices.csv --max-iterations 1 --json")
    assert done.json["converged"] is False
    assert "qarch: warning: The fit did not converge" in done.err


def test_forecast_equals_the_library_s(qarch, returns):
    result = QARCH(returns).fit()
    variances = result.forecast(horizon=4).variance.iloc[-1].to_numpy()
    shown = qarch("forecast prices.csv --model qarch --horizon 4 --json -o steps.csv").json
    for table in (pd.DataFrame(shown["forecast"]), pd.read_csv("steps.csv")):
        np.testing.assert_allclose(table["variance"], variances)
        np.testing.assert_allclose(table["annualized_volatility"], np.sqrt(252 * variances))
        np.testing.assert_allclose(table["cumulative_volatility"], np.sqrt(variances.cumsum()))
        assert table["target"].tolist() == ["2022-09-07", "2022-09-08", "2022-09-09", "2022-09-12"]
    assert shown["risk"][0]["value_at_risk"] == pytest.approx(result.value_at_risk(0.01))
    assert shown["risk"][0]["expected_shortfall"] == pytest.approx(result.expected_shortfall(0.025))
    assert (
        f"{np.sqrt(variances[3]):#.4g}"
        in qarch("forecast prices.csv --model qarch --horizon 4").out
    )


@pytest.mark.parametrize(("step", "periods"), [("D", 365), ("W", 52), ("MS", 12), ("h", 8760)])
def test_the_year_follows_the_dates(qarch, closes, step, periods):
    closes.set_axis(pd.date_range("1960", periods=700, freq=step)).to_csv("other.csv")
    assert qarch("forecast other.csv --horizon 1 --json").json["periods"] == periods


def test_compare_shows_estimates_fit_and_next_days(qarch, returns):
    line = "compare prices.csv --models qarch,garch --horizon 1 --refit-every 1000 --reps 100"
    expected = compare(returns, ["qarch", "garch"], horizon=[1], refit_every=1000, reps=100)
    text = qarch(f"{line} -o table.csv").out
    assert expected.summary() in text
    assert re.search(rf"q_m +{expected.estimates.loc['q_m', 'qarch']:#.4g}", text)
    assert re.search(r"1 +{:#.4g} +{:#.4g}".format(*expected.next_volatility.loc[1]), text)
    np.testing.assert_allclose(pd.read_csv("table.csv")["bic"], expected.table["bic"])


def test_compare_against_realized_variance(qarch, returns):
    (returns**2 / 1e4).rename("rv").to_csv("rv.csv")
    line = "compare prices.csv --models qarch --horizon 1 --forecast-start 2022 --json"
    qarch(f"{line} --realized rv.csv --realized-scale 1").failed_with("Leave out --realized-scale")
    settings = qarch(f"{line} --realized rv.csv").json["settings"]
    assert settings["realized_scale"] == pytest.approx(1e4)
    assert (settings["proxy"], settings["first_origin"]) == ("realized variance", "2022-01-03")


def test_simulate_equals_the_library_s_and_can_be_read_back(qarch):
    expected = QARCH().simulate([0, 0.1, 0.8, 1.5, 1], 300, seed=4)["data"].tolist()
    printed = qarch(f"simulate --params {PARAMS} -n 300 --seed 4").out
    assert not qarch("simulate --params 0 0.1 0.8 1.5 1 -n 300 --seed 4 -o made.csv").out
    assert Path("made.csv").read_text() == printed
    assert qarch_econ.read_returns("made.csv").tolist() == expected


def test_simulate_from_data_or_from_a_saved_fit(qarch):
    qarch("fit prices.csv --model qarch --save fit.json")
    series = qarch("simulate --load fit.json -n 5 --seed 1 --json").json
    assert series == qarch("simulate prices.csv -n 5 --seed 1 --json").json
    assert series["return"] == qarch_econ.load("fit.json").simulate(5, seed=1)["data"].tolist()


def test_a_series_is_named_by_its_asset_or_else_its_file(qarch, monkeypatch, closes):
    names = []

    def report(y, path, **options):
        names.append(y.name)
        return SimpleNamespace(path=Path(path), verdict=[])

    monkeypatch.setitem(vars(qarch_econ), "report", report)
    closes.to_csv("BRK.B.csv.gz")
    closes.rename("Gold").to_csv("metal.csv")
    pd.concat({"A": closes, "B": closes}, names=["Ticker"]).to_csv("panel.csv")
    for source in ("BRK.B.csv.gz", "metal.csv", "panel.csv --asset B"):
        qarch(f"report {source}")
    assert names == ["BRK.B", "Gold", "B"]
    assert "BRK.B" in qarch("fit BRK.B.csv.gz").out
    assert "Close" not in qarch("fit prices.csv").out


def test_report_gets_the_options(qarch, monkeypatch, returns):
    calls = []

    def report(y, path, **options):
        calls.append(options)
        return SimpleNamespace(path=Path(path), verdict=["One.", "Two."])

    monkeypatch.setitem(vars(qarch_econ), "report", report)
    assert qarch("report prices.csv --title Gold").out == "One.\nTwo.\n"
    assert calls[0] == {
        "model": "qarch-auto",
        "measure": None,
        "dist": "t",
        "title": "Gold",
        "kind": "returns",
        "accept_jumps": True,
        "units": "%",
        "seed": 0,
    }
    assert qarch("report prices.csv -o a.html --power 1 --json").json["path"] == "a.html"
    model = calls[1]["model"](returns)
    assert (model.leverage, model.power, model.distribution.num_params) == ("trend", 1, 1)


def test_a_regressor_s_name_cannot_become_a_formula(qarch, closes, returns):
    x = pd.Series(np.random.default_rng(1).normal(size=700), closes.index, name="=1+1")
    pd.concat([closes, x], axis=1).to_csv("both.csv")
    rows = list(csv.reader(io.StringIO(qarch("fit both.csv --mean LS --regressor =1+1 --csv").out)))
    assert rows[2][0] == "'=1+1"
    expected = QARCH(returns, x.iloc[1:], mean="LS").fit().params["=1+1"]
    assert float(rows[2][1]) == pytest.approx(expected)


@pytest.mark.parametrize("text", ["=A1", "+A1", "-A1", "@A1", "\t=A1", "\r=A1", " =A1", "a;=A1"])
def test_no_cell_starts_a_formula_and_numbers_stay_numbers(text):
    written = as_csv(pd.DataFrame({text: [text], "number": [-1.5]}))
    heading, row = csv.reader(io.StringIO(written))
    assert all(cell.split(";")[-1].startswith("'") for cell in (heading[0], row[0]))
    assert row[1] == "-1.5"


MISTAKES = {
    "fti": "invalid choice",
    "fit absent.csv": "no file absent.csv",
    "fit .": "folder",
    "fit prices.csv --colum x": "unrecognized",
    "fit prices.csv --column Open": "set --column to one of 'Date', 'Close'",
    "fit prices.csv --ticker X": "not both",
    "fit --column Close": "no effect without a file",
    "fit --start 2030": "1999-01-05 to 2018-12-31",
    "fit prices.csv --start 01/02/2020": "year first",
    "fit prices.csv --start 2022-09": "too short",
    "fit prices.csv --model garch": "qarch compare",
    "fit prices.csv --model qarch-trend --leverage none": "already sets --leverage",
    "fit prices.csv --dist cauchy": "cauchy",
    "fit prices.csv --lags 2": "no effect",
    "fit prices.csv --fixed t_m": "t_m=1",
    "fit prices.csv --fixed q_m=3": "q_m",
    "fit prices.csv --bounds b=x:1": "--bounds takes items",
    "fit prices.csv --acf-lags 5": "--acf-lags has no effect",
    "fit prices.csv --seed 1": "--bootstrap",
    "fit prices.csv --json --csv": "not allowed",
    "fit prices.csv -o prices.csv": "overwrite",
    "fit prices.csv -o fit.json": "writes CSV",
    "fit prices.csv --save absent/fit.json": "does not exist",
    "forecast prices.csv --horizon 0": "horizon",
    "forecast prices.csv --horizon 99999999": "limit",
    "forecast prices.csv --var-p 0.99": "--var-p",
    "forecast --load prices.csv": "prices.csv",
    "forecast --load absent.json": "absent.json",
    "forecast --load fit.json --dist t": "no effect with --load",
    "compare prices.csv --models qarch,nope": "nope",
    "compare prices.csv --forecast-start 2020-01-03": "--forecast-start",
    "report prices.csv --dist nope": "nope",
    "simulate --params a=1": "lacks",
    f"simulate prices.csv --params {PARAMS}": "no effect",
    "simulate -n 99999999999": "at most",
}


@pytest.mark.parametrize(("line", "phrase"), MISTAKES.items(), ids=MISTAKES)
def test_a_mistake_gets_one_line(qarch, line, phrase):
    qarch(line).failed_with(phrase)


def test_an_ambiguous_file_names_the_flags(qarch):
    Path("short.csv").write_text("01/02/2024,5\n01/03/2024,6\n")
    qarch("fit short.csv").failed_with("--dayfirst if", "--monthfirst if")
    assert "2024-01-02 to 2024-01-03" in qarch("fit short.csv --monthfirst").err


def test_an_interrupt_leaves_no_traceback(qarch, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(QARCH, "fit", interrupt)
    assert qarch("fit prices.csv").status == 130


def test_help_and_version(qarch):
    assert qarch("--version").out == f"qarch {qarch_econ.__version__}\n"
    for command in ("", "fit", "forecast", "compare", "report", "simulate"):
        assert f"examples:\n  qarch {command}" in qarch(f"{command} --help").out
    # The help cannot import the models, so it spells out their names.
    for command, names in (("fit", OUR_MODELS), ("compare", all_models())):
        words = re.findall(r"[\w-]+", re.sub(r"-\n +", "-", qarch(f"{command} --help").out))
        assert set(names) <= set(words)


def test_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "qarch_econ", "fit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "qarch_econ._cli" in done.stderr
    assert not re.search(r"\b(numpy|pandas|scipy|arch|numba|yfinance)\b", done.stderr)


@pytest.mark.parametrize("name", ["my n_jobs.csv", "a column=1.csv", "x would have var_p .csv"])
def test_the_name_of_a_file_is_never_taken_for_an_option(qarch, closes, name):
    qarch(f"fit '{name}'").failed_with(f"There is no file {name}.")
    closes.rename("dayfirst=True").to_csv(name)
    outcome = qarch(f"fit '{name}' --column Open")
    outcome.failed_with(f"{name}: ", "set --column to one of 'Date', 'dayfirst=True'")


def test_a_worker_names_flags_and_the_library_afterwards_does_not(qarch, returns):
    pd.DataFrame({"A": returns, "B": returns[:150]}).to_csv("panel.csv")
    rows = qarch("fit panel.csv --all-assets --method moments --jobs 2 --json").json["assets"]
    assert "a smaller --acf-lags" in rows[1]["error"]
    with pytest.raises(DataError, match="a smaller acf_lags"):
        QARCH(returns[:150]).fit("moments")
