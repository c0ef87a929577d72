import pathlib

import pytest


@pytest.fixture
def data():
    return pathlib.Path(__file__).resolve().parents[2] / "examples/data"
