"""Runs one method under every split that applies, with true and with scrambled labels.

audit.permutations=N sets the number of scrambles.
"""

from collections.abc import Sequence

from emoframe.cli.arguments import study_for


def main(arguments: Sequence[str]) -> None:
    study = study_for("audit", __doc__, arguments)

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
