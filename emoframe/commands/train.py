"""`train` from start to end: the model's folder, its card and its MLflow run."""

import warnings
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from emoframe.commands.finish import Finished
from emoframe.core.system.files import write_json
from emoframe.pipeline.config.serialise import FORMAT
from emoframe.pipeline.config.study import Study
from emoframe.pipeline.evaluation.evaluate import prepare
from emoframe.pipeline.evaluation.saved_runs import read_json
from emoframe.pipeline.prediction import model_folder
from emoframe.pipeline.prediction.train import train
from emoframe.reporting.model_card import NO_SCORE, model_card
from emoframe.reporting.render.console import say, show_remarks
from emoframe.reporting.verdict import cautions, data_line, method_name
from emoframe.tracking.mlflow import MlflowRun, Place, Tracker, track
from emoframe.tracking.run_folder import claim_run

_METHOD = ("dataset", "target", "preprocess", "features", "model")


def run_training(study: Study) -> Finished:
    """Trains and saves `model/`, unless the folder holds it already. It prints nothing.

    The result is `model.json` with `train.json`: what was skipped and noted, and the MLflow run.
    """
    with claim_run(study, "train") as folder:
        model, path = folder.path / "model", folder.path / "train.json"
        earlier = model.exists()
        if not earlier:
            trained = train(study, prepare(study))
            # Remarks name files and people, so they stay with the run and not with the model.
            remarks = {key: trained.about.pop(key) for key in ("skipped", "notes")}
            write_json(path, {"format": FORMAT, **remarks, "mlflow_run_id": None})
            model_folder.save(trained, model_card(study, trained.about), model)
        about, record = read_json(model / "model.json"), read_json(path)
        curves = about["details"].get("curves", {})
        series = {key: dict(enumerate(values, 1)) for key, values in curves.items()}
        place = Place(folder.key, f"train {method_name(study.config, *_METHOD)}", None)
        logged = track(
            study, folder, path, record, series, place, partial(_log_model, model, about)
        )
    return Finished(folder.path, about | record, None, logged, earlier)


def show_training(finished: Finished, study: Study) -> None:
    result, model = finished.result, finished.folder / "model"
    say(method_name(study.config, *_METHOD), data_line(result))
    show_remarks(result)
    say("", NO_SCORE, *cautions(result), "", f"  Model: {model}")
    say(f"  Use it: emoframe predict {model} FILE...")
    if finished.logged:
        say(Tracker.of(study.config).ui_hint())
        say(f"  As a pyfunc: runs:/{result['mlflow_run_id']}/model")


def _log_model(model: Path, about: dict[str, Any], entry: MlflowRun) -> None:
    """By a loader module, since MLflow would pickle an object."""
    from mlflow import pyfunc
    from mlflow.models import ModelSignature
    from mlflow.types import ParamSchema, ParamSpec

    rate = ParamSpec("sfreq", "double", 0.0)
    with TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*input example")  # that would be somebody's EEG
        pyfunc.save_model(
            str(Path(scratch) / "model"),
            loader_module="emoframe.pyfunc",
            data_path=str(model),
            signature=ModelSignature(params=ParamSchema([rate])),
            pip_requirements=[],  # it runs where emoframe and its plugins are installed
            metadata={"classes": about["classes"], "channels": about["channels"]},
        )
        entry.upload(Path(scratch), "model")
