"""Timing, memory and R, for the benchmarks."""

import json
import statistics
import subprocess
import sys
import time
from pathlib import Path

DATA = Path(__file__).resolve().parent.parent / "tests" / "data"


def timed(function, times=5):
    """The median seconds, and the last result. With several runs, one more comes first to warm up."""
    seconds = []
    for _ in range(times + (times > 1)):
        start, result = time.perf_counter(), function()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds[-times:]), result


def in_r(code, *arguments):
    """Run R code whose last value is printed as JSON. `args` holds the arguments."""
    script = f"args <- commandArgs(TRUE); out <- suppressWarnings(suppressMessages({{{code}}}))"
    script += "\ncat(jsonlite::toJSON(out, auto_unbox = TRUE, digits = 12))"
    return json.loads(
        subprocess.run(
            ["Rscript", "-", *map(str, arguments)],
            input=script,
            text=True,
            stdout=subprocess.PIPE,
            check=True,
        ).stdout
    )


def alone(script, *arguments):
    """Run a script in a process of its own, and return the JSON that it prints."""
    return json.loads(subprocess.check_output([sys.executable, script, *map(str, arguments)]))


def peak_megabytes():
    """This process's peak resident memory. Linux only."""
    line = next(
        line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM")
    )
    return int(line.split()[1]) / 1024


def verdict(label, value, at_least=None, at_most=None):
    met = value >= at_least if at_most is None else value <= at_most
    target = f"≥ {at_least}" if at_most is None else f"≤ {at_most}"
    print(f"{'met   ' if met else 'MISSED'} {label}: {value:,.2f} (target {target})", flush=True)
