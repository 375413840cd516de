"""The study behind the folder run-v1. Neither may change: later releases must still open and extend it."""

import numpy as np

import simkit as sk

SPREAD = 2


def generate(rng, n):
    return rng.normal(0, SPREAD, n)


def mean(data):
    return {**sk.ols(data, coef=0)._asdict(), "largest": data.max(), "sign": "up" if data[0] > 0 else "down"}


def median(data):
    if data[0] > 2:
        raise ValueError("too large")
    return np.median(data)


study = sk.Study(
    generate=generate,
    conditions=sk.factorial(n=[5, 9]),
    methods={"mean": mean, "median": median},
    truth=0,
    reps=5,
    seed=4,
)
