"""What a data set says of its design: a randomised order, labs, and durations."""

from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
import yaml

import emoframe
from emoframe import InputError, Recording, Span
from emoframe.api import _study
from emoframe.core.problem import problem_of
from emoframe.datasets.simulated import Simulated
from emoframe.io.arrays.features_file import read_features
from emoframe.tracking.run_files import read_predictions
from tests.datasets.table.test_table import study
from tests.datasets.test_folder import described, fill, load
from tests.support import OFFLINE, SMALL, result_in, write_options

TABLE = "dataset=table", "dataset.file=features.csv"


def extracted(frame, *settings):
    frame.to_csv("features.csv", index=False)
    return emoframe.extract(*TABLE, *settings)


def labs_of(table):
    return sorted(set(zip(table["subject"], table["lab"], strict=True)))


def two_labs():
    frame = study()
    return frame.assign(lab=np.where(frame["subject"] == 3, 2, 1))


OWN = """
from dataclasses import dataclass
from emoframe.datasets.simulated import Simulated

class Plain(Simulated):
    randomised = False

    def __init__(self):
        super().__init__()

@dataclass(frozen=True)
class Asking(Simulated):
    randomised: bool = False
"""


def is_randomised(*overrides, **settings):
    return _study(overrides, settings.pop("config_dir", None), settings).randomised


def test_the_setting_wins_over_what_the_reader_declares():
    assert is_randomised("dataset=simulated")
    assert not is_randomised("dataset=simulated", "dataset.randomised=false")
    assert not is_randomised(*TABLE)
    assert is_randomised(*TABLE, "dataset.randomised=true")
    with pytest.raises(InputError, match=r"dataset.randomised is 'often'.*true or false"):
        is_randomised("dataset.randomised=often")


@pytest.mark.parametrize("name", ["Plain", "Asking"])
def test_any_class_can_be_declared_randomised(name):
    write_options("local", own_order_py=OWN, dataset__own=f"_target_: own_order.{name}")
    assert not is_randomised("dataset=own", config_dir="local")
    declared = _study(["dataset=own", "dataset.randomised=true"], "local", {})
    assert declared.randomised
    assert declared.dataset.randomised == (name == "Asking")


def test_objects_can_be_declared_randomised():
    samples = extracted(study())
    assert not is_randomised(dataset=samples)
    assert is_randomised("dataset.randomised=true", dataset=samples)
    assert not is_randomised("dataset.randomised=false", dataset=Simulated())


def test_the_declaration_keeps_the_cache_and_a_saved_configuration_may_lack_it(cli):
    cli(*SMALL, OFFLINE, "features=psd", "dataset.randomised=false", "output_dir=first")
    saved = yaml.safe_load(Path("first/config.yaml").read_text())
    assert saved["dataset"].pop("randomised") is False
    Path("earlier.yaml").write_text(yaml.safe_dump(saved, sort_keys=False))
    cli("--config-name", "earlier.yaml", OFFLINE, "output_dir=second")
    assert result_in("second")["cached"] == 3


@pytest.mark.parametrize("declared", [True, False])
def test_the_declaration_survives_an_export(cli, declared):
    settings = *SMALL, "features=psd", f"dataset.randomised={declared}"
    cli("extract", *settings, OFFLINE, "output_dir=exported")
    assert is_randomised("dataset=table", "dataset.file=exported/features.npz") == declared
    assert is_randomised(dataset=emoframe.extract(*settings)) == declared


def test_a_tables_lab_is_no_feature_and_may_have_another_name():
    expected = [("1", "1"), ("2", "1"), ("3", "2")]
    samples = extracted(two_labs())
    assert "lab" not in samples.names
    assert labs_of(samples.table) == expected
    renamed = extracted(two_labs().rename(columns={"lab": "Site"}), "dataset.columns={lab:Site}")
    assert renamed.names == samples.names
    assert labs_of(renamed.table) == expected
    assert "lab" in extracted(two_labs(), "dataset.columns={lab:null}").names


