import sys

import pytest

from emoframe.testing import build
from tests.support import write_options


@pytest.fixture(autouse=True)
def own_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


MODEL = """
from sklearn.dummy import DummyClassifier
from twin_helper import VALUE

def make():
    return DummyClassifier(random_state=VALUE)
"""


def test_two_folders_with_modules_of_one_name_each_run_their_own():
    for folder, value in ("one", 1), ("two", 2):
        files = {"twin_py": MODEL, "twin_helper_py": f"VALUE = {value}"}
        write_options(folder, model__twin="_target_: twin.make", **files)
    built = [build("model=twin", config_dir=folder) for folder in ("one", "two", "one")]
    assert [model.random_state for model in built] == [1, 2, 1]


DATASET = """
from emoframe.datasets.simulated import Simulated

class Own(Simulated):
    def __init__(self, duplicates):
        object.__setattr__(self, "given", duplicates)
"""


def test_a_data_set_that_has_its_own_duplicates_setting_gets_it():
    option = "_target_: own_duplicates.Own\nduplicates: 3"
    write_options("local", own_duplicates_py=DATASET, dataset__own=option)
    assert build("dataset=own", config_dir="local").given == 3
