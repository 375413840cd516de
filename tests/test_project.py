"""The manual's examples, and the project's own rules."""

import ast
import doctest
import importlib
import re
import tomllib

import pytest
import yaml
from conftest import ROOT

import simkit as sk

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SOURCES = sorted((ROOT / "simkit").rglob("*.py"))
MAY_IMPORT = {
    "design": set(),
    "fitting": set(),
    "estimates": {"design", "fitting"},
    "execution": {"design", "fitting", "estimates"},
    "metamodels": {"design", "fitting", "estimates"},
    "display": {"design", "fitting", "estimates", "execution", "metamodels"},
}


def examples(page):
    return re.findall(r"(?ms)(?<!<!-- not run -->\n)^```python\n(.*?)^```", page.read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for code in examples(page):
        exec(code, names)
    assert any(isinstance(value, sk.Study | sk.Results) for value in names.values())


@pytest.mark.parametrize(
    "path",
    [path for path in SOURCES if ">>>" in path.read_text(encoding="utf-8")],
    ids=lambda path: path.stem,
)
def test_the_docstrings_examples_run(path):
    found = doctest.testmod(importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts)))
    assert found.attempted and not found.failed


def test_the_reference_lists_every_public_name_and_links_resolve():
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    names = [
        *sk.__all__,
        *(name for part in sk.__all__ for name in getattr(getattr(sk, part), "__all__", ())),
    ]
    assert [name for name in names if not re.search(rf"`(sk\.)?{name}[`(]", reference)] == []
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


def test_the_conda_environment_follows_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    python, _, pip = yaml.safe_load((ROOT / "environment.yml").read_text(encoding="utf-8"))["dependencies"]
    assert python == f"python{project['requires-python']}"
    assert pip["pip"] == [*project["dependencies"], "-e ."]


@pytest.mark.parametrize("part", MAY_IMPORT)
def test_imports_point_only_backwards(part):
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / "simkit" / part).rglob("*.py")]
    modules = {node.module for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    assert {name.split(".")[1] for name in modules if name.startswith("simkit.")} <= {
        part,
        "errors",
        *MAY_IMPORT[part],
    }
