"""`live` from start to end: a label for each window of a stream, on one line and in a table."""

import os
import shutil
import sys
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from time import monotonic
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from emoframe.commands.predict import require_table, unfamiliarity
from emoframe.core.errors import InputError, plural
from emoframe.core.files import writing
from emoframe.core.notes import collect, distinct
from emoframe.io.hints import Hints
from emoframe.io.live import replayed
from emoframe.io.stream import Block, Stream
from emoframe.prediction.inputs import open_source, with_training
from emoframe.prediction.predictor import Predictor
from emoframe.prediction.stream import SignalStream, require_streamable
from emoframe.prediction.trained import Trained
from emoframe.reporting.console import say
from emoframe.reporting.model_card import cautions_in_use
from emoframe.reporting.tables import as_csv
from emoframe.reporting.terms import Terms, terms_of
from emoframe.tracking.run_folder import new_folder

_BUDGET = 1.0  # seconds that may go into a backlog of windows, before the older are skipped


@dataclass(frozen=True)
class LiveRequest:
    stream: str | None = None
    replay: str | None = None
    duration: float | None = None
    output: Path | None = None
    outlet: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    """How to read the stream or the file, as for `predict`."""


def run_live(trained: Trained, request: LiveRequest) -> None:
    """Labels until the duration is over, the replayed file ends, or Ctrl-C."""
    require_streamable(trained)
    if request.output:
        require_table(request.output, [request.replay or ""])
    terms = terms_of(trained.problem)
    display = _Display(terms)
    outlet = _open_outlet(request.outlet, trained)
    with display.showing_notes():
        source = _open_source(trained, request)
        stream = SignalStream(
            trained, source.sfreq, source.channels, source.name, source.bad_channels
        )
    say(*cautions_in_use(trained))
    say(
        f"Labelling {source.name}: {plural(len(source.channels), 'channel')} at {source.sfreq:g} "
        f"Hz, in windows of {stream.window:g} s every {stream.hop:g} s. Ctrl-C stops."
    )
    output = request.output or new_folder() / "predictions.csv"
    session = _Session(stream, source.sfreq, display, outlet, terms)
    try:
        with _table_file(output, stream.no_rows()) as file, suppress(KeyboardInterrupt):
            session.run(source.blocks, file, output)
    finally:
        display.close()
        say("", *session.summary())
        say("", f"  Predictions: {output}")
    if request.replay and stream.looks_ahead and session.labelled:
        say("", _agreement(trained, request, output, session.labelled))


def _open_source(trained: Trained, request: LiveRequest) -> Stream:
    hints = Hints(**request.settings)
    if request.replay:
        return replayed(open_source(request.replay, hints, trained.about), request.duration)
    from emoframe.io.live import open_lsl

    return open_lsl(request.stream, with_training(hints, trained.about), request.duration)


def _open_outlet(name: str | None, trained: Trained) -> Any:
    if name is None:
        return None
    from emoframe.io.live import open_outlet

    return open_outlet(name, trained.problem.output_name, list(trained.problem.outputs))


@contextmanager
def _table_file(path: Path, no_rows: pd.DataFrame) -> Iterator[BinaryIO]:
    """A live session cannot be repeated, so an earlier table is added to, and never replaced."""
    header = as_csv(no_rows)
    with writing(path, "--output"):
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("a+b", buffering=0)  # a buffer would write what failed again at the end
    with file:
        file.seek(0)
        earlier_header = file.readline().decode(errors="replace")
        if earlier_header not in ("", header):
            raise InputError(f"--output is {path}, which has other columns. Name a new file.")
        if earlier_header:
            say(f"{path} holds earlier rows. The new ones follow them, with onsets from 0 again.")
            file.seek(-1, os.SEEK_END)
            if file.read(1) != b"\n":  # as after a power cut
                _append(file, "\n", path)
        else:
            _append(file, header, path)
        yield file


def _append(file: BinaryIO, text: str, path: Path) -> None:
    """All of these rows or none, so that the table is whole however the command ends."""
    unwritten = text.encode(errors="replace")
    with writing(path, "--output"):
        end = file.seek(0, os.SEEK_END)
        try:
            while unwritten:  # a disk that fills up takes a part, and then refuses the rest
                unwritten = unwritten[file.write(unwritten) :]
        except BaseException:
            file.truncate(end)
            raise


class _Display:
    """One line that is rewritten on a terminal. Elsewhere, a line each second."""

    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self._width_shown, self._last_shown = 0, -np.inf

    @contextmanager
    def showing_notes(self) -> Iterator[None]:
        with collect() as found:
            yield
        for entry in distinct(found.skipped + found.notes):
            self.tell(f"{entry['source']}: {entry.get('text') or entry['reason']}.")

    def tell(self, text: str) -> None:
        self._overwrite("")
        say(text)

    def show(self, row: Mapping[str, Any] | None, seconds: float, warning: str) -> None:
        """`row` is the newest window's, or None if that was refused."""
        line = f"{seconds:7.1f} s  {'no label' if row is None else self._terms.of_row(row)}"
        if warning:
            line += f"  ! {warning}"
        if sys.stdout.isatty():
            self._overwrite(line)
        elif monotonic() - self._last_shown >= 1:
            self._last_shown = monotonic()
            say(line)

    def close(self) -> None:
        if self._width_shown:
            print()
        self._width_shown = 0

    def _overwrite(self, line: str) -> None:
        if not (line or self._width_shown):
            return
        printable = "".join(char if char.isprintable() else "?" for char in line)
        printable = printable[: shutil.get_terminal_size().columns - 1]
        print(f"\r{printable.ljust(self._width_shown)}\r{printable}", end="", flush=True)
        self._width_shown = len(printable)


