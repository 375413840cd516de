import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from conftest import DATA, SIMKIT, simkit, value, wait_for
from hypothesis import given, settings
from hypothesis import strategies as st

import simkit as sk
from simkit.execution import chunks, dispatch
from simkit.execution.folder import held


def generate(rng, n):
    return rng.normal(size=n)


def mean(data):
    return sk.ols(data, coef=0)


def subsample(data, rng):
    return rng.choice(data, 3).mean()


STUDY = sk.Study(
    generate=generate,
    conditions=sk.factorial(n=[5, 8]),
    methods={"mean": mean, "sub": subsample},
    truth=0,
    reps=12,
)


def same(a, b):
    pd.testing.assert_frame_equal(a.estimates, b.estimates, check_exact=True)


def computed(results):
    return [run["datasets"] for run in results.info["runs"]]


def test_additions_change_no_existing_result():
    larger = replace(
        STUDY, conditions=sk.factorial(n=[3, 8, 5]), methods={"new": subsample, **STUDY.methods}, reps=20
    )
    keys = ["n", "rep", "method"]
    before, after = (
        sk.run(study).estimates.astype({"method": str}).set_index(keys)["estimate"]
        for study in (STUDY, larger)
    )
    pd.testing.assert_series_equal(after[before.index], before, check_exact=True)
    assert after.xs("mean", level="method").is_unique
    assert not set(sk.run(STUDY, seed=2).estimates["estimate"]) & set(after)


@settings(max_examples=5)
@given(size=st.integers(1, 30))
def test_chunking_changes_nothing(size):
    want = sk.run(STUDY)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dispatch, "MOST_DATASETS", size)
        patch.setattr(chunks, "MOST_SMALL", 3)
        same(sk.run(STUDY), want)


def test_workers_executors_and_global_generators_give_the_same_numbers():
    def careless(n):
        return np.random.normal(size=n) + random.random()

    study = replace(
        STUDY, generate=careless, methods={**STUDY.methods, "noisy": lambda data: np.random.rand()}
    )
    np.random.seed(5)
    want = sk.run(study, workers=1)
    assert np.random.rand() == np.random.RandomState(5).rand()
    assert want.estimates["estimate"].is_unique
    same(sk.run(study, workers=2), want)
    with ThreadPoolExecutor(2) as executor:
        same(sk.run(study, executor=executor), want)


def test_a_method_may_change_its_data():
    def vandal(data):
        data[:] = 0
        return 0

    same(
        sk.run(replace(STUDY, methods={"vandal": vandal, **STUDY.methods})).select(method=["mean", "sub"]),
        sk.run(STUDY),
    )


SHARED = np.random.default_rng(1)


def test_private_randomness_is_named():
    with pytest.raises(sk.SimkitError, match=r"module-level generator \(SHARED\)"):
        sk.run(replace(STUDY, generate=lambda n: SHARED.normal(size=n)))

    def seeded(n):
        np.random.seed(1)
        return np.random.normal(size=n)

    with pytest.warns(sk.SimkitWarning, match="seeded fixes its own seed"):
        assert len(sk.check(sk.run(replace(STUDY, generate=seeded))).repeated) == 2


def test_common_random_numbers():
    study = replace(STUDY, common_random_numbers=True)
    assert (sk.replay(study, 1, 3) == sk.replay(study, 2, 3)[:5]).all()
    assert (sk.replay(STUDY, 1, 3) != sk.replay(STUDY, 2, 3)[:5]).all()


def test_what_a_method_may_return():
    methods = {
        "bare": lambda d: {"x": 1, "y": 2},
        "full": lambda d: {
            "x": {"estimate": 1, "se": 0.5, "steps": 3},
            "y": sk.Estimate(2, lower=0, upper=3),
        },
    }
    rows = (
        sk.run(replace(STUDY, methods=methods, truth={"x": 1, "y": lambda n: n}, reps=1))
        .select(n=5)
        .estimates
    )
    assert rows["truth"].tolist() == [1, 5, 1, 5]
    assert rows["upper"].tolist()[2:] == pytest.approx([1.98, 3], abs=0.001)
    assert rows["steps"].dropna().tolist() == [3]


