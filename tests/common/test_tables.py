import csv
import io
import pickle

import numpy as np
import pandas as pd

from qarch_econ._common.tables import Displayed, Summary, Table
from tests.reporting.pages import HOSTILE, Parsed

FRAME = pd.DataFrame(
    {"count": [1200, 3], "loss": [-0.5, np.nan], "pvalue": [0.0001, 0.2]},
    pd.Index(["=a,b", HOSTILE], name="model"),
)


def test_a_frame_as_text():
    table = Table.from_frame("Title", FRAME.set_axis(pd.to_datetime(["2020-01-02", "2020-01-03"])))
    assert str(table).splitlines() == [
        "Title",
        "-" * 37,
        "            count     loss     pvalue",
        "-" * 37,
        "2020-01-02  1,200  -0.5000  0.0001000",
        "2020-01-03      3       --     0.2000",
        "-" * 37,
    ]


def test_a_long_frame_shows_its_ends():
    table = Table.from_frame("", pd.DataFrame({"x": range(99)}), max_rows=4)
    assert [row[1] for row in table.rows] == ["0", "1", "...", "97", "98"]


def test_text_stays_text_and_numbers_stay_numbers():
    table = Table.from_frame(HOSTILE, FRAME, {"loss": (HOSTILE, ".1f"), "pvalue": ("p", "p")})
    summary = pickle.loads(pickle.dumps(Summary([table], ["-note"], HOSTILE, [HOSTILE])))
    page = Parsed(summary.as_html())
    assert (page.texts.count(HOSTILE), page.every("script")) == (5, [])
    assert [cell.get("class") for cell in page.every("td")] == [None, "fail", None, None]
    rows = list(csv.reader(io.StringIO(summary.as_csv())))
    assert rows[2:] == [["'=a,b", "-0.5", "<0.001"], [HOSTILE, "--", "0.200"], [], ["'-note"]]
    assert r"=a,b & $-$0.5 & \textless{}0.001 \\" in summary.as_latex()


def test_an_object_shows_its_summary():
    class Outcome(Displayed):
        def _display(self):
            return Summary(lead="a < b", notes=["c"])

    assert repr(Outcome()) == "a < b\n\nNotes\n- c"
    assert Outcome()._repr_html_().startswith("<p>a &lt; b</p>")
