"""Ranks finished runs, and tests their differences."""

from collections.abc import Sequence
from pathlib import Path

from emoframe.cli.arguments import CommandParser
from emoframe.core.registry import Registry


def main(arguments: Sequence[str]) -> None:
    parser = CommandParser("compare", __doc__).takes_config_dirs()
    parser.add_argument("folders", nargs="+", type=Path, metavar="RUN_OR_SWEEP")
    metrics = ["accuracy", "balanced_accuracy", "macro_f1"]
    parser.add_argument("--metric", choices=metrics, default="accuracy")
    about = "a new folder for the tables and the report; by default outputs/<date>/<time>"
    parser.add_argument("--output", metavar="DIR", help=about)
    found = parser.parse_intermixed_args(arguments)

    from emoframe.commands.compare import run_comparison, show_comparison

    registry = Registry.scan(found.config_dir)
    show_comparison(run_comparison(found.folders, found.metric, found.output, registry))
