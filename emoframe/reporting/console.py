"""What commands print."""

import re
import shutil
import sys
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from emoframe.core.notes import distinct
from emoframe.core.progress import clear_bar, is_verbose
from emoframe.core.results import Section
from emoframe.reporting.paper_table import PaperSection
from emoframe.reporting.tables import as_text

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(*paragraphs: str) -> None:
    """Wrapped on a terminal alone, so that logs keep one line for each paragraph."""
    width = min(shutil.get_terminal_size().columns, 100)
    for paragraph in paragraphs:
        text = _CONTROL.sub("?", paragraph)  # a label must not steer the terminal
        if sys.stdout.isatty() and "\n" not in text and not text.startswith(" "):
            text = textwrap.fill(text, width, break_long_words=False, break_on_hyphens=False)
        clear_bar()
        print(text, flush=True)


def warn(text: str) -> None:
    clear_bar()
    print(_CONTROL.sub("?", text), file=sys.stderr, flush=True)


def show_section(section: Section, rows: int = 40) -> None:
    say("", section.title)
    if isinstance(section, PaperSection) and section.paper:
        say(section.paper.as_text())
    elif section.table is not None and len(section.table):
        say(as_text(section.table.head(rows)))
        if len(section.table) > rows:
            say(f"  and {len(section.table) - rows:,} more rows, in the files")
        say("")
    say(*filter(None, section.text.split("\n")))


def show_headlines(sections: Sequence[Section]) -> None:
    """The main table first, so that the answer stands below what it speaks of."""
    for section in sorted(sections, key=lambda one: not isinstance(one, PaperSection)):
        if section.headline:
            show_section(section, rows=100)


def show_remarks(found: Mapping[str, Any], each: int = 3) -> None:
    """What was skipped and noted: `each` entries of every kind, or all under `--verbose`."""
    for title, key, field in ("Skipped", "skipped", "reason"), ("Notes", "notes", "text"):
        entries = distinct(found[key])
        lines_by_kind: dict[str, list[str]] = {}
        for entry in entries:
            line = f"  {entry['source']}: {entry[field]}"
            lines_by_kind.setdefault(entry["kind"], []).append(line)
        if entries:
            lines = [line for own in lines_by_kind.values() for line in _shortened(own, each)]
            say("", f"{title} ({len(entries):,}):", *lines)


def _shortened(lines: list[str], each: int) -> list[str]:
    if is_verbose() or len(lines) <= each + 1:
        return lines
    return [*lines[:each], f"    and {len(lines) - each:,} more like these (--verbose lists them)"]
