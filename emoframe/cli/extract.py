"""Writes the features to features.npz and their table to samples.csv, for use in other tools."""

from collections.abc import Sequence

from emoframe.cli.arguments import study_for


def main(arguments: Sequence[str]) -> None:
    study = study_for("extract", __doc__, arguments)

    from emoframe.commands.extract import run_export

    run_export(study)
