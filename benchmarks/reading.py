"""Reading and summarizing 5 million rows, against pandas.read_csv alone."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import DATA, alone, peak_megabytes, timed, verdict

import simkit as sk


def write(path, copies):
    """The reference estimates many times over, with fresh noise."""
    base, rng = pd.read_csv(DATA / "adjustment.csv.gz"), np.random.default_rng(0)
    for copy in range(copies):
        noisy = {name: (base[name] * rng.normal(1, 0.01, len(base))).round(10) for name in ("estimate", "se")}
        base.assign(rep=base["rep"] + 100 * copy, **noisy).to_csv(
            path, mode="a", header=copy == 0, index=False
        )


def main():
    found = []
    with tempfile.TemporaryDirectory() as folder:
        for copies in (14, 70):
            path = Path(folder) / f"{copies}.csv"
            write(path, copies)
            found.append(alone(__file__, path))
        theirs = timed(lambda: pd.read_csv(path), 3)[0]
    small, large = found
    print(f"read_csv: {theirs:.2f} s; a fifth of the rows: {small}; 5.1 million rows: {large}")
    verdict("sk.read and sk.performance over read_csv", large["seconds"] / theirs, at_most=3)
    print(
        f"At five times the rows: {large['seconds'] / small['seconds']:.1f}× the time, "
        f"{large['megabytes'] / small['megabytes']:.1f}× the memory"
    )


if __name__ == "__main__":
    if sys.argv[1:]:
        seconds = timed(lambda: sk.performance(sk.read(sys.argv[1], truth="b1")), 3)[0]
        print(json.dumps({"seconds": round(seconds, 2), "megabytes": round(peak_megabytes())}))
    else:
        main()
