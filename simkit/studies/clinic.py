"""A day at a walk-in clinic, on common random numbers. After Garces, Bogomolov and Chiera."""

import heapq

import numpy as np

import simkit as sk

HOURS, MOST_PATIENTS = 8, 120
ARRIVALS_PER_HOUR = {"low": 4.0, "medium": 5.0, "high": 6.0}


def generate(rng: np.random.Generator, policy: str, triage: str, doctors: int, load: str) -> dict[str, float]:
    # Every design point makes the same draws in the same order, so patient i is the same in all of them.
    arrival = np.cumsum(rng.exponential(size=MOST_PATIENTS)) * 60 / ARRIVALS_PER_HOUR[load]
    consultation = rng.gamma(3, 6, MOST_PATIENTS) * (0.85 if triage == "nurse" else 1)
    expected = consultation * rng.lognormal(0, 0.4, MOST_PATIENTS)
    urgent = rng.random(MOST_PATIENTS) < 0.25
    rank = {
        "first_come": arrival,
        "urgent_first": arrival - 1e4 * urgent,
        "short_first": expected,
        "long_first": -expected,
    }

    patients = max(int((arrival < 60 * HOURS).sum()), 1)
    free, start, arrived = [0.0] * doctors, np.empty(patients), 0
    queue: list[tuple[float, int]] = []
    now = 0.0
    for _ in range(patients):
        now = max(now, heapq.heappop(free), 0 if queue else arrival[arrived])
        while arrived < patients and arrival[arrived] <= now:
            heapq.heappush(queue, (rank[policy][arrived], arrived))
            arrived += 1
        patient = heapq.heappop(queue)[1]
        start[patient] = now
        heapq.heappush(free, now + consultation[patient])

    wait = start - arrival[:patients]
    return {
        "mean_wait": wait.mean(),
        "on_time": max(free) <= 60 * HOURS + 20,
        "calm_hours": HOURS - len(set(arrival[:patients][wait > 10] // 60)),
    }


study = sk.Study(
    name="A day at a walk-in clinic",
    aims="How do the queueing policy, triage, staffing and load affect waiting, and closing on time?",
    conditions=sk.factorial(
        policy=["first_come", "urgent_first", "short_first", "long_first"],
        triage=["none", "nurse"],
        doctors=[2, 3],
        load=list(ARRIVALS_PER_HOUR),
    ),
    generate=generate,
    common_random_numbers=True,
    reps=200,
    seed=11,
    plan=sk.Plan(
        mechanism=(
            "Patients arrive at random for eight hours, 4, 5 or 6 to the hour. A consultation takes 18 "
            "minutes on average, or 15% less after a nurse's triage. A free doctor calls the next patient "
            "by the policy: in order of arrival, the urgent first, or those expected to be shortest or "
            "longest first. The design has the shape of that in Garces, Bogomolov and Chiera. Their combat "
            "data are not public, so their tables cannot be reproduced; this clinic is our own stand-in."
        ),
        estimands=(
            "Three outputs of a day: mean_wait, in minutes; on_time, whether the last patient leaves "
            "within 20 minutes of closing; and calm_hours, the hours in which no one who arrived waited "
            "over 10 minutes."
        ),
        repetitions=(
            "200, as in the paper. Generalized least squares needs more repetitions than the 48 design "
            "points."
        ),
    ),
)
