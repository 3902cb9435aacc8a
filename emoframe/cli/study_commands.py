"""The commands that take only overrides. Each one's docstring is its `--help`.

Imports are inside the functions, so that `--help` and a typing error are answered at once.
"""

from collections.abc import Sequence

from emoframe.cli.arguments import study_for


def inspect(arguments: Sequence[str]) -> None:
    """Shows what the data set holds, its class balance, and what would be skipped and why."""
    study = study_for("inspect", inspect.__doc__, arguments)

    from emoframe.commands.inspect import show_census
    from emoframe.pipeline.extraction.dry_run import take_census

    show_census(take_census(study), study)


def extract(arguments: Sequence[str]) -> None:
    """Writes the features to features.npz and their table to samples.csv, for other tools."""
    study = study_for("extract", extract.__doc__, arguments)

    from emoframe.commands.extract import run_export

    run_export(study)


def audit(arguments: Sequence[str]) -> None:
    """Tests whether the labels can be decoded, by a permutation test that keeps the design.

    The run's own protocol is the primary test. Other splits and artefact controls are shown too.
    """
    study = study_for("audit", audit.__doc__, arguments)

    from emoframe.commands.audit import run_audit, show_audit

    show_audit(run_audit(study), study)


def train(arguments: Sequence[str]) -> None:
    """Fits a method to all the data, and saves model/ for `emoframe predict`."""
    study = study_for("train", train.__doc__, arguments)

    from emoframe.commands.train import run_training, show_training

    show_training(run_training(study), study)
