"""The order of the tests, the marker of those on the emulator, and the public instances."""

import csv
from pathlib import Path

import pytest

import cmst_gpu as cmst

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
LONG_FILES = (  # the longest first, with all markers selected
    "test_compile.py",
    "test_heuristics.py",
    "test_checks_can_fail.py",
    "test_forgeries.py",
    "test_search_trials.py",
    "test_large.py",
    "test_rules.py",
    "test_batch.py",
    "test_routing.py",
    "test_bound.py",
    "test_search.py",
    "test_claims.py",
)


@pytest.hookimpl(tryfirst=True)  # before `-m` selects by markers
def pytest_collection_modifyitems(items):
    """Marks the tests that build the emulator, and starts long files first, so that no worker ends alone with one."""
    for item in items:
        if "emulate" in item.fixturenames and not item.get_closest_marker("sanitizer"):
            item.add_marker(pytest.mark.cuda_build)
    rank = {name: index for index, name in enumerate(LONG_FILES)}
    items.sort(key=lambda item: rank.get(item.path.name, len(rank)))


@pytest.fixture(autouse=True)
def _fresh_set_ups(monkeypatch):
    """Makes each `evaluate` set up anew. Else a test that patches the engine between two calls would see no change."""
    monkeypatch.setattr("cmst_gpu.relaxations.evaluation.MAX_KEPT_NODES", 0)


@pytest.fixture
def unstacked(monkeypatch):
    """Makes `bound` and `solve` run each instance by itself, as they do those that no stack can take."""
    monkeypatch.setattr("cmst_gpu.bounding.stacks.sweeps.suits_stacks", lambda _: False)


@pytest.fixture(scope="session")
def data():
    if not DATA.is_dir():
        pytest.skip("the public instances are not in ../shared/data")
    return DATA


@pytest.fixture(scope="session")
def public_files(data):
    """The instances of up to about 1,000 nodes, in the formats that we read."""
    paths = [*data.glob("orlib/*"), *data.glob("vrplib/*"), *data.glob("windfarms/*.csv")]
    return sorted(path for path in paths if path.stem not in ("baseline", "routed", "Leuven1", "Ghent1", "Flanders1"))


@pytest.fixture(scope="session")
def orlib(data):
    def load(name, capacity):
        if name == "te16":
            return cmst.read(data / "orlib" / "TE16.txt", capacity=capacity)
        return cmst.read(data / "orlib" / ("capmst2.txt" if name.startswith("cm") else "capmst1.txt"), name, capacity)

    return load


@pytest.fixture(scope="session")
def published(data):
    def table(name):
        with open(data / name) as file:
            return {(row["instance"], int(row["capacity"])): row for row in csv.DictReader(file)}

    return table
