"""Fits a method to all the data, and saves model/ for `emoframe predict`."""

from collections.abc import Sequence

from emoframe.cli.arguments import study_for


def main(arguments: Sequence[str]) -> None:
    study = study_for("train", __doc__, arguments)

    from emoframe.commands.train import run_training

    run_training(study)
