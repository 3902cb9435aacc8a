"""What `--verbose` shows: the log of emoframe and of its plugins, on standard error."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import entry_points


class _Console(logging.StreamHandler):
    """Ours can be told from the handlers of a program that calls us."""


def is_verbose() -> bool:
    """Whether the log is being shown, so that a worker process can be told to show it too."""
    return any(isinstance(one, _Console) for one in logging.getLogger("emoframe").handlers)


@contextmanager
def log_to_console(verbose: bool = True) -> Iterator[None]:
    """Shows messages of level INFO and above while the block runs."""
    if not verbose or is_verbose():
        yield
        return
    handler = _Console(sys.stderr)
    handler.setFormatter(logging.Formatter("%(asctime)s %(name)s: %(message)s", "%H:%M:%S"))
    plugins = [entry.module for entry in entry_points(group="emoframe.plugins")]
    levels = {name: logging.getLogger(name).level for name in ("emoframe", *plugins)}
    for name in levels:
        logging.getLogger(name).addHandler(handler)
        logging.getLogger(name).setLevel(logging.INFO)
    try:
        yield
    finally:
        for name, level in levels.items():
            logging.getLogger(name).removeHandler(handler)
            logging.getLogger(name).setLevel(level)
