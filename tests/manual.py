"""The manual's examples, run and set beside the output and the figures that its pages show.

``python -m tests.manual [PAGE ...]`` writes their present output and figures into the pages.
"""

import contextlib
import io
import re
import shlex
import shutil
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib import pyplot
from PIL import Image

from qarch_econ._cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted([*ROOT.glob("docs/*.md"), *ROOT.glob("benchmarks/*.md")])]
IMAGES = ROOT / "docs" / "images"
BLOCK = re.compile(
    r"(?P<skipped><!-- not run:[^\n]*-->\s*)?```(?P<kind>\w*)\n(?P<code>.*?)```"
    r"(?P<output>\n\n```text\n(?P<shown>.*?)```)?",
    re.DOTALL,
)
NUMBER = re.compile(r"(\d[\d,]*(?:\.\d+)?)")
# A summary has the time of its fit.
MOMENT = re.compile(r"Date: +[\d-]{10} [\d:]{8}")


class Example(NamedTuple):
    block: re.Match
    printed: str


def examples(page):
    blocks = BLOCK.finditer(page.read_text(encoding="utf-8"))
    return [one for one in blocks if not one["skipped"] and one["kind"] in ("python", "console")]


def run(page):
    """Run a page's examples in the current folder, one after another."""
    namespace, done = {"__name__": "__main__"}, []
    for block in examples(page):
        with contextlib.redirect_stdout(io.StringIO()) as stream:
            if block["kind"] == "python":
                exec(compile(block["code"], str(page), "exec"), namespace)
            else:
                for line in re.findall(r"^\$ (qarch .*)", block["code"], re.MULTILINE):
                    assert main(shlex.split(line)[1:]) == 0, line
        lines = [line.rstrip() + "\n" for line in stream.getvalue().splitlines()]
        # A command's output is checked only where the page shows it.
        is_checked = block["kind"] == "python" or block["output"]
        done.append(Example(block, "".join(lines) if is_checked else ""))
    pyplot.close("all")
    return done


def agrees(shown, printed):
    """Tell whether they are the same, but for spaces and the rounding of a last decimal."""
    first, second = (NUMBER.split(MOMENT.sub("", text)) for text in (shown, printed))
    if [part.split() for part in first[::2]] != [part.split() for part in second[::2]]:
        return False
    for one, other in zip(first[1::2], second[1::2], strict=True):
        last_place = 10.0 ** -len(one.partition(".")[2]) if "." in one else 0
        gap = float(one.replace(",", "")) - float(other.replace(",", ""))
        if abs(gap) > 1.01 * last_place:
            return False
    return True


def figures(page):
    """Return the names of the images that the page's examples save."""
    code = "".join(block["code"] for block in examples(page))
    return re.findall(r'savefig\("([\w-]+\.png)"', code)


def difference(first, second):
    """Return how unlike two images are, from 0 to 1, at a size that hides their fonts."""
    small = [np.asarray(Image.open(path).convert("L").resize((48, 32))) for path in (first, second)]
    return np.abs(np.subtract(*small, dtype=float)).max() / 255


def rewrite(page):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        done, text = run(page), page.read_text(encoding="utf-8")
        for name in figures(page):
            shutil.copy(name, IMAGES / name)
    for block, printed in reversed(done):
        if not agrees(block["shown"] or "", printed):
            output = f"\n\n```text\n{printed}```" if printed else ""
            text = text[: block.end("code") + 3] + output + text[block.end() :]
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    matplotlib.use("Agg")
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        rewrite(page)