def test_a_column_of_labels_that_is_called_lab_is_no_lab():
    frame = study().rename(columns={"label": "lab"})
    assert set(extracted(frame, "dataset.columns={label:lab}").table["lab"]) == {""}


def test_one_row_may_name_a_subjects_lab_even_if_that_row_is_lost():
    frame = study()
    is_first = ~frame["subject"].duplicated()
    frame["lab"] = np.where(is_first, "+north", "")
    frame["gappy"] = np.where(is_first, np.nan, np.random.default_rng(1).normal(size=len(frame)))
    assert set(extracted(frame).table["lab"]) == {"+north"}

    spans, _ = described("file,subject,label,lab\na.csv,1,x,\nb.csv,1,y,North\n")
    assert [span.lab for _, span in spans] == ["North", "North"]


def test_a_subject_with_two_labs_or_the_only_one_with_none_is_refused():
    frame = study().assign(lab="north")
    with pytest.raises(InputError, match="Subject 1 has more than one lab: north, south"):
        extracted(frame.assign(lab=frame["lab"].mask(frame["trial"] == 4, "south")))
    with pytest.raises(InputError, match=r"these have none: 2\."):
        extracted(frame.assign(lab=frame["lab"].mask(frame["subject"] == 2, "")))


def test_a_pattern_may_have_a_lab():
    spans, _ = load(fill("north/1_x.csv", "south/2_y.csv"), pattern="{lab}/{subject}_{label}.csv")
    assert [(one.subject, span.lab) for one, span in spans] == [("1", "north"), ("2", "south")]


def test_labs_come_from_spans_and_from_the_metadata_of_epochs():
    rng = np.random.default_rng(0)
    spans = [Span("1", 0, 4, label="x"), Span("2", 4, 4, label="y")]
    spans[1] = replace(spans[1], lab="north")
    recording = Recording(rng.normal(0, 10, (2, 1024)), 128, ["F3", "F4"], "1", "a", spans)
    table = emoframe.extract(dataset=[recording], features="psd").table
    assert list(table["lab"]) == ["north"] * len(table)

    info = mne.create_info(["F3", "F4"], 128, "eeg")
    metadata = pd.DataFrame({"Lab": [7, 7]})
    epochs = mne.EpochsArray(rng.normal(0, 1e-5, (2, 2, 512)), info, metadata=metadata)
    assert set(emoframe.extract(dataset={1: epochs}, features="psd").table["lab"]) == {"7"}


def test_labs_survive_an_export_and_are_in_the_predictions(cli):
    frame = two_labs()
    table = extracted(frame.assign(lab=frame["lab"].map({1: "01", 2: "+south"}))).table
    assert set(table["lab"]) == {"01", "+south"}
    cli("extract", *TABLE, OFFLINE, "output_dir=exported")
    assert labs_of(read_features("exported/features.npz").table) == labs_of(table)

    exported = "dataset=table", "dataset.file=exported/features.npz", "protocol.folds=2"
    run = emoframe.evaluate(*exported, OFFLINE, output_dir="run")
    saved = read_predictions(Path("run/predictions.csv"), problem_of(run.result))
    assert labs_of(saved) == labs_of(run.predictions) == labs_of(table)


def test_a_model_that_has_a_feature_called_lab_still_finds_it():
    samples = extracted(two_labs(), "dataset.columns={lab:null}")
    model = emoframe.train(OFFLINE, dataset=samples, output_dir="trained")
    from_file = model.predict("features.csv")
    assert list(from_file["label"]) == list(model.predict(samples)["label"])


@pytest.mark.parametrize("onset", [{}, {"onset": 0}], ids=["no onsets", "useless onsets"])
def test_a_tables_durations_are_kept_without_onsets(onset):
    frame = study()
    table = extracted(frame.assign(duration=10 * frame["trial"], **onset)).table
    assert list(table["duration"]) == list(10 * frame["trial"])
    assert table["onset"].isna().all()
