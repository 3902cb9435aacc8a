"""What an audit shows: its answer, the other splits, and the artefact controls."""

from collections.abc import Iterator, Mapping
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd

from emoframe.core.errors import plural
from emoframe.core.problem import problem_of
from emoframe.core.results import Section
from emoframe.evaluation.assessment import AuditAssessment, assess_audit
from emoframe.evaluation.audit.nulls import FEWEST
from emoframe.evaluation.audit.result import AuditResult, ProtocolAudit
from emoframe.reporting.figures import BLUE, GREY, ORANGE, Draw, bounds
from emoframe.reporting.finding import AT_CHANCE, p_text, rating_or_label, two_questions
from emoframe.reporting.terms import Terms, terms_of
from emoframe.reporting.verdict import (
    GIVE_ORDER,
    GIVE_STIMULI,
    PRETRAINING_LEAKS,
    cautions,
    confound_sentences,
)
from emoframe.reporting.words import METRIC_NAMES, series

_TESTED_ON = {
    "shuffled": "shuffled samples",
    "by_trial": "new trials of the training subjects",
    "within_subject": "new trials, with one model per subject",
    "by_recording": "new recordings of the training subjects",
    "by_session": "new sessions",
    "by_corpus": "a new corpus",
    "by_stimulus": "new stimuli",
    "by_subject": "new subjects",
    "leave_one_subject_out": "new subjects",
    "by_subject_and_stimulus": "new subjects and new stimuli",
}
_CONTEXT = {
    "shuffled": "sample-wise (shuffled)",
    "by_trial": "trial-wise",
    "by_stimulus": "stimulus-wise",
    "by_subject": "cross-subject",
}
_CONTROLS_IN_METHODS = {
    "amplitude": "the largest peak-to-peak amplitude",
    "above_55_hz": "the power from 55 to 95 Hz",
    "eog_emg": "the EOG and EMG channels",
}
_CONTROLS = {
    "amplitude": "the largest peak-to-peak amplitude alone",
    "above_55_hz": "power above 55 Hz alone, which is mostly muscle",
    "eog_emg": "the EOG and EMG channels alone",
}
_TO_SETTLE = {
    "order": (
        "The data do not say in which order the trials were recorded. If the classes came in "
        f"blocks, or in one order for all subjects, drift or fatigue could give this score. "
        f"{GIVE_ORDER}"
    ),
    "stimulus": (
        "The data do not name the stimuli, and subjects may have seen the same ones. "
        f"The response to those stimuli could give this score. {GIVE_STIMULI}"
    ),
    "start": (
        "The data do not say when each trial began, since rows or their times are missing. A rise "
        "at the start of every trial could give this score. Give each row an onset that counts "
        "from the start of its own trial, and each trial an order."
    ),
    "trial": (
        "The data do not name the trials, and one class has more samples, so its trials may be "
        "longer. A change within each trial could give this score. Add a column trial."
    ),
    "duration": (
        "One class has longer samples, and features such as sums and counts grow with length. "
        "Compute the features on stretches of equal length."
    ),
}


def audit_sections(found: AuditResult, name: str) -> list[Section]:
    """The answer first, then what it rests on."""
    audit = assess_audit(found)
    title = f"Simulated data: {name}" if found["simulated"] else name
    context = "\n".join(_context(found))
    table = _table(found, audit)
    draw = _figure(found, table, audit.assessment.chance, title)
    return [
        Section("verdict", "Verdict", _verdict(found, audit)),
        Section("audit", "Each protocol", context, table, draw),
        _controls(found),
    ]


def audit_summary(found: AuditResult) -> Section:
    """For the console: each protocol's score, and the verdict."""
    audit = assess_audit(found)
    title = f"{METRIC_NAMES[_metric(found)].capitalize()}, with its 95% confidence interval:"
    table = _table(found, audit).drop(columns=["tested", "role"])
    return Section("summary", title, _verdict(found, audit), table)


def _verdict(found: AuditResult, audit: AuditAssessment) -> str:
    answer = [*_answer(found, audit), *two_questions(found), *_warnings(found, audit)]
    return "\n".join([*answer, *confound_sentences(audit.assessment), *cautions(found)])