def test_failures_are_recorded_grouped_and_replayable():
    import warnings

    def fragile(data):
        if data[0] > 0.5:
            raise ValueError(f"too large: {data[0]}")
        warnings.warn(f"small: {data[0]}", stacklevel=1)
        return np.nan if data[0] < -1 else data[0]

    study = replace(STUDY, methods={"fragile": fragile, "mean": mean}, reps=40)
    results = sk.run(study)
    assert results.select(method="mean").estimates["error"].isna().all()
    messages = sk.check(results).messages
    assert messages["kind"].tolist() == ["error", "error", "warning"]
    assert messages["count"][:2].sum() == results.estimates["estimate"].isna().sum()
    with pytest.raises(ValueError, match=messages["message"][0].removeprefix("ValueError: ")):
        sk.replay(study, messages["condition"][0], messages["rep"][0], "fragile")


def test_a_failing_generate_is_not_redrawn():
    def sometimes(rng, n):
        data = rng.normal(size=n)
        assert data[0] < 0
        return data

    found, whole = sk.run(replace(STUDY, generate=sometimes)).estimates, sk.run(STUDY).estimates
    failed = found["error"].notna()
    assert found["error"][failed].str.startswith("generate failed").all()
    assert 0 < failed.sum() < len(found) == len(whole)
    assert found["estimate"][~failed].equals(whole["estimate"][~failed])


def test_if_everything_fails_the_run_stops_with_the_users_traceback():
    with pytest.raises(sk.SimkitError, match=r"(?s)Everything failed.*test_running.py.*ZeroDivisionError"):
        sk.run(replace(STUDY, methods={"m": lambda data: 1 / 0}, reps=10**5))


@pytest.mark.parametrize(
    ("trouble", "limit", "reason"),
    [(lambda: os._exit(1), None, "worker died"), (lambda: time.sleep(60), 1, "time limit")],
)
def test_a_dead_or_slow_worker_costs_one_result(trouble, limit, reason):
    marked = sk.replay(STUDY, 2, 7)[0]

    def risky(data):
        return trouble() if data[0] == marked else data[0]

    results = sk.run(replace(STUDY, methods={**STUDY.methods, "risky": risky}), workers=2, time_limit=limit)
    lost = results.estimates.dropna(subset="error")
    assert lost[["condition", "rep", "method"]].to_numpy().tolist() == [[2, 7, "risky"]]
    assert reason in lost["error"].item()


def test_only_what_is_missing_is_computed_and_nothing_is_deleted(tmp_path):
    sk.run(STUDY, out=tmp_path)
    larger = replace(STUDY, reps=15, conditions=sk.factorial(n=[5, 8, 9]))
    results = sk.run(larger, out=tmp_path)
    assert computed(results) == [24, 21]
    same(results, sk.run(larger))
    same(sk.run(STUDY, out=tmp_path, reps=2), sk.run(STUDY, reps=2))
    same(sk.read(tmp_path), results)
    extended = replace(larger, methods={**STUDY.methods, "first": lambda data: data[0]})
    same(sk.run(extended, out=tmp_path), sk.run(extended))
    assert "Added 1 method: first" in repr(sk.explain.departures(sk.read(tmp_path)))


def test_changes_never_mix_and_prose_is_no_change(tmp_path):
    path, out = tmp_path / "study.py", tmp_path / "run"
    source = (DATA / "run-v1-study.py").read_text()

    def run(old="", new=""):
        path.write_text(source.replace(old, new))
        return sk.run(sk.load_study(path), out=out)

    first = run()
    assert computed(
        run("    return rng", '    """Some prose."""\n    # and a comment\n    return rng')
    ) == computed(first)
    for old, new, message in [
        ("SPREAD = 2", "SPREAD = 3", "the mechanism"),
        ("seed=4", "seed=5", "from 4 to 5"),
        ("np.median", "np.max", "--redo median"),
    ]:
        with pytest.raises(sk.SimkitError, match=message):
            run(old, new)
    aside = sk.set_aside(out, "median")
    same(run("np.median", "np.max"), sk.run(sk.load_study(path)))
    assert sk.read(aside).methods == ["median"]


