import csv
from pathlib import Path

import pytest

import cmst_gpu as cmst

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
LONG_FILES = ("test_compile.py", "test_search_trials.py")


def pytest_collection_modifyitems(items):
    """Long files start first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: item.path.name not in LONG_FILES)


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
