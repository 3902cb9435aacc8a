"""What MNE passes over in an EDF or BDF header: the units as written, and gaps between records.

Source: Kemp and Olivan (2003). European data format 'plus' (EDF+). Clinical Neurophysiology.
"""

import re
from dataclasses import dataclass
from pathlib import Path

from emoframe.core.system.limits import refuse_oversized


@dataclass(frozen=True)
class EdfHeader:
    """The signals' labels and units, and each record's onset (s) if the file has gaps."""

    labels: list[str]
    units: list[str]
    onsets: list[float]


def read_edf_header(path: Path) -> EdfHeader:
    with path.open("rb") as file:
        fixed = file.read(256)
        count = int(fixed[252:].strip(b" \0") or 0) if len(fixed) == 256 else 0
        fields = file.read(256 * max(count, 0))
        if count < 1 or len(fields) < 256 * count:
            raise ValueError("its header is incomplete")

        def field(offset: int, width: int) -> list[str]:
            starts = range(offset * count, (offset + width) * count, width)
            return [fields[i : i + width].strip(b" \0").decode("latin-1") for i in starts]

        labels, units = field(0, 16), field(96, 8)
        sizes = [int(points) * (3 if fixed[0] == 255 else 2) for points in field(216, 8)]
        refuse_oversized(path, sum(sizes))
        if min(sizes) < 0 or not 0 < sum(sizes) <= path.stat().st_size - file.tell():
            raise ValueError("it does not hold one whole record")
        notes = [i for i, label in enumerate(labels) if label.endswith("DF Annotations")]
        onsets = []
        if fixed[193:197] == b"DF+D" and notes:
            first, last = file.tell(), path.stat().st_size - sum(sizes)
            for record in range(first, last + 1, sum(sizes)):
                file.seek(record + sum(sizes[: notes[0]]))
                if not (stamp := re.match(rb"[+-][\d.]+", file.read(32))):
                    raise ValueError("one of its records has no time")
                onsets.append(float(stamp[0]))
    signals = [i for i in range(count) if i not in notes]
    return EdfHeader(
        [labels[i] for i in signals],
        [units[i] for i in signals],
        [onset - onsets[0] for onset in onsets],
    )
