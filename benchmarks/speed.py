"""Runs emoframe and its rivals side by side, and prints the ratios.

python -m benchmarks.speed [windows] [corpus] [networks] [search] [startup]
"""

import sys
from importlib import import_module

import pandas as pd
from threadpoolctl import threadpool_info

from emoframe.core.system.limits import cores
from emoframe.reporting.render.tables import as_markdown

PARTS = ("windows", "corpus", "networks", "search", "startup")


def main(parts: list[str]) -> None:
    table = []
    for part in parts or PARTS:
        print(f"Timing {part}", file=sys.stderr)
        for row in import_module(f"benchmarks.{part}").rows():
            ratio = row.theirs / row.ours
            missed = ", missed" if row.goal and ratio < row.goal else ""
            times = [f"{row.ours:.3g}", f"{row.theirs:.3g}", row.unit, f"{ratio:.1f}"]
            goal = f"{row.goal}{missed}" if row.goal else ""
            table.append([row.work, row.rival, *times, goal, row.agreement])
    columns = ["Work", "Rival", "Ours", "Theirs", "Unit", "Times faster", "Goal", "Agreement"]
    print(as_markdown(pd.DataFrame(table, columns=columns)).replace("\\`", "`"))
    kernels = {pool["architecture"] for pool in threadpool_info() if "architecture" in pool}
    print(f"{cores()} cores; BLAS kernels: {', '.join(kernels)}")


if __name__ == "__main__":
    main(sys.argv[1:])
