"""An analysis of existing results. Point it at your own file, then run `simkit report` on this folder."""

from pathlib import Path

import simkit as sk

# The example is simulated: a slope by OLS and by weighted least squares, as the noise grows with x.
# CSV, Excel, Stata, R and Parquet files all read alike.
# Columns with usual names may be left out, and are then guessed. The truth is never guessed.
results = sk.read(
    Path(__file__).parent / "results.csv",
    estimate="slope",
    se="std_error",
    method="analysis",
    rep="run",
    factors=["n", "spread"],
    truth=1,  # a number, a column, or a dict by estimand
)