def describe_test(found: AuditResult) -> str:
    """The audit's part of the Methods text."""
    sentences, terms = [], _terms(found)
    primary = found["protocols"].get(found["primary"])
    if primary and not _was_permuted(primary):
        sentences.append(
            "We ran no permutation test, because the design allowed no other arrangement of the "
            f"{terms.label}s."
        )
    elif primary and primary["verdict"] == "leaky":
        sentences.append(
            "To show the effect of the leakage, we repeated the analysis with the "
            f"{terms.label}s permuted {_ways(primary)}."
        )
    elif primary and primary["missing"]:
        sentences.append(
            "We report no permutation test, because the data did not state the design fully enough."
        )
    elif primary:
        sentences.append(
            f"For the permutation test, the {terms.label}s were permuted {_ways(primary)}, up to "
            f"{plural(found['permutations'], 'time')}, with early stopping (Besag and Clifford, "
            f"1991). The test statistic was {terms.statistic}."
        )
        if len(primary["nulls"]) > 1:
            sentences.append("We report the largest p-value of these permutation schemes.")
        sentences += _samples_used(found)
    if found["own_rating"] and found["own_rating"]["verdict"] != "untestable":
        noun = rating_or_label(found)
        sentences.append(
            f"To test whether the EEG followed a subject's own {noun} beyond the stimulus's usual "
            f"one, we exchanged the {noun}s between subjects, matched by stimulus."
        )
    # Beside leave_one_subject_out, for example, by_subject is the same analysis again.
    others = [_CONTEXT[name] for name, entry in found["protocols"].items() if entry != primary]
    if others:
        lead = "For comparison, we also" if primary else "We"
        sentences.append(f"{lead} evaluated the method with {series(others)} splits.")
    if found["controls"]:
        measures = series(f"to {_CONTROLS_IN_METHODS[name]}" for name in found["controls"])
        sentences.append(
            f"To control for artefacts, we applied {terms.linear_model} "
            f"{measures} of the unprocessed signal."
        )
    if signals := found.get("other_signals"):
        alone = series(f"to features of the {name} alone" for name in signals)
        sentences.append(f"We also applied {terms.linear_model} {alone}.")
    return " ".join(sentences)


def _answer(found: AuditResult, audit: AuditAssessment) -> Iterator[str]:
    name = found["primary"]
    if audit.primary is None:
        yield f"These data cannot be tested under protocol={name}. {found['not_applicable'][name]}"
        return
    entry = found["protocols"][name]
    where = f"on {_TESTED_ON[name]}" if name in _TESTED_ON else "under this protocol"
    where += f" (protocol={name})"
    matches = bool(audit.artefacts)
    artefacts = "artefacts alone score nearly as well"
    labels, scores = f"{_terms(found).label}s", _scores(found, entry)
    if audit.assessment.leak == "no_subjects":
        yield (
            f"Nothing can be claimed from the score {where}: the data name no subjects, so leakage "
            f"cannot be ruled out. {scores}."
        )
    elif audit.assessment.leak == "pretraining":
        yield f"The score under protocol={name} is no evidence. {PRETRAINING_LEAKS} {scores}."
    elif entry["verdict"] == "leaky":
        yield (
            f"The score {where} is inflated by data leakage, and is no evidence: test samples "
            f"share signal or trials with the training set{f', and {artefacts}' * matches}. "
            f"{scores}. Use a protocol that keeps trials whole, such as protocol=by_trial."
        )
    elif entry["verdict"] == "untestable":
        yield (
            f"This study cannot show whether the {labels} can be decoded {where}"
            f"{f', and {artefacts}' * matches}. {_stated(found, entry)}. "
            f"{_why_untestable(found, entry)}"
        )
    elif entry["verdict"] == "no_evidence":
        yield (
            f"There is no evidence that the {labels} can be decoded {where}"
            f"{f', and {artefacts}' * matches}. {scores} ({p_text(entry['p_value'])})."
        )
    else:
        yield (
            f"The {labels} can be decoded {where}{f', but {artefacts}' * matches}. "
            f"{scores} ({p_text(entry['p_value'])})."
        )


def _stated(found: AuditResult, entry: ProtocolAudit) -> str:
    """`Balanced accuracy is 0.71`."""
    return f"{METRIC_NAMES[_metric(found)].capitalize()} is {_main(found, entry):.2f}"


def _scores(found: AuditResult, entry: ProtocolAudit) -> str:
    """The score that was tested, beside what the permuted labels scored on the same samples."""
    text = _stated(found, entry)
    if not _was_permuted(entry):
        return text
    tested = f"{_main(found, entry, 'tested'):.2f}"
    if tested != f"{_main(found, entry):.2f}":
        text += f" on all samples. On those that were tested it is {tested}"
    permuted, label = _main(found, entry, "scrambled"), _terms(found).label
    return f"{text}, against {permuted:.2f} with the {label}s permuted {entry['permuted']}"


