"""What commands print."""

import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

from emoframe.core.notes import distinct
from emoframe.core.run import Section
from emoframe.reporting.render.tables import as_text

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(*paragraphs: str) -> None:
    """Wrapped on a terminal alone, so that logs keep one line for each paragraph."""
    width = min(shutil.get_terminal_size().columns, 100)
    for paragraph in paragraphs:
        text = _CONTROL.sub("?", paragraph)  # a label must not steer the terminal
        if sys.stdout.isatty() and "\n" not in text and not text.startswith(" "):
            text = textwrap.fill(text, width, break_long_words=False, break_on_hyphens=False)
        print(text, flush=True)


def warn(text: str) -> None:
    print(_CONTROL.sub("?", text), file=sys.stderr, flush=True)


def show_section(section: Section, rows: int = 40) -> None:
    say("", section.title)
    if section.table is not None and len(section.table):
        say(as_text(section.table.head(rows)))
        if len(section.table) > rows:
            say(f"  and {len(section.table) - rows:,} more rows, in the files")
        say("")
    say(*filter(None, section.text.split("\n")))


def show_remarks(found: Mapping[str, Any], each: int = 3, kinds: int = 10) -> None:
    """What was skipped and noted. Entries that differ in numbers alone are cut short."""
    for title, key, words in ("Skipped", "skipped", "reason"), ("Notes", "notes", "text"):
        groups: dict[str, list[str]] = {}
        entries = distinct(found[key])
        for entry in entries:
            kind = " ".join(re.sub(r"[\d.,]+", "", entry[words]).split()[:4])
            groups.setdefault(kind, []).append(f"  {entry['source']}: {entry[words]}")
        if groups:
            say("", f"{title} ({len(entries):,}):", *_shortened(groups.values(), each, kinds))


def _shortened(groups: Iterable[list[str]], each: int, kinds: int) -> list[str]:
    lines, groups = [], list(groups)
    for group in groups[:kinds]:
        fits = len(group) <= each + 1
        lines += (
            group if fits else [*group[:each], f"    and {len(group) - each:,} more like these"]
        )
    if rest := sum(map(len, groups[kinds:])):
        lines.append(f"  and {rest:,} more of other kinds")
    return lines
