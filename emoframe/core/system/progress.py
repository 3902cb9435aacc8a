"""Progress bars, shown on a terminal or in a notebook once work has taken a second."""

import sys
from collections.abc import Iterable
from typing import Any


def progress(items: Iterable[Any] | None, what: str, unit: str, total: int | None = None) -> Any:
    """`items` behind a bar. With no items, the caller advances it with `update()`."""
    from tqdm import tqdm

    in_notebook = "ipykernel" in sys.modules
    disable = False if in_notebook else None  # to tqdm, None means: unless on a terminal
    return tqdm(items, what, total, leave=False, unit=unit, delay=1, disable=disable)