def _why_untestable(found: AuditResult, entry: ProtocolAudit) -> str:
    if entry["missing"]:
        return " ".join(_TO_SETTLE[name] for name in entry["missing"])
    if found["permutations"] < FEWEST:
        return (
            f"With {plural(found['permutations'], 'permutation')}, p cannot fall below "
            f"{1 / (found['permutations'] + 1):.3f}. A test at 0.05 needs "
            f"audit.permutations={FEWEST} or more."
        )
    return (
        "The design leaves too few other ways to arrange the labels for p to fall below 0.05. (A "
        f"valid test must permute them {entry['permuted']}.) Record each class several times for "
        "each subject, with several stimuli, in an order that differs between subjects."
    )


def _warnings(found: AuditResult, audit: AuditAssessment) -> Iterator[str]:
    """What a reader of the answer must not miss."""
    if audit.artefacts:
        method = _main(found, found["protocols"][found["controls_protocol"]])
        scores = "; ".join(
            f"{score:.2f} from {_CONTROLS[name]}" for name, score in audit.artefacts.items()
        )
        yield (
            f"An artefact control matches the method's {method:.2f} under "
            f"{found['controls_protocol']}: {scores}. The score may come from muscle activity or "
            "movement rather than from the brain."
        )
    if not found["scrambled_subjects"]:
        target = _terms(found).target
        yield (
            f"Each subject has only one {target}, so only protocol=by_subject can separate the "
            f"{target} from the subject's identity."
        )
    if audit.primary and audit.primary["verdict"] == "decodable":
        if not found["order_is_known"]:
            yield "The test relies on the declaration that the order of the trials was randomised."
        if not audit.assessment.stimuli_are_named and found["scrambled_subjects"]:
            yield (
                "The stimuli are not named. If subjects saw the same ones in different orders, the "
                f"score may be specific to them. {GIVE_STIMULI}"
            )


def _context(found: AuditResult) -> Iterator[str]:
    terms = _terms(found)
    yield (
        f"The score is {METRIC_NAMES[_metric(found)]}, and low and high give its 95% confidence "
        "interval. The column tested is that score on the samples of the permutation test, and "
        f"permuted is its mean with permuted {terms.label}s. The p-value is for {terms.statistic}."
    )
    permuted: dict[str, list[str]] = {}
    for name, entry in found["protocols"].items():
        if entry["verdict"] == "leaky":
            yield _leak(found, name, entry)
        elif not _was_permuted(entry):
            yield f"Under {name}, the design allows no permutation of the {terms.label}s."
        elif not entry["missing"]:
            largest = " The largest p-value of these tests is given." * (len(entry["nulls"]) > 1)
            permuted.setdefault(f"{_ways(entry)}.{largest}", []).append(name)
    for how, names in permuted.items():
        yield f"Under {series(names)}, the {terms.label}s were permuted {how}"
    for name, reason in found["not_applicable"].items():
        yield f"{name} does not apply. {reason.partition('. ')[0]}."
    yield from _samples_used(found)


def _leak(found: AuditResult, name: str, entry: ProtocolAudit) -> str:
    if entry["shared"].get("pretraining"):
        return f"{name} has no p-value, since the network was pretrained on its test subjects."
    if entry["shared"]["subject"] is None:
        return f"{name} has no p-value, since the data name no subjects."
    text = (
        f"{name} puts parts of the same trial or signal in both the training set and the test "
        "set, so its score is inflated and has no p-value."
    )
    if _was_permuted(entry):
        text += (
            f" It scores {_main(found, entry, 'scrambled'):.2f} with the {_terms(found).label}s "
            f"permuted {entry['permuted']}, when they mean nothing. Its columns tested and "
            "permuted are of one fold alone."
        )
    return text


def _samples_used(found: AuditResult) -> Iterator[str]:
    if found["thinned"]:
        total = found["counts"]["samples"] + found["unused"]["samples"]
        yield (
            "For the permutation tests, the windows were thinned to overlap by at most half "
            f"({found['tested_samples']:,} of {plural(total, 'sample')}), "
            "for true and permuted labels alike."
        )
    if found.get("over_time"):
        cut = ", after the trials were cut to a length that nine in ten reach"
        yield f"Whole traces were swapped, and never shifted{cut if found['shortened'] else ''}."
    elif found["shortened"]:
        yield (
            "One class had longer trials, so for the permutation tests all trials were cut to "
            "the typical length of the shorter class."
        )


