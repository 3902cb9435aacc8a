"""Progress bars, shown on a terminal or in a notebook once work has taken a second."""

import sys
from collections.abc import Iterable
from typing import Any


def progress(items: Iterable[Any] | None, what: str, unit: str, total: int | None = None) -> Any:
    notebook = "ipykernel" in sys.modules
    from tqdm import tqdm

    return tqdm(
        items, what, total, leave=False, unit=unit, delay=1, disable=False if notebook else None
    )
