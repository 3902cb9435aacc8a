"""A saved model's card: what it was trained on, and what it reads."""

import pandas as pd

from emoframe.core.errors import listing
from emoframe.core.samples import names_of
from emoframe.pipeline.config.overrides import as_typed
from emoframe.pipeline.config.study import Study
from emoframe.pipeline.evaluation.crossval import CANNOT_ADAPT
from emoframe.pipeline.prediction.model_info import ModelInfo
from emoframe.pipeline.prediction.trained import Trained
from emoframe.reporting.methods import describe, describe_target
from emoframe.reporting.render.tables import as_markdown
from emoframe.reporting.verdict import cautions, data_line

NO_SCORE = (
    "A model fitted to all the data has no score of its own. For what to expect on new people, "
    "run the same settings without `train`, with protocol=by_subject."
)


def model_card(study: Study, about: ModelInfo) -> str:
    trials = about["trials_per_class"]
    versions = about["versions"] | about.get("plugin_versions", {})
    facts = {
        "Trained on": f"{describe(study.config, 'dataset')}: {data_line(about)}",
        "Target": describe_target(study.config, about),
        "Trials": ", ".join(f"{name} {count:,}" for name, count in trials.items()),
        "Reads": _reads(about),
        "Preprocessing": describe(study.config, "preprocess"),
        "Features": describe(study.config, "features"),
        "Window": as_typed(about["config"]["features"].get("window")),
        "Model": describe(study.config, "model"),
        "Chosen on inner folds": as_typed(about["details"].get("chosen")),
        "Seed": study.seed,
        "Made with": ", ".join(f"{name} {number}" for name, number in versions.items()),
    }
    known = [(item, value) for item, value in facts.items() if value != "null"]
    table = as_markdown(pd.DataFrame(known, columns=["Item", "Value"]))
    paragraphs = ["# Model card", table.strip(), NO_SCORE, *cautions(about)]
    paragraphs += _adaptation(study)
    return "\n\n".join(paragraphs) + "\n"


def _reads(about: ModelInfo) -> str:
    if about.get("takes_features"):
        return f"finished features: {listing(names_of(about['axes']), 20)}"
    return f"{listing(about['channels'], 300)} at {about['input']['sfreq']:g} Hz"


def cautions_in_use(trained: Trained) -> list[str]:
    """What to keep in mind about the labels that a saved model gives."""
    found = _adaptation(trained.study)
    if "training" not in trained.arrays:
        found.append(
            "An earlier release saved this model, so it cannot tell which windows are unfamiliar, "
            "nor whether its code has changed. Training it again adds both."
        )
    if trained.about["simulated"]:
        found.append("This model was trained on simulated data: it says nothing about real EEG.")
    return found


def _adaptation(study: Study) -> list[str]:
    if study.model.access == "unlabelled":
        return [f"{CANNOT_ADAPT.capitalize()}."]
    return []