def test_a_version_1_folder_opens_and_extends(tmp_path):
    shutil.copytree(DATA / "run-v1", tmp_path / "run")
    study = sk.load_study(DATA / "run-v1-study.py")
    pd.testing.assert_frame_equal(sk.read(tmp_path / "run").estimates, sk.run(study).estimates, rtol=1e-9)
    assert computed(sk.run(study, out=tmp_path / "run", reps=7)) == [10, 4]


def test_a_damaged_chunk_is_recomputed(tmp_path):
    want = sk.run(STUDY, out=tmp_path)
    chunk = chunks.listed(tmp_path / "chunks")[0]
    chunk.write_bytes(chunk.read_bytes().replace(b"PAR1", b"PAR2", 1))
    assert "damaged chunk" in sk.read(tmp_path).notes[0]
    with pytest.warns(sk.SimkitWarning, match="damaged"):
        same(sk.run(STUDY, out=tmp_path), want)


def test_a_full_disk_loses_nothing(tmp_path, monkeypatch):
    writes = iter(range(100))

    def full(_):
        if next(writes) > 3:
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(sk.SimkitError, match=r"No space left.*resume"):
            sk.run(STUDY, out=tmp_path)
    resumed = sk.run(STUDY, out=tmp_path)
    assert computed(resumed)[-1] < 24
    same(resumed, sk.run(STUDY))


def test_folders_that_are_busy_foreign_or_newer_are_refused(tmp_path):
    (tmp_path / "thesis.txt").write_text("mine")
    with pytest.raises(sk.SimkitError, match="left alone"):
        sk.run(STUDY, out=tmp_path)
    assert os.listdir(tmp_path) == ["thesis.txt"]
    out = tmp_path / "run"
    with held(out):
        assert "Another process" in simkit("run", "precision", "--out", out, ok=False).stderr
    sk.run(STUDY, out=out)
    (out / "manifest.json").write_text(
        json.dumps(json.loads((out / "manifest.json").read_text()) | {"version": 2})
    )
    with pytest.raises(sk.SimkitError, match="version 2"):
        sk.read(out)


def test_running_until_a_target():
    results = sk.run(
        replace(STUDY, conditions=sk.factorial(n=[5, 50]), methods={"mean": mean}),
        reps=5000,
        until={"bias": 0.02},
    )
    assert (value(results, "bias", "mcse") <= 0.02).all()
    assert value(results, "bias", "n_reps").tolist() == [pytest.approx(1 / 5 / 0.02**2, rel=0.35), 100]
    with pytest.warns(sk.SimkitWarning, match="not met in 2 conditions"):
        sk.run(STUDY, until={"bias": 1e-4})


def test_exported_datasets_merge_back(tmp_path):
    folder = sk.export_datasets(STUDY, tmp_path / "data")
    data = pd.concat(map(pd.read_csv, folder.glob("condition-*.csv")))
    outside = (
        data.groupby(["condition", "rep"])["x"]
        .agg(estimate="mean", se="sem")
        .reset_index()
        .sample(frac=1, random_state=0)
    )
    merged = sk.merge(sk.run(STUDY), outside, name="from R")
    np.testing.assert_allclose(
        *(
            merged.select(method=name).estimates[["n", "truth", "estimate", "se"]]
            for name in ("mean", "from R")
        ),
        atol=1e-12,
    )
    with pytest.raises(sk.SimkitError, match="no dataset for condition"):
        sk.merge(merged, outside.assign(rep=outside["rep"] + 1), name="late")


SLOW = """
import time
import numpy as np
import simkit as sk
import helper

def generate(rng, n):
    time.sleep(helper.PAUSE)
    return helper.draw(rng, n) + np.random.normal()

methods = {"mean": lambda d: d.mean(), "max": lambda d: d.max()}
study = sk.Study(generate=generate, conditions=sk.factorial(n=[5, 8]), methods=methods, reps=%d)
"""


