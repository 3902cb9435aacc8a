"""A saved model's card: what it was trained on, and what it reads."""

from typing import Any

import pandas as pd

from emoframe.core.errors import listing
from emoframe.pipeline.config.overrides import as_typed
from emoframe.pipeline.config.study import Study
from emoframe.reporting.methods import describe
from emoframe.reporting.render.tables import as_markdown
from emoframe.reporting.verdict import cautions, data_line

NO_SCORE = (
    "A model fitted to all the data has no score of its own. For what to expect on new people, "
    "run the same settings without `train`, with protocol=by_subject."
)


def model_card(study: Study, about: dict[str, Any]) -> str:
    classes = about["trials_per_class"].items()
    facts = {
        "Trained on": f"{describe(study.config, 'dataset')}: {data_line(about)}",
        "Target": describe(study.config, "target"),
        "Trials": ", ".join(f"{name} {count:,}" for name, count in classes),
        "Reads": f"{listing(about['channels'], 300)} at {about['input']['sfreq']:g} Hz",
        "Preprocessing": describe(study.config, "preprocess"),
        "Features": describe(study.config, "features"),
        "Window": as_typed(about["config"]["features"].get("window")),
        "Model": describe(study.config, "model"),
        "Chosen on inner folds": as_typed(about["details"].get("chosen")),
        "Seed": study.seed,
        "Made with": ", ".join(f"{name} {number}" for name, number in about["versions"].items()),
    }
    table = pd.DataFrame([f for f in facts.items() if f[1] != "null"], columns=["Item", "Value"])
    return (
        "\n\n".join(["# Model card", as_markdown(table).strip(), NO_SCORE, *cautions(about)]) + "\n"
    )
