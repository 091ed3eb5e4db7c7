"""These tests are for the installed wheel, and run in a folder of their own."""

from pathlib import Path

import piecewise
import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(autouse=True)
def outside_the_checkout(tmp_path, monkeypatch):
    assert ROOT / "python" not in Path(piecewise.__file__).parents
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture
def kitchen():
    return piecewise.load(ROOT / "examples/kitchen.dlgp", ROOT / "mappings/kitchen.map", db=ROOT / "sql/kitchen.sql")


@pytest.fixture
def paths():
    rules = "path(X,Y) :- edge(X,Y). path(X,Z) :- path(X,Y), edge(Y,Z)."
    return piecewise.load(text=rules, tables={"edge": [("a", "b"), ("b", "c")]})
