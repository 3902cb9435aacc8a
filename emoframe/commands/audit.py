"""`audit` from start to end: its folder, its report and its MLflow run."""

import shutil

from emoframe.commands.finish import Finished
from emoframe.core.errors import plural
from emoframe.core.system.files import plain, write_json
from emoframe.pipeline.config.study import Study
from emoframe.pipeline.evaluation.audit import audit
from emoframe.pipeline.evaluation.evaluate import prepare
from emoframe.pipeline.evaluation.saved_runs import read_json
from emoframe.reporting.methods import methods
from emoframe.reporting.render.console import say
from emoframe.reporting.render.html import write_page
from emoframe.reporting.sections.audit import summary
from emoframe.reporting.sections.run import remarks
from emoframe.reporting.verdict import data_line, method_name
from emoframe.tracking.mlflow import Place, track
from emoframe.tracking.run_folder import claim_run

METHOD = ("dataset", "target", "preprocess", "features", "model")


def run_audit(study: Study) -> Finished:
    count, name = study.config["audit"]["permutations"], method_name(study.config, *METHOD)

    def announce(seconds: float) -> None:
        length = f"{seconds / 60:.0f} minutes" if seconds > 100 else f"{max(seconds, 1):.0f} s"
        say(
            f"Scrambling the labels {plural(count, 'time')} for each split: about {length}, or "
            "less with several cores. audit.permutations sets the number."
        )

    with claim_run(study, "audit") as folder:
        path = folder.path / "audit.json"
        if not (earlier := path.exists()):
            found = plain(audit(study, prepare(study), folder.folds, announce))
            how = (
                f"We evaluated under {', '.join(found['protocols'])}, and repeated each "
                f"{plural(count, 'time')} with the labels permuted among each subject's trials. "
                "p is the share of these and the true labelling that scored at least as well as it."
            )
            sections = [summary(found, name), *remarks(found), methods(study.config, found, how)]
            write_page(folder.path, f"Audit of {name}", data_line(found), sections)
            write_json(path, found)
        found = read_json(path)
        shutil.rmtree(folder.folds, ignore_errors=True)
        series = {
            f"{protocol}_{key}": {0: entry[key]}
            for protocol, entry in found["protocols"].items()
            for key in ("accuracy", "scrambled_accuracy", "p_value")
        }
        logged = track(study, folder, path, found, series, Place(folder.key, f"audit {name}", None))
    return Finished(folder.path, found, None, logged, earlier)
