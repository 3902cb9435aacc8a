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
    """Runs one method under every split that applies, with true and with permuted labels.

    audit.permutations=N sets the number of permutations.
    """
    study = study_for("audit", audit.__doc__, arguments)

    from emoframe.commands.audit import METHOD, run_audit
    from emoframe.commands.finish import show_where
    from emoframe.reporting.render.console import say, show_remarks, show_section
    from emoframe.reporting.sections.audit import summary
    from emoframe.reporting.verdict import data_line, method_name

    finished, name = run_audit(study), method_name(study.config, *METHOD)
    say(name, data_line(finished.result))
    show_remarks(finished.result)
    show_section(summary(finished.result, name))
    show_where(finished, study)


def train(arguments: Sequence[str]) -> None:
    """Fits a method to all the data, and saves model/ for `emoframe predict`."""
    study = study_for("train", train.__doc__, arguments)

    from emoframe.commands.train import run_training, show_training

    show_training(run_training(study), study)