@dataclass
class _Session:
    """What happens to each block. It keeps only counts, so memory stays flat."""

    stream: SignalStream
    sfreq: float
    display: _Display
    outlet: Any
    terms: Terms
    labelled: int = 0
    totals: Counter[str] = field(default_factory=Counter)
    """What `terms` adds up over the windows."""
    unfamiliar: int = 0
    gaps: int = 0
    end: float | None = None
    """The time in the signal up to which blocks have come."""
    seconds_per_window: float = 0.0
    quality: str = ""
    quality_checked_at: float = -np.inf

    def run(self, blocks: Iterator[Block], file: BinaryIO, path: Path) -> None:
        while True:
            with self.display.showing_notes():
                block = next(blocks, None)
            if block is None:
                return
            if not block.data.size:
                continue
            windows_before = self._windows()
            rows = self._label(block)
            if len(rows):
                self._publish(rows)
                _append(file, as_csv(rows, header=False), path)
                self.labelled += len(rows)
                self.totals.update(self.terms.totals(rows))
                self.unfamiliar += int(rows["unfamiliar"].sum())
            if self._windows() > windows_before:
                self._show(rows)

    def _windows(self) -> int:
        return self.labelled + self.stream.dropped

    def _label(self, block: Block) -> pd.DataFrame:
        if not block.follows:
            if self.end is not None:
                self.gaps += 1
                gap = f"A gap of {max(block.start - self.end, 0):.3g} s at {self.end:.1f} s"
                self.display.tell(f"{gap}: no window spans it.")
            self.stream.restart(block.start)
        self.end = block.start + block.data.shape[1] / self.sfreq

        skipped, dropped, started = self.stream.skipped, self.stream.dropped, monotonic()
        rows = self.stream.push(block.data, self._affordable())
        computed = len(rows) + self.stream.dropped - dropped
        if computed:
            latest = (monotonic() - started) / computed
            self.seconds_per_window += (latest - self.seconds_per_window) / 2
        if self.stream.skipped and not skipped:
            self.display.tell(
                f"The model cannot keep up, at {self.seconds_per_window * 1000:.0f} ms a window, "
                "so windows are skipped. A model with a longer features.hop would need less."
            )
        return rows

    def _affordable(self) -> int:
        """How many windows may be labelled at once: only the newest, if each takes over a hop."""
        if self.seconds_per_window > self.stream.hop:
            return 1
        return max(int(_BUDGET / max(self.seconds_per_window, 0.01)), 1)

    def _publish(self, rows: pd.DataFrame) -> None:
        if self.outlet is not None:
            for values in rows[list(self.terms.problem.outputs.values())].to_numpy():
                self.outlet.push_sample(values.tolist())

    def _show(self, rows: pd.DataFrame) -> None:
        if monotonic() - self.quality_checked_at >= 1:
            self.quality, self.quality_checked_at = self.stream.quality(), monotonic()
        if self.stream.problem:
            self.display.show(None, self.end or 0, self.quality or self.stream.problem)
            return
        row = rows.iloc[-1].to_dict()
        warnings = ["unfamiliar signal" if row["unfamiliar"] is True else "", self.quality]
        if self.stream.skipped:
            warnings.append(f"{self.stream.skipped:,} skipped")
        self.display.show(row, row["onset"] + row["duration"], "; ".join(filter(None, warnings)))

    def summary(self) -> list[str]:
        total = self.labelled
        if total:
            line = f"Labelled {plural(total, 'window')}: {self.terms.of_totals(self.totals, total)}"
            lines = [line + (unfamiliarity(self.unfamiliar / total) or ".")]
        else:
            lines = [f"No window was labelled. Each needs {self.stream.window:g} s of signal."]
        if self.stream.skipped:
            lines.append(f"Skipped to keep up: {plural(self.stream.skipped, 'window')}.")
        if self.stream.dropped:
            refused = plural(self.stream.dropped, "window")
            lines.append(f"Flat, not finite or rejected: {refused}.")
        if self.gaps:
            lines.append(f"The signal had {plural(self.gaps, 'gap')}.")
        return lines


def _agreement(trained: Trained, request: LiveRequest, output: Path, count: int) -> str:
    """How many of the last `count` labels in `output` are those that `predict` gives."""
    live = pd.read_csv(output, dtype={"label": str}, keep_default_na=False).tail(count)
    with collect():
        whole = Predictor(trained).predict(request.replay, **request.settings)
    paired = pd.merge_asof(
        live.sort_values("onset"), whole.sort_values("onset"), on="onset", direction="nearest"
    )
    agreement = terms_of(trained.problem).agreement(paired)
    return f"`predict`, which also sees what follows each window, gives {agreement}."
