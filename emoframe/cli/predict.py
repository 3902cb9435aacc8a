"""Labels new recordings with a model that `emoframe train` saved.

Among the files, settings say how to read them, as they do for dataset=folder: dataset.sfreq=,
and likewise board, rename, eeg, unit, variable, axes, encoding, events and epoch.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from emoframe.cli.arguments import Parser
from emoframe.core.errors import require_choice
from emoframe.core.registry import Registry

if TYPE_CHECKING:
    from emoframe.pipeline.prediction.trained import Trained


def main(arguments: Sequence[str]) -> int:
    parser = _takes_model(Parser("predict", __doc__))
    parser.add_argument("files", nargs="+", metavar="FILE", help="a recording, or a folder of them")
    about = "by default outputs/<date>/<time>/predictions.csv"
    parser.add_argument("--output", type=Path, metavar="CSV", help=about)
    parser.add_argument("--plot", action="store_true", help="draw the probabilities over time")
    found = parser.parse_intermixed_args(arguments)
    typed = [word for word in found.files if _is_setting(word)]
    files = [word for word in found.files if word not in typed]
    if not files:
        parser.error("name a FILE to label")

    from emoframe.commands.predict import run_prediction
    from emoframe.pipeline.prediction.inputs import SETTINGS

    registry = Registry.scan(found.config_dir)
    settings = _reading_settings("predict", typed, SETTINGS, registry)
    trained = _load(found.model, registry)
    failures = run_prediction(trained, files, settings, found.output, found.plot)
    return 2 if failures else 0


def _takes_model(parser: Parser) -> Parser:
    parser.add_argument("model", type=Path, metavar="MODEL", help="the model's folder")
    return parser.takes_config_dirs()


def _is_setting(word: str) -> bool:
    return bool(re.match(r"[a-z_.]+=", word)) and not Path(word).exists()


def _reading_settings(
    command: str, typed: Sequence[str], allowed: Sequence[str], registry: Registry
) -> dict[str, Any]:
    from emoframe.pipeline.config.overrides import parse_overrides

    keys, settings = [f"dataset.{key}" for key in allowed], {}
    for override in parse_overrides(typed, registry, sweep=False):
        require_choice(f"A setting of {command}", override.key, keys)
        settings[override.key.removeprefix("dataset.")] = override.values[0]
    return settings


def _load(folder: Path, registry: Registry) -> "Trained":
    from emoframe.core.notes import collect
    from emoframe.pipeline.prediction.model_folder import load
    from emoframe.reporting.render.console import show_remarks

    with collect() as notes:
        trained = load(folder, registry)
    show_remarks(vars(notes))
    return trained
