"""What `compare` shows: the ranking, the tests, and what to be careful about."""

from collections.abc import Iterator, Sequence

import pandas as pd

from emoframe.core.run import Section
from emoframe.pipeline.evaluation import compare
from emoframe.pipeline.evaluation.saved_runs import SavedRun
from emoframe.reporting.render import figures

OPTIMISM = (
    "The best of many test scores is optimistic, since it was picked on the test folds. For a "
    "score to report, choose by nested search on inner folds: model.search and model.select."
)
_TESTS = {
    compare.OVER_SUBJECTS: (
        "Runs on the same folds are paired by subject, with the variance widened for the training "
        "data that the folds share; d is the mean difference over its deviation."
    ),
    compare.OVER_FOLDS: (
        "Runs on the same folds with few subjects are paired by fold, with Nadeau and Bengio's "
        "correction; d is the mean difference over its deviation."
    ),
    compare.WELCH: (
        "Runs on different data or folds get Welch's t and Cohen's d over their folds' scores. "
        "Caution: folds are not independent, so these p-values are too small."
    ),
    compare.UNTESTED: "A run with a single split has no spread over folds to test.",
}


def ranking_cautions(table: pd.DataFrame) -> Iterator[str]:
    if (table["leaks"] == "yes").any():
        yield (
            "Where leaks is yes, test samples share signal or trials with training, and the score "
            "is inflated. Use protocol=by_trial or protocol=by_subject."
        )
    if (table["data"] == "simulated").any():
        yield "Scores on simulated data say nothing about real EEG."
    if len(table) > 1:
        yield OPTIMISM


def comparison_sections(
    runs: Sequence[SavedRun], ranking: pd.DataFrame, tests: pd.DataFrame, metric: str
) -> list[Section]:
    text = ["Low and high bound a 95% interval.", *_differences(runs), *ranking_cautions(ranking)]
    names = [f"{rank}. {name}" for rank, name in enumerate(ranking["run"].head(60), 1)]
    draw = figures.dots(ranking.head(60), names, metric)
    folders, ranking = ranking[["rank", "run", "folder"]], ranking.drop(columns="folder")
    sections = [Section("ranking", "Ranking", "\n".join(text), ranking, draw, headline=True)]
    if len(tests):
        text = [words for kind, words in _TESTS.items() if (tests["test"] == kind).any()]
        found, tested = (tests["p_holm"] < 0.05).sum(), tests["p"].notna().sum()
        text.append(f"After Holm's correction, {found} of {tested} tested pairs differ at 0.05.")
        sections.append(Section("tests", "Differences", "\n".join(text), tests, headline=True))
    return [*sections, Section("folders", "Where the runs are", table=folders)]


def _differences(runs: Sequence[SavedRun]) -> Iterator[str]:
    for group, words in ("protocol", "protocols"), ("dataset", "data sets"), ("target", "targets"):
        options = {run.config[group]["_option_"] for run in runs if group in run.config}
        if len(options) > 1:
            yield (
                f"The {words} differ ({', '.join(sorted(options))}), so these scores answer "
                "different questions, and their order does not rank methods."
            )
    if any(run.result.get("transductive") for run in runs):
        yield "Some of these methods use the test person's unlabelled data."
