"""Evaluates a method of recognising emotion from EEG, and says what its score is worth."""

import argparse
from collections.abc import Sequence

from emoframe.cli.arguments import Parser, Request, study_of
from emoframe.cli.main import COMMANDS
from emoframe.core.version import __version__

_EXAMPLES = """\
examples:
  emoframe                                        on simulated data
  emoframe dataset=amigos features=osw_nbp_nwe model=cnn2d
  emoframe -m features.window=1,2,4               a sweep
  emoframe model=svm --cfg job                    every key, and its value

other commands, each with its own --help:
"""


def main(arguments: Sequence[str]) -> int:
    commands = "".join(f"  {name:12}{one.about}\n" for name, one in COMMANDS.items())
    parser = Parser("", __doc__, _EXAMPLES + commands).takes_overrides()
    parser.add_argument("-m", "--multirun", action="store_true", help="sweep over KEY=A,B,C")
    parser.add_argument("--version", action="version", version=f"emoframe {__version__}")
    found = parser.parse_intermixed_args(arguments)
    if found.multirun:
        return _sweep(found)
    study = study_of(found)

    from emoframe.commands.evaluate import run_evaluation, show_result
    from emoframe.commands.finish import show_where

    finished = run_evaluation(study)
    show_result(finished.result, study.config)
    show_where(finished, study)
    return 0


def _sweep(found: argparse.Namespace) -> int:
    from emoframe.pipeline.config.serialise import to_yaml
    from emoframe.pipeline.config.sweep_plan import plan

    request = Request.of(found, sweep=True)
    jobs = plan(request.overrides, request.registry, request.saved)
    if found.cfg:
        print("---\n".join(to_yaml(job.config) for job in jobs), end="")
        return 0

    from emoframe.cli.launcher import HydraLauncher
    from emoframe.commands.sweep import run_sweep

    launcher = HydraLauncher(request.hydra, found.config_dir)
    launcher.check()
    return 1 if run_sweep(jobs, launcher) else 0
