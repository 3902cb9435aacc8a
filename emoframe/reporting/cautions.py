"""What casts doubt on a sweep or a comparison, each in a few words and in full."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from emoframe.config.factors import label
from emoframe.core.errors import listing, plural
from emoframe.core.problem import problem_of
from emoframe.evaluation.assessment import assess
from emoframe.evaluation.benchmark import Benchmark, Entry
from emoframe.evaluation.compare import Ranking, stale_reason
from emoframe.reporting.verdict import overrides

_QUESTION = {"dataset": "data sets", "target": "targets", "protocol": "protocols"}
_MOST_LISTED = 4
_UNEQUAL = 1.1  # the largest class over the smallest, above which accuracy misleads


@dataclass(frozen=True)
class Doubt:
    brief: str
    """A clause for the answer. Empty for what only the report needs to say."""
    text: str
    is_alarming: bool = False


def find_doubts(benchmark: Benchmark, noun: str) -> list[Doubt]:
    """The gravest first. `noun` is `job` or `run`."""
    doubts = [*_stale(benchmark.entries), *_of_the_design(benchmark, noun)]
    for condition, ranking in benchmark.rankings.items():
        entries = [entry for entry in benchmark.entries if entry.place.condition == condition]
        where = f"Under {label(condition)}: " if len(benchmark.rankings) > 1 else ""
        for one in _mismatches(ranking, entries, noun) if len(entries) > 1 else ():
            doubts.append(Doubt(one.brief, where + one.text, one.is_alarming))
    return [*doubts, *_code(benchmark.entries, noun)]


def _stale(entries: Sequence[Entry]) -> Iterator[Doubt]:
    for reason, names in _grouped(entries, (stale_reason(one.run) for one in entries)).items():
        if reason:
            text = (
                f"Stale (out of date), since {reason}: {names}. The old scores are kept. To "
                "recompute one, delete its folder and run the sweep again."
            )
            yield Doubt(f"some scores are stale, since {reason}", text, True)


def _of_the_design(benchmark: Benchmark, noun: str) -> Iterator[Doubt]:
    assessments = [one for cell in benchmark.cells for one in cell.assessments]
    if any(one.leak == "pretraining" for one in assessments):
        text = (
            "Where the column leaks says yes and model.weights names a saved network, that network "
            "was trained on test subjects, so the score is inflated. Pretrain on other subjects."
        )
        yield Doubt("scores are inflated by pretraining on test subjects", text, True)
    if any(one.leak in ("trial", "signal") for one in assessments):
        text = (
            "Where the column leaks says yes, test samples share signal or trials with the "
            "training set, so the score is inflated. Use protocol=by_trial or protocol=by_subject."
        )
        yield Doubt("scores are inflated by data leakage", text, True)
    if any(one.leak in ("possible", "no_subjects") for one in assessments):
        text = (
            "Where the column leaks says unknown, the data name no trials or no subjects, so the "
            "score may be inflated."
        )
        yield Doubt("scores may be inflated, since the data name no trials or no subjects", text)
    if confounds := dict.fromkeys(found.name for one in assessments for found in one.confounds):
        brief = f"the design has a confound ({listing(confounds)})"
        text = (
            f"T{brief[1:]}: the target can be predicted without any EEG. Each {noun}'s own report "
            "says whether another protocol removes it."
        )
        yield Doubt(brief, text)
    if any("seen_corpus" in one.cautions for one in assessments):
        text = (
            "A network was pretrained on the corpus that tests it, so its score may be inflated. "
            f"Each {noun}'s own report says whether its network was."
        )
        yield Doubt("a network was pretrained on the corpus that tests it", text, True)
    by_accuracy = [one for one in benchmark.rankings.values() if one.metric == "accuracy"]
    if any(_has_unequal_classes(one.cells[0].runs[0].result) for one in by_accuracy):
        key = "sweep.metric=" if noun == "job" else "--metric "
        advice = f"try {key}{by_accuracy[0].problem.main_metric}"
        brief = "class sizes differ, so accuracy can mislead"
        yield Doubt(brief, f"{brief.capitalize()}: {advice}.")
    overridden = sorted({check for one in assessments for check in one.overridden})
    for text in overrides(overridden):
        yield Doubt(f"allow=[{','.join(overridden)}] overrode a check", text)


def _mismatches(ranking: Ranking, entries: Sequence[Entry], noun: str) -> Iterator[Doubt]:
    """How the runs of one condition differ in more than their method."""
    different = []
    for group, words in _QUESTION.items():
        options = _options_of([entry.run.config for entry in entries], group)
        if len(options) > 1:
            different.append(group)
            text = (
                f"The {words} differ ({listing(options)}), so these scores answer different "
                "questions, and their order does not rank methods."
            )
            yield Doubt(f"the {words} differ within a column", text)

    kinds = _grouped(entries, (assess(entry.run.result).access for entry in entries))
    if len(kinds) > 1:
        each = "; ".join(f"{kind} for {names}" for kind, names in kinds.items())
        text = f"Access to the test subjects' data differs ({each}), which can change a score."
        yield Doubt("access to the test subjects' data differs", text)

    if ranking.not_comparable and not {"dataset", "target"} & set(different):
        text = f"These cannot be ranked on the same trials: {ranking.not_comparable}."
        yield Doubt("the trials cannot be matched", text)
    if ranking.on_shared_trials:
        brief = f"the {noun}s were scored on different data, and only shared trials count"
        yield Doubt(brief, _different_data(ranking, entries, noun), True)
    if "dataset" not in different:
        yield from (Doubt("", text) for text in _remarks(entries, noun))


def _different_data(ranking: Ranking, entries: Sequence[Entry], noun: str) -> str:
    assert ranking.shared
    subjects = [set(entry.run.result["per_subject"]) for entry in entries]
    everyone = set().union(*subjects)
    lacking = _grouped(entries, (listing(sorted(everyone - own), _MOST_LISTED) for own in subjects))
    lacking.pop("", None)
    counts = sorted(set(ranking.shared.tested), reverse=True)
    text = f"These {noun}s were scored on different data"
    if len(counts) > 1:
        text += f": {listing(counts, _MOST_LISTED)} trials"
    for absent, names in list(lacking.items())[:_MOST_LISTED]:
        text += f"; {names} without {absent}"
    shared = plural(len(ranking.shared.trials), "trial")
    return f"{text}. So they are ranked and tested on the {shared} that all share."


def _code(entries: Sequence[Entry], noun: str) -> Iterator[Doubt]:
    """Runs of different options differ in code by design, so like is compared with like.

    One model's option names another class for each kind of target.
    """
    versions: dict[str, set[str]] = {}
    digests: dict[str, dict[str, set[str]]] = {}
    for run in (entry.run for entry in entries):
        for package, version in run.result["versions"].items():
            versions.setdefault(package, set()).add(str(version))
        of_its_kind = digests.setdefault(problem_of(run.result).name, {})
        for group, digest in run.result["code"].items():
            if digest and group in run.config:
                option = f"{group}={run.config[group]['_option_']}"
                of_its_kind.setdefault(option, set()).add(digest)
    changed = [f"{name} {' and '.join(sorted(own))}" for name, own in _with_several(versions)]
    options = [option for own in digests.values() for option, _ in _with_several(own)]
    changed += [f"the source of {option}" for option in dict.fromkeys(options)]
    if changed:
        text = f"These {noun}s ran different code: {listing(changed, _MOST_LISTED)}."
        yield Doubt(f"the {noun}s ran different code", text)


def _remarks(entries: Sequence[Entry], noun: str) -> Iterator[str]:
    having: dict[str, list[Entry]] = {}
    kind_by_remark: dict[str, str] = {}
    for entry in entries:
        for remark, kind in _remarks_of(entry.run.result).items():
            kind_by_remark[remark] = kind
            having.setdefault(remark, []).append(entry)
    kinds: dict[tuple[str, str], list[str]] = {}
    for remark, own in having.items():
        if len(own) < len(entries):
            kinds.setdefault((_names(own), kind_by_remark[remark]), []).append(remark)
    for (names, _), (first, *others) in list(kinds.items())[:_MOST_LISTED]:
        more = f" (and {len(others):,} more like it)" if others else ""
        yield f"Only {names}: {first.rstrip('.')}{more}."
    if len(kinds) > _MOST_LISTED:
        yield f"Other notes and skipped data differ too: see each {noun}'s own report."


def _grouped(entries: Sequence[Entry], values: Iterable[str]) -> dict[str, str]:
    """The names of the entries that have each value."""
    groups: dict[str, list[Entry]] = {}
    for entry, value in zip(entries, values, strict=True):
        groups.setdefault(value, []).append(entry)
    return {value: _names(own) for value, own in groups.items()}


def _names(entries: Sequence[Entry]) -> str:
    return listing((entry.place.name or entry.name for entry in entries), _MOST_LISTED)


def _options_of(configs: Sequence[Mapping[str, Any]], group: str) -> list[str]:
    return list(dict.fromkeys(str(one[group]["_option_"]) for one in configs if group in one))


def question_of(configs: Sequence[Mapping[str, Any]]) -> str:
    """`dataset=dasps target=arousal protocol=by_trial,by_subject`."""
    options = {group: _options_of(configs, group) for group in _QUESTION}
    return " ".join(f"{group}={','.join(own)}" for group, own in options.items() if own)


def _has_unequal_classes(result: Mapping[str, Any]) -> bool:
    sizes = [own["samples"] for own in result["per_class"].values() if own["samples"]]
    return max(sizes) > _UNEQUAL * min(sizes)


def _remarks_of(result: Mapping[str, Any]) -> dict[str, str]:
    """Each remark on one line, with its kind."""
    skipped = result["skipped"]
    remarks = {f"skipped {one['source']}: {one['reason']}": one for one in skipped}
    remarks |= {f"{one['source']}: {one['text']}": one for one in result["notes"]}
    return {" ".join(remark.split()): one["kind"] for remark, one in remarks.items()}


def _with_several(found: Mapping[str, set[str]]) -> list[tuple[str, set[str]]]:
    return [(name, values) for name, values in found.items() if len(values) > 1]
