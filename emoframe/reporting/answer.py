"""A benchmark in words: the answer in five sentences at most, and the text for a paper."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from emoframe.config.factors import Factors, label
from emoframe.config.serialise import Config
from emoframe.core.errors import listing, plural
from emoframe.core.results import Section
from emoframe.evaluation import compare
from emoframe.evaluation.benchmark import Benchmark
from emoframe.evaluation.compare import ALPHA, Cell, Ranking, stale_reason
from emoframe.reporting.benchmark import best_in_words, doubts, metrics_in_words, tests_used
from emoframe.reporting.cautions import Doubt
from emoframe.reporting.finding import tested_on
from emoframe.reporting.methods import methods_of, paper_section
from emoframe.reporting.terms import terms_of
from emoframe.reporting.words import (
    as_score,
    either,
    metric_name,
    name_in_words,
    score_in_words,
    series,
    with_interval,
)

_TESTS = {
    compare.OVER_SUBJECTS: (
        "A paired t-test over subjects compares runs of the same trials. Its variance is "
        "increased where the folds share training data. The effect size d is the mean "
        "difference divided by its standard deviation."
    ),
    compare.OVER_STIMULI: (
        "Runs that test the same new stimuli are compared by a paired t-test over stimuli."
    ),
    compare.OVER_BOTH: (
        "When the test stimuli are new, a difference must hold across both subjects and stimuli, "
        "so the larger of the two variances counts, and is at least doubled."
    ),
    compare.OVER_TRIALS: (
        "Where the test subjects are few, and are also in the training set, the paired t-test is "
        "over trials, and speaks for these subjects only. Its variance is increased because the "
        "folds share training data."
    ),
    compare.WELCH: (
        "Runs whose trials cannot be matched are compared by Welch's t-test and Cohen's d over "
        "their subjects, allowing for shared training data and for any new stimuli."
    ),
    compare.UNTESTED: "A run with only one test subject or stimulus cannot be tested.",
}

_VARIED = {
    "dataset": "data set",
    "preprocess": "preprocessing",
    "protocol": "cross-validation scheme",
    "seed": "random seed",
    "features.window": "window length",
    "features.hop": "window step",
}
_IN_SECONDS = ("features.window", "features.hop")


def answer_section(benchmark: Benchmark, found: Sequence[Doubt]) -> Section:
    """At most three sentences on the result, one on the doubts, and one on simulated data."""
    first, *others = benchmark.rankings.values()
    lines = list(_across_conditions(benchmark) if others else _in_one_condition(first))
    if briefs := dict.fromkeys(one.brief for one in found if one.brief):
        lines.append(f"Caution, as the report explains: {'; '.join(briefs)}.")
    if any("simulated" in one.cautions for cell in benchmark.cells for one in cell.assessments):
        lines.append("Scores on simulated data say nothing about real EEG.")
    return Section("answer", "Answer", "\n".join(lines), headline=True)


def _in_one_condition(ranking: Ranking) -> Iterator[str]:
    best = ranking.cells[0]
    score = f"{metric_name(ranking.metric)} {with_interval(_score_of(best))}"
    if len(ranking.cells) == 1:
        yield f"The only method with a score, {label(best.method)}, has {score}."
        return
    yield _clarity(ranking)
    if ranking.corrected is None:
        why = ranking.not_comparable or "there are too few subjects or trials"
        luck = f"cannot be corrected, since {why}"
    else:
        luck = f"corrected for the selection, expect {ranking.corrected:.3f}"
    yield f"The best is {label(best.method)}, with {score}."
    yield f"That is optimistic ({luck}); for an unbiased score, choose with model.search."


def _clarity(ranking: Ranking) -> str:
    corrected = f"p < 0.05, corrected for {plural(ranking.corrected_pairs, 'pair')}"
    if ranking.reference and not ranking.cell(ranking.reference):
        return f"The reference, {label(ranking.reference)}, has no score, so nothing is tested."
    if ranking.tests["p"].isna().all():
        return "No difference can be tested, so the order may be due to chance."
    if not ranking.is_clear:
        return f"No difference is significant ({corrected}), so the order may be due to chance."
    methods, differing = [cell.method for cell in ranking.cells], ranking.differing
    if ranking.reference:
        above = methods[: methods.index(ranking.reference)]
        sides = _sides([one for one in differing if one in above], differing)
        return f"Against {label(ranking.reference)} (*: {corrected}), {sides}."
    best, level = label(methods[0]), [one for one in methods[1:] if one not in differing]
    if not level:
        return f"The method {best} is significantly better than all the others (*: {corrected})."
    ahead = "is not significantly better"
    if differing:
        ahead = f"is significantly better than {_names(differing)} (*), but not"
    return f"Some differences are significant ({corrected}): {best} {ahead} than {_names(level)}."


def _across_conditions(benchmark: Benchmark) -> Iterator[str]:
    if len(benchmark.methods) == 1:
        yield "There is one method, and conditions are not tested against each other."
        yield "To compare them as methods, list only the other keys as the conditions."
        return
    anchor = label(benchmark.reference) if benchmark.reference else "the best of its column"
    marks = sum(len(ranking.differing) for ranking in benchmark.rankings.values())
    if not tests_used(benchmark):
        yield "No difference can be tested within a condition."
    elif marks:
        yield f"A * marks a score that differs from {anchor} (p < 0.05, corrected in each column)."
    else:
        yield f"No score differs significantly from {anchor} (p < 0.05, corrected in each column)."
    yield from _overall(benchmark)


def _overall(benchmark: Benchmark) -> Iterator[str]:
    if benchmark.mean_ranks:
        best = min(benchmark.mean_ranks.values())
        leaders = [method for method, rank in benchmark.mean_ranks.items() if rank == best]
        conditions = plural(len(benchmark.complete), "condition")
        yield f"The best mean rank over {conditions}, {best:.2f}, is that of {_names(leaders)}."
    tested = [one for one in benchmark.contrasts if pd.notna(one.p_holm)]
    if tested and benchmark.anchor:
        clear = [one for one in tested if one.p_holm < ALPHA]
        sign = next(iter(benchmark.rankings.values())).sign
        better = [one.method for one in clear if sign * one.overall.difference > 0]
        sides = _sides(better, [one.method for one in clear])
        yield f"Against {label(benchmark.anchor)}, with the conditions combined, {sides}."


def _sides(better: Sequence[Factors], differing: Sequence[Factors]) -> str:
    """`a scored significantly better, and b, c scored significantly worse`."""
    sides = {"better": better, "worse": [method for method in differing if method not in better]}
    parts = [f"{_names(own)} scored significantly {side}" for side, own in sides.items() if own]
    return ", and ".join(parts) or "no method differed significantly"


def _names(methods: Sequence[Factors]) -> str:
    return listing(map(label, methods), 6)


def _score_of(cell: Cell) -> dict[str, Any]:
    score: Mapping[str, Any] = cell.score
    return {key: None if pd.isna(value) else value for key, value in score.items()}


def tests_text(benchmark: Benchmark) -> str:
    """What the table of differences holds."""
    rankings = benchmark.rankings.values()
    tests = pd.concat([ranking.tests for ranking in rankings])
    text = [words for name, words in _TESTS.items() if (tests["test"] == name).any()]
    if any(ranking.on_shared_trials for ranking in rankings):
        text.append("The tests use only the trials that every run of a condition tested.")
    if any(ranking.omitted_pairs for ranking in rankings):
        text.append("Only the best is tested against the others. The other pairs count as p = 1.")
    found = f"{(tests['p_holm'] < ALPHA).sum()} of {tests['p'].notna().sum()} tested pairs differ"
    return "\n".join([*text, f"After Holm's correction within each condition, {found} (p < 0.05)."])


def comparison_text(
    benchmark: Benchmark, varies: Sequence[Mapping[str, Any]], best: Config | None = None
) -> Section:
    """A sweep gives what each job `varies`, and the whole configuration of its `best` job."""
    paragraphs = [" ".join(_comparison(benchmark, varies))]
    cited: list[str] = []
    to_add = "Paste the text below into your paper, after the Methods text from each run's report."
    first, *others = benchmark.rankings.values()
    best_run = first.cells[0].runs[0]
    if best is not None and not others and not stale_reason(best_run):
        own, cited = methods_of(best, best_run.result)
        paragraphs[0] += " Below, we describe the configuration that scored best."
        paragraphs += own
        to_add = (
            "Paste the text below into your paper, and name any alternatives that it only counts. "
            "Each job's report has its own Methods text."
        )
    result = [*(_overall(benchmark) if others else _result(first)), *doubts(benchmark)]
    return paper_section(paragraphs, " ".join(result), cited, to_add)


def _comparison(benchmark: Benchmark, varies: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    rankings = list(benchmark.rankings.values())
    keys = dict.fromkeys(key for own in varies for key in own)
    terms = terms_of(*benchmark.problems)
    names = _VARIED | {"model": terms.model, "target": terms.definition}
    differing = series(
        _varied(key, [own[key] for own in varies if key in own], names) for key in keys
    )
    metric = metrics_in_words(benchmark)
    text = f"We ranked {plural(len(benchmark.methods), 'configuration')} by {metric}"
    if len(rankings) > 1:
        text += f" under each of {len(rankings)} conditions"
    yield text + (f", varying {differing}." if differing else ".")
    if any(len(cell.runs) > 1 for cell in benchmark.cells):
        yield "Predictions were pooled over the random seeds within each subject."
    if not all(ranking.is_pooled for ranking in rankings):
        unless = ", except where the table says otherwise" * any(r.is_pooled for r in rankings)
        yield f"Scores were averaged over subjects{unless}."
    if any(ranking.on_shared_trials for ranking in rankings):
        yield "The configurations were compared on the trials that all of them tested."
    if not (tests := tests_used(benchmark)):
        return
    against = f" from {label(benchmark.reference)}" if benchmark.reference else ""
    yield f"Differences{against} were tested with {tests}."
    if any(ranking.omitted_pairs for ranking in rankings):
        yield "Only the best configuration was tested against the others; other pairs had p = 1."
    if len(rankings) > 1:
        yield "We applied Holm's correction within each condition."
    elif rankings[0].corrected_pairs > 1:
        yield f"We applied Holm's correction for {rankings[0].corrected_pairs:,} comparisons."
    if len(rankings) > 1 and benchmark.contrasts:
        yield (
            "We also tested each mean difference over the conditions, treating those that may "
            "share subjects as perfectly correlated."
        )


def _varied(key: str, values: Sequence[Any], names: Mapping[str, str]) -> str:
    """`the window length (1, 2 or 4 s)`. The names of options are not for a paper."""
    group, _, setting = key.partition(".")
    name = names.get(key) or name_in_words(setting or group)
    if key not in names and group == "model" and setting:
        name = f"hyperparameter {name}"
    if not all(type(value) in (int, float) for value in values):
        return f"the {name} ({plural(len(set(map(str, values))), 'alternative')})"
    unit = " s" if key in _IN_SECONDS else ""
    return f"the {name} ({either(sorted(set(values)))}{unit})"


def _result(ranking: Ranking) -> Iterator[str]:
    best = ranking.cells[0].assessments[0]
    score = score_in_words(_score_of(ranking.cells[0]), ranking.metric)
    against = f"a chance level of {as_score(best.chance, ranking.metric)}"
    if ranking.sign < 0:
        against = f"{as_score(ranking.baseline[0], ranking.metric)} for the training mean"
    metric = f"{best_in_words([ranking])} {metric_name(ranking.metric)}"
    yield f"The {metric} {tested_on(best)} was {score}, against {against}."
    if len(ranking.cells) > 1:
        text = "This configuration was selected on the test data, so its score is optimistic"
        if ranking.corrected is None:
            yield f"{text}."
        else:
            estimate = as_score(ranking.corrected, ranking.metric)
            yield f"{text}; corrected for that selection, the estimate is {estimate}."
    tested = sum(pd.notna(p) for p in ranking.p_holm.values())
    if tested and ranking.reference:
        yield _clarity(ranking)
    elif tested:
        clear = len(ranking.differing)
        others = "the other configuration"
        if tested > 1:
            others = f"{clear or 'any'} of the {tested} other configurations"
        verb = "scored" if clear else "did not score"
        yield f"It {verb} significantly better (p < 0.05) than {others}."