def _controls(found: AuditResult) -> Section:
    rows = [
        {
            "control": name,
            _metric(found): dict(control)[_metric(found)],
            "matches": "yes" if control["matches"] else "no",
        }
        for name, control in (found["controls"] | found.get("other_signals", {})).items()
    ]
    text = []
    if found["controls"]:
        text.append(
            f"Each control is a {_terms(found).linear_model} on a measure of the unfiltered signal "
            f"that mostly reflects artefacts, tested with protocol={found['controls_protocol']}. "
            "A control matches the method if it gets at least three quarters as far above chance."
        )
    if signals := found.get("other_signals"):
        text.append(
            f"For the {series(signals)}, the score is that of a {_terms(found).linear_model} on "
            "that signal's features alone. This is no artefact, but where it matches the method, "
            "the EEG may add little to it."
        )
    for name, reason in found["controls_not_applicable"].items():
        text.append(f"{name} does not apply: {reason}.")
    table = pd.DataFrame(rows)
    return Section("controls", "Artefact controls", "\n".join(text), table)


def _table(found: AuditResult, audit: AuditAssessment) -> pd.DataFrame:
    rows = []
    for name, entry in found["protocols"].items():
        score = entry["metrics"][audit.assessment.metric]
        p_value = AT_CHANCE if entry["p_value"] == 1 else f"{entry['p_value']:.3f}"
        rows.append(
            {
                "protocol": name,
                "score": score["value"],
                "low": score["low"],
                "high": score["high"],
                "tested": _main(found, entry, "tested") if _was_permuted(entry) else np.nan,
                "permuted": _main(found, entry, "scrambled") if _was_permuted(entry) else np.nan,
                "p": p_value if name in audit.tested else np.nan,
                "verdict": entry["verdict"],
                "role": "primary" if name == found["primary"] else "context",
            }
        )
    return pd.DataFrame(rows).astype({"low": float, "high": float})


def _figure(found: AuditResult, table: pd.DataFrame, chance: float, title: str) -> Draw:
    def draw(figure: Any) -> None:
        labels = f"{_terms(found).label}s"
        figure.set_figheight(1.8 + 0.55 * len(table))
        axes, rows = figure.subplots(), np.arange(len(table))
        axes.errorbar(
            table["score"],
            rows - 0.14,
            xerr=bounds(table),
            fmt="o",
            color=BLUE,
            capsize=3,
            label=f"true {labels}, with 95% confidence interval",
        )
        permuted = [entry["balanced_scrambles"] for entry in found["protocols"].values()]
        heights = np.repeat(rows + 0.14, [len(scores) for scores in permuted])
        axes.plot(
            np.concatenate(permuted),
            heights,
            "x",
            color=ORANGE,
            alpha=0.7,
            label=f"permuted {labels}",
        )
        alike = [_main(found, entry, "tested") for entry in found["protocols"].values()]
        label = f"true {labels}, on the same samples"
        axes.plot(np.array(alike, float), rows + 0.14, "o", color=BLUE, mfc="none", label=label)
        axes.axvline(chance, color=GREY, ls=":", label="chance level")
        verdicts = table["verdict"].str.replace("_", " ")
        axes.set_yticks(rows, list(table["protocol"] + "\n" + verdicts))
        for tick, role in zip(axes.get_yticklabels(), table["role"], strict=True):
            tick.set_fontweight("bold" if role == "primary" else "normal")
        axes.set(
            xlim=(None, 1.01), ylim=(len(table) - 0.5, -0.5), xlabel=METRIC_NAMES[_metric(found)]
        )
        axes.set_title(fill(title, 70), fontsize="small", color=GREY)
        figure.legend(loc="outside upper center", ncols=2)

    return draw


def _terms(found: AuditResult) -> Terms:
    return terms_of(problem_of(found))


def _metric(found: AuditResult) -> str:
    return problem_of(found).main_metric


def _main(found: AuditResult, entry: Mapping[str, Any], of: str = "") -> float:
    """The leading score: on all samples, on those `tested`, or with the labels `scrambled`."""
    metric = _metric(found)
    value = entry[f"{of}_{metric}"] if of else entry["metrics"][metric]["value"]
    return np.nan if value is None else value


def _was_permuted(entry: ProtocolAudit) -> bool:
    return bool(entry["balanced_scrambles"])


def _ways(entry: ProtocolAudit) -> str:
    return ", and ".join(null["permuted"] for null in entry["nulls"])
