"""The arguments of the commands that take overrides."""

import argparse
import inspect
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from emoframe.core.errors import InputError
from emoframe.core.registry import Registry

if TYPE_CHECKING:
    from emoframe.pipeline.config.overrides import Override
    from emoframe.pipeline.config.serialise import Config
    from emoframe.pipeline.config.study import Study


class Parser(argparse.ArgumentParser):
    def __init__(self, command: str, description: str | None, epilog: str | None = None) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        prog = f"emoframe {command}".strip()
        super().__init__(
            prog,
            description=inspect.cleandoc(description or ""),
            epilog=epilog,
            formatter_class=formatter,
            allow_abbrev=False,
        )
        # `main` acts on this flag for every command. It is declared here for `--help`.
        about = "say what is read, what comes from the cache, and how long each stage takes"
        self.add_argument("--verbose", action="store_true", help=about)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")

    def takes_config_dirs(self) -> "Parser":
        about = "a folder of your own options, as GROUP/NAME.yaml"
        self.add_argument(
            "-cd", "--config-dir", action="append", default=[], metavar="DIR", help=about
        )
        return self

    def takes_overrides(self) -> "Parser":
        self.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="options and settings")
        about = "a run's config.yaml, to run it again"
        self.add_argument("-cn", "--config-name", metavar="FILE", help=about)
        self.add_argument(
            "-cp", "--config-path", default=".", metavar="DIR", help="that file's folder"
        )
        self.add_argument("-c", "--cfg", choices=["job"], help="show the configuration, and stop")
        return self.takes_config_dirs()


@dataclass(frozen=True)
class Request:
    overrides: list["Override"]
    hydra: list[str]
    """What is meant for Hydra's launcher, as typed."""
    registry: Registry
    saved: "Config | None"

    @classmethod
    def of(cls, found: argparse.Namespace, sweep: bool = False) -> "Request":
        from emoframe.pipeline.config.option_files import read_yaml
        from emoframe.pipeline.config.overrides import parse_overrides

        registry = Registry.scan(found.config_dir)
        hydra = [
            one for one in found.overrides if one.lstrip("+~").startswith(("hydra.", "hydra/"))
        ]
        for one in hydra:
            if not one.lstrip("+~")[6:].startswith("launcher"):
                raise InputError(
                    f"{one}: of Hydra's own settings, only the launcher's apply. The results' "
                    "folder is output_dir, and a search is model.search."
                )
        if hydra and not sweep:
            raise InputError(f"{hydra[0]} is for sweeps. Add -m, or leave it out.")
        ours = parse_overrides(
            [one for one in found.overrides if one not in hydra], registry, sweep
        )
        saved = None
        if found.config_name or found.config_path != ".":
            path = Path(found.config_path) / (found.config_name or "config")
            saved = read_yaml(path if path.suffix else path.with_suffix(".yaml"))
        return cls(ours, hydra, registry, saved)


def study_of(found: argparse.Namespace) -> "Study":
    """The configuration is composed first, so that a typing error costs no heavy import."""
    from emoframe.pipeline.config.compose import compose
    from emoframe.pipeline.config.serialise import to_yaml

    request = Request.of(found)
    config = compose(request.overrides, request.registry, request.saved)
    if found.cfg:
        print(to_yaml(config), end="")
        raise SystemExit(0)
    from emoframe.pipeline.config.study import Study

    return Study(config)


def study_for(command: str, about: str | None, arguments: Sequence[str]) -> "Study":
    return study_of(Parser(command, about).takes_overrides().parse_intermixed_args(arguments))
