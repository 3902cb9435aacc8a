"""The corpora's tables of ratings and events."""

from pathlib import Path

from emoframe import InputError
from emoframe.io import read_table


def read_rows(path: Path, *columns: str) -> list[tuple[str, ...]]:
    """Each row's text in these columns, whatever their order and letter case."""
    table = read_table(path)
    spelled = {_key(name): name for name in table.columns}
    lacking = [name for name in columns if _key(name) not in spelled]
    if lacking:
        raise InputError(
            f"{path} lacks the column {', '.join(lacking)}. It has: "
            f"{', '.join(list(table.columns)[:12])}. Use the provider's own table."
        )
    cells = [table[spelled[_key(name)]].str.strip() for name in columns]
    return list(zip(*cells, strict=True))


def _key(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))
