"""Labels new recordings with a model that `emoframe train` saved.

Among the files, dataset.sfreq=, dataset.board=, dataset.rename=, dataset.events= and
dataset.epoch= say how to read them, as they do for dataset=folder.
"""

import re
from collections.abc import Sequence
from pathlib import Path

from emoframe.cli.arguments import Parser
from emoframe.core.errors import require_choice
from emoframe.core.registry import Registry


def main(arguments: Sequence[str]) -> int:
    parser = Parser("predict", __doc__).takes_config_dirs()
    parser.add_argument("model", type=Path, metavar="MODEL", help="the model's folder")
    parser.add_argument("files", nargs="+", metavar="FILE")
    about = "by default outputs/<date>/<time>/predictions.csv"
    parser.add_argument("--output", type=Path, metavar="CSV", help=about)
    parser.add_argument("--plot", action="store_true", help="draw the probabilities over time")
    found = parser.parse_intermixed_args(arguments)
    typed = [one for one in found.files if re.match(r"[a-z_.]+=", one) and not Path(one).exists()]
    if not (files := [one for one in found.files if one not in typed]):
        parser.error("name a FILE to label")

    from emoframe.commands.predict import run_prediction
    from emoframe.core.notes import collect
    from emoframe.pipeline.config.overrides import parse_overrides
    from emoframe.pipeline.prediction.model_folder import load
    from emoframe.pipeline.prediction.train import READING
    from emoframe.reporting.render.console import show_remarks

    registry, settings = Registry.scan(found.config_dir), {}
    for override in parse_overrides(typed, registry, sweep=False):
        require_choice("A setting of predict", override.key, [f"dataset.{key}" for key in READING])
        settings[override.key.removeprefix("dataset.")] = override.values[0]
    with collect() as notes:
        trained = load(found.model, registry)
    show_remarks(vars(notes))
    return 2 if run_prediction(trained, files, settings, found.output, found.plot) else 0
