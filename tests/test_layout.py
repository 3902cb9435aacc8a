from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_no_folder_has_more_than_16_modules():
    modules = [path for top in ("emoframe", "plugins") for path in (ROOT / top).rglob("*.py")]
    sizes = Counter(path.parent.relative_to(ROOT) for path in modules)
    assert len(sizes) > 20
    assert {folder: size for folder, size in sizes.items() if size > 16} == {}
