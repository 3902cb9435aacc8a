"""A run's scores beside the published ones, if it has their data and their settings."""

import pandas as pd

from emoframe.config.published import Published
from emoframe.config.serialise import Config
from emoframe.core.errors import listing
from emoframe.core.results import Section
from emoframe.core.shell import as_override
from emoframe.evaluation.assessment import assess
from emoframe.reporting.terms import Result
from emoframe.reporting.words import metric_name


def published_sections(config: Config, result: Result) -> list[Section]:
    """One section for an experiment that carries published scores, and else none."""
    published: Published | None = config.get("_published_")
    if published is None:
        return []
    obstacle = _obstacle(published, config, result)
    if obstacle:
        text = (
            f"These scores are quoted from {published['source']}. This run is not comparable with "
            f"them, because {obstacle}."
        )
        return [Section("published", "Published scores", text, _all_scores(published))]
    return [_side_by_side(published, config, result)]


def _obstacle(published: Published, config: Config, result: Result) -> str:
    """Why the run's scores may not stand beside published ones, or an empty string."""
    needed = published["data"].get(config["dataset"].get("_option_", ""))
    if needed is None:
        return "it has other data"
    if published["nearest"] is None:
        return "none of them is for its options"
    if published["changed"]:
        return f"it differs from the published settings in {listing(published['changed'])}"
    for unit, least in needed.items():
        if result["counts"][unit] < least:
            return f"it has fewer than {least:,} {unit}, and so only part of the corpus"
    return ""


def _all_scores(published: Published) -> pd.DataFrame:
    rows = [
        {"settings": " ".join(_overrides(score)), "metric": metric_name(name), "published": value}
        for score in published["scores"]
        for name, value in score.items()
        if name != "with"
    ]
    return pd.DataFrame(rows)


def _overrides(score: dict) -> list[str]:
    return [as_override(key, value) for key, value in score["with"].items()]


def _side_by_side(published: Published, config: Config, result: Result) -> Section:
    score = published["nearest"] or {}
    theirs = {name: value for name, value in score.items() if name != "with"}
    rows = []
    for name, value in theirs.items():
        ours = result["metrics"].get(name, {})
        rows.append([metric_name(name), value, *map(ours.get, ("value", "low", "high"))])
    table = pd.DataFrame(rows, columns=["metric", "published", "this run", "low", "high"])

    lines = [
        f"This run has the data set and settings of {published['source']}. Low and high bound its "
        "95% confidence interval. Equal scores would not show that the two methods are the same."
    ]
    lines += [f"Known difference: {text}" for text in published["differences"]]
    if assess(result).may_be_inflated:
        words = ["emoframe", as_override("experiment", config["experiment"]), *_overrides(score)]
        if "root" in config["dataset"]:
            words.append(as_override("dataset.root", config["dataset"]["root"]))
        lines.append(
            "The published split leaks, so neither score holds for new trials. This command keeps "
            f"each trial in one fold: {' '.join(words)} protocol=by_trial"
        )
    title, text = "Beside the published scores", "\n".join(lines)
    return Section("published", title, text, table, data=theirs, headline=True)
