"""The examples in the data sets' docstrings run."""

import doctest
from pkgutil import resolve_name

import pytest

from tests.plugins.corpora.test_every_corpus import OPTIONS

CLASSES = [
    "emoframe.datasets.folder.Folder",
    "emoframe.datasets.bids.Bids",
    "emoframe.datasets.table.dataset.FeatureTable",
    *(option["_target_"] for name, option in OPTIONS.items() if name != "dens"),
]


@pytest.mark.parametrize("name", CLASSES)
def test_the_example_runs(name):
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(resolve_name(name), name):
        runner.run(example)
    assert (runner.tries > 0, runner.failures) == (True, 0)
