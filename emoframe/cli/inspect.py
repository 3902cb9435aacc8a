"""Shows what the data set holds, its class balance, and what would be skipped and why."""

from collections.abc import Sequence

from emoframe.cli.arguments import study_for


def main(arguments: Sequence[str]) -> None:
    study = study_for("inspect", __doc__, arguments)

    from emoframe.commands.inspect import show_census
    from emoframe.pipeline.extraction.dry_run import take_census

    show_census(take_census(study), study)
