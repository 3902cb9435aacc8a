"""What `extract` writes."""

from pathlib import Path
from zipfile import ZipFile

import numpy as np

from emoframe.core.samples import names_of, shape_of
from emoframe.core.system.files import atomic, write_json
from emoframe.pipeline.config.study import Study
from emoframe.pipeline.evaluation.provenance import describe
from emoframe.pipeline.extraction.extract import Extraction, extract
from emoframe.pipeline.extraction.labelling import label
from emoframe.reporting.render.console import say, show_remarks
from emoframe.reporting.render.tables import write_csv
from emoframe.reporting.verdict import cautions, data_line
from emoframe.tracking.run_folder import claim_run


def run_export(study: Study) -> None:
    with claim_run(study, "extract") as folder:
        data = label(extract(study), study)
        about = describe(study, data) | {"axes": dict(data.axes)}
        about |= {"skipped": data.notes.skipped, "notes": data.notes.notes}
        write_csv(folder.path / "samples.csv", data.table)
        write_json(folder.path / "features.json", about)
        _write_arrays(folder.path / "features.npz", data)
    say(data_line(about), *cautions(about))
    show_remarks(about)
    say(
        "", f"  Features: {folder.path / 'features.npz'}", f"  Table: {folder.path / 'samples.csv'}"
    )


def _write_arrays(path: Path, data: Extraction) -> None:
    """What `np.savez` would write, but a chunk at a time."""
    header = {"descr": "<f4", "fortran_order": False, "shape": (len(data.X), *shape_of(data.axes))}
    with atomic(path) as partial, ZipFile(partial, "w") as archive:
        with archive.open("X.npy", "w", force_zip64=True) as file:
            np.lib.format.write_array_header_1_0(file, header)
            for chunk in data.X.chunks():
                file.write(chunk.astype("<f4", copy=False).tobytes())
        with archive.open("names.npy", "w", force_zip64=True) as file:
            np.save(file, np.array(names_of(data.axes)))
