import json
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT / "tests" / "data"

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def expected(name):
    return json.loads((DATA / f"expected-{name}.json").read_text())


def r_name(name):
    """A coefficient's name as R prints it."""
    return "(Intercept)" if name == "Intercept" else name.replace("[T.", "").replace("]", "")


def frame_for_lme4(name, factors, methods):
    data = pd.read_csv(DATA / f"{name}.csv.gz")
    data["condition"] = data.groupby(factors).ngroup()
    data["dataset"] = data.groupby(["condition", "rep"]).ngroup()
    data["method"] = pd.Categorical(data["method"], methods)
    return data


@pytest.fixture(scope="session")
def public():
    folder = ROOT.parent / "shared" / "reference" / "public"
    if not folder.is_dir():
        pytest.skip("other authors' data files are not distributed with simkit")
    return folder
