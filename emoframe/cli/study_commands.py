"""The commands that take only overrides. Each one's docstring is its `--help`.

Imports are inside the functions, so that `--help` and a typing error are answered at once.
"""

from collections.abc import Sequence

from emoframe.cli.arguments import study_for


def inspect(arguments: Sequence[str]) -> None:
    """Shows what the data set holds, the quality of its signal, and what would be skipped."""
    study = study_for("inspect", inspect.__doc__, arguments)

    from emoframe.commands.inspect import run_inspection

    run_inspection(study)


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


def explain(arguments: Sequence[str]) -> None:
    """Measures how much the score falls when one channel, band or feature is permuted."""
    study = study_for("explain", explain.__doc__, arguments)

    from emoframe.commands.explain import run_explain, show_explanation

    show_explanation(run_explain(study), study)


def train(arguments: Sequence[str]) -> None:
    """Fits a method to all the data, and saves model/ for `emoframe predict`."""
    study = study_for("train", train.__doc__, arguments)

    from emoframe.commands.train import run_training, show_training

    show_training(run_training(study), study)
