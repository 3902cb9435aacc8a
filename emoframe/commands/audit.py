"""`audit` from start to end: its folder, its report and its MLflow run."""

import shutil
from typing import cast

from emoframe.commands.finish import Finished, show_where
from emoframe.core.errors import plural
from emoframe.core.system.files import write_json
from emoframe.pipeline.config.study import Study
from emoframe.pipeline.evaluation.audit.result import AuditResult
from emoframe.pipeline.evaluation.audit.run import audit
from emoframe.pipeline.evaluation.evaluate import prepare
from emoframe.pipeline.evaluation.saved_runs import read_json
from emoframe.reporting.methods import methods
from emoframe.reporting.render.console import say, show_remarks, show_section
from emoframe.reporting.render.html import write_page
from emoframe.reporting.sections.audit import audit_sections, describe_test
from emoframe.reporting.sections.run import remarks
from emoframe.reporting.verdict import data_line, method_name
from emoframe.tracking.mlflow import Place, track
from emoframe.tracking.run_folder import claim_run

METHOD = ("dataset", "target", "preprocess", "features", "model")


_LONG_WAIT = 60  # seconds


def run_audit(study: Study) -> Finished:
    """Audits, or resumes, or only logs what is already complete."""
    name = method_name(study.config, *METHOD)
    with claim_run(study, "audit") as folder:
        path = folder.path / "audit.json"
        earlier = path.exists()
        if not earlier:
            result = audit(study, prepare(study), folder.folds, _announce)
            sections = audit_sections(result, name)
            sections += [*remarks(result), methods(study.config, result, describe_test(result))]
            write_page(folder.path, f"Audit of {name}", data_line(result), sections)
            write_json(path, result)
        found = read_json(path)
        shutil.rmtree(folder.folds, ignore_errors=True)
        series = {
            f"{protocol}_{key}": {0: entry[key]}
            for protocol, entry in found["protocols"].items()
            for key in ("accuracy", "scrambled_accuracy", "p_value")
        }
        for control, entry in found["controls"].items():
            series[f"control_{control}"] = {0: entry["balanced_accuracy"]}
        logged = track(study, folder, path, found, series, Place(folder.key, f"audit {name}", None))
    return Finished(folder.path, found, None, logged, earlier)


def show_audit(finished: Finished, study: Study) -> None:
    found = cast(AuditResult, finished.result)
    name = method_name(study.config, *METHOD)
    say(name, data_line(found))
    show_remarks(found)
    verdict, *evidence = audit_sections(found, name)
    for section in *evidence, verdict:  # a console is read from its last lines
        show_section(section)
    show_where(finished, study)


def _announce(seconds: float) -> None:
    if seconds > _LONG_WAIT:
        say(
            f"Permuting the labels may take about {plural(round(seconds / 60), 'minute')}: less "
            "with several cores, or where there is no effect."
        )