def slow_study(folder, reps, pause):
    folder.mkdir(exist_ok=True)
    (folder / "helper.py").write_text(
        f"PAUSE = {pause}\n\ndef draw(rng, n):\n    return rng.normal(size=n)\n"
    )
    (folder / "slow.py").write_text(SLOW % reps)
    return folder / "slow.py"


def test_a_run_killed_at_20_random_moments_resumes_to_the_same_result(tmp_path):
    path, rng = slow_study(tmp_path, 250, 0.001), np.random.default_rng(6)
    study = sk.load_study(path)
    want, unfinished = sk.run(study, workers=1), 0
    # Tiny tasks and frequent merges put many of the kills in the middle of a write.
    code = (
        "from simkit.execution import chunks, dispatch; from simkit.cli import main; "
        "dispatch.MOST_DATASETS = 6; chunks.MOST_SMALL = 4; main()"
    )
    for moment, delay in enumerate(rng.uniform(0, 0.5, 20)):
        out = tmp_path / f"run{moment}"
        workers = 2 if moment % 5 == 4 else 1
        with subprocess.Popen(
            [sys.executable, "-c", code, "run", path, "--out", out, f"--workers={workers}"],
            stderr=subprocess.DEVNULL,
        ) as process:
            wait_for((out / ("chunks" if workers == 2 else ".simkit-lock")).exists)
            time.sleep(delay / workers)
            process.kill()
        unfinished += process.returncode != 0
        same(sk.run(study, workers=1, out=out), want)
    assert unfinished >= 15


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_is_quiet_and_the_same_command_resumes(tmp_path):
    path, out = slow_study(tmp_path, 150, 0.01), tmp_path / "run"
    reset = lambda: signal.signal(signal.SIGINT, signal.default_int_handler)  # noqa: E731
    with subprocess.Popen(
        [*SIMKIT, "run", path, "--out", out, "--workers=2"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=reset,
    ) as process:
        wait_for(lambda: chunks.listed(out / "chunks"))
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 1
    assert "not finished" in sk.read(out).notes[-1]
    simkit("run", path, "--out", out)
    same(sk.read(out), sk.run(sk.load_study(path), workers=1))


def test_a_real_dask_cluster_survives_the_death_of_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    study = sk.load_study(slow_study(tmp_path / "private", 200, 0.01))
    want = sk.run(study, workers=1)
    shutil.rmtree(tmp_path / "private")
    dask, contact = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json"
    shared = [
        "--scheduler-file",
        contact,
        "--host=127.0.0.1",
        "--no-dashboard",
        "--dashboard-address=127.0.0.1:0",
    ]
    commands = [
        [*dask, "scheduler", "--port=0", *shared],
        *[[*dask, "worker", "--nthreads=1", "--no-nanny", *shared]] * 2,
    ]
    processes = [subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) for command in commands]
    try:
        with (
            distributed.Client(scheduler_file=contact, timeout=90) as client,
            ThreadPoolExecutor(1) as thread,
        ):
            client.wait_for_workers(2, timeout=90)
            running = thread.submit(sk.run, study, out=tmp_path / "run", executor=client.scheduler.address)
            wait_for(lambda: len(chunks.listed(tmp_path / "run" / "chunks")) > 5 or running.done())
            assert not running.done()
            processes[1].kill()
            same(running.result(120), want)
            same(sk.run(study, executor=client, reps=5), want.select(rep=range(1, 6)))
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_stream_can_be_spawned_copied_and_given_to_scipy():
    import copy

    from scipy import stats

    def generate(rng):
        children = [child.random() for child in rng.spawn(2) + rng.spawn(1)]
        return [*children, stats.qmc.Sobol(1, seed=rng).random().item(), copy.deepcopy(rng).random()]

    draws = np.array([sk.replay(sk.Study(generate=generate), rep=rep) for rep in range(1, 200)])
    assert len(np.unique(draws)) == draws.size
    assert stats.kstest(draws.ravel(), "uniform").pvalue > 0.001


def test_a_decision_is_not_taken_for_a_p_value():
    with pytest.raises(sk.SimkitError, match="not True or False"):
        sk.run(replace(STUDY, methods={"m": lambda data: {"estimate": 0, "p": data[0] < 0.05}}))
