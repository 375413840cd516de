"""The default report against five empty notebooks, and a panel's redraw against drawing its figure."""

import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from common import DATA, timed, verdict

import simkit as sk

IMPORTS = "import numpy, pandas, scipy.stats, matplotlib.pyplot, statsmodels.api"
EMPTY = f"""
import jupytext, papermill
for number in range(5):
    notebook = jupytext.reads({IMPORTS!r}, "py")
    papermill.execute_notebook(notebook, f"{{number}}.ipynb", kernel_name="python3", language="python")
"""


def seconds_of(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        return timed(
            lambda: subprocess.run(
                [sys.executable, *arguments], cwd=Path(folder), check=True, capture_output=True
            ),
            1,
        )[0]


def redraw():
    panel = sk.widgets.explorer(sk.read(DATA / "adjustment.csv.gz", truth="b1"))
    measure = panel.widget.children[0].children[0]
    choices = iter(["coverage", "bias"] * 10)
    change = timed(lambda: setattr(measure, "value", next(choices)))[0]
    results = sk.read(DATA / "adjustment.csv.gz", truth="b1")
    direct = timed(lambda: sk.plot.against_factor(results, next(choices)).png())[0]
    print(f"A change in the explorer: {change:.2f} s, {change / direct:.2f}× drawing its figure")


if __name__ == "__main__":
    pairs = [(seconds_of("-c", EMPTY), seconds_of("-m", "simkit", "report")) for _ in range(3)]
    empty, report = map(statistics.median, zip(*pairs))
    verdict(
        f"the report ({report:.1f} s) over five empty notebooks ({empty:.1f} s)", report / empty, at_most=4
    )
    redraw()
