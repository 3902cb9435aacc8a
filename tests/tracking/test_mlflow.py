from pathlib import Path

import pytest

from emoframe.tracking.mlflow import Tracker
from tests.support import mlflow_runs


def tracker(uri=None):
    return Tracker.of({"tracking": {"enabled": True, "uri": uri, "experiment": "emoframe"}})


def test_what_exceeds_mlflows_limits_still_arrives_and_only_once():
    params = {f"p{i}": i for i in range(150)} | {"events.a(b)": 1, "events.a[b]": "x" * 9000}
    series = {
        "loss": {step: step / 2 for step in range(2500)},
        "n" * 400: {0: 1},
        "none": {0: None},
    }
    for _ in range(2):
        with tracker().entry("key", "name" * 200) as entry:
            entry.log(params, series, {"error": "x" * 9000})
    client, (run,) = mlflow_runs()
    assert (run.info.status, len(run.data.params), len(run.data.metrics)) == ("FINISHED", 152, 2)
    assert len(client.get_metric_history(run.info.run_id, "loss")) == 2500


def test_a_child_that_was_left_running_is_ended_and_a_remade_folder_gets_a_new_run():
    with tracker().entry("parent", "parent") as parent:
        pass
    with tracker().entry("child", "child", parent.id, "RUNNING"):
        pass
    with tracker().entry("parent", "parent") as parent:
        parent.end_children()
    assert sorted(run.info.status for run in mlflow_runs()[1]) == ["FINISHED", "KILLED"]
    ids = []
    for folder in "first", "first", "second":
        with tracker().entry("job", "job", folder=folder) as entry:
            ids.append(entry.id)
    assert ids[0] == ids[1] != ids[2]


@pytest.mark.parametrize("uri", ["my runs", "sqlite:///my runs/mlflow.db", "file:my%20runs"])
def test_a_path_names_a_database(uri):
    assert tracker(uri).uri == f"sqlite:///{Path('my runs/mlflow.db').resolve()}"
