"""What an audit shows: its answer, the other splits, and the artefact controls."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from emoframe.core.errors import plural
from emoframe.core.run import Section
from emoframe.pipeline.evaluation.audit.nulls import FEWEST
from emoframe.pipeline.evaluation.audit.result import AuditResult, ProtocolAudit
from emoframe.reporting.confounds import confound_sentences
from emoframe.reporting.render.figures import BLUE, GREY, ORANGE, Draw
from emoframe.reporting.verdict import cautions

_TESTED_ON = {
    "shuffled": "shuffled samples",
    "by_trial": "new trials of known people",
    "within_subject": "new trials, with a model for each person",
    "by_recording": "new recordings of known people",
    "by_session": "new sessions",
    "by_stimulus": "new stimuli",
    "by_subject": "new people",
    "by_subject_and_stimulus": "new people and new stimuli",
}
_CONTROLS = {
    "amplitude": "the largest peak-to-peak amplitude alone",
    "above_55_hz": "power above 55 Hz alone, which is mostly muscle",
    "eog_emg": "the EOG and EMG channels alone",
}


def audit_sections(found: AuditResult, name: str) -> list[Section]:
    """The answer first, then what it rests on."""
    answer = [*_answer(found), *_warnings(found), *confound_sentences(found), *cautions(found)]
    title = f"{name} (simulated data)" if found["simulated"] else name
    context = "\n".join(_context(found))
    return [
        Section("verdict", "Verdict", "\n".join(answer), headline=True),
        Section(
            "audit", "Each split", context, _table(found), _figure(found, title), headline=True
        ),
        _controls(found),
    ]


def is_alarming(found: AuditResult) -> bool:
    """Whether the design, or an artefact, stands in the way of any conclusion."""
    primary = found["protocols"].get(found["primary"])
    matches = any(control["matches"] for control in found["controls"].values())
    return primary is None or primary["verdict"] in ("leaky", "untestable") or matches


def describe_test(found: AuditResult) -> str:
    """The audit's part of the methods paragraph."""
    sentences = [f"We cross-validated under {', '.join(found['protocols'])}."]
    primary = found["protocols"].get(found["primary"])
    if primary:
        sentences.append(
            f"The primary analysis was {found['primary']}. For its permutation test, the labels "
            f"were permuted {_ways(primary)}, up to {plural(found['permutations'], 'time')}, with "
            "early stopping (Besag and Clifford 1991). The statistic was the probability given "
            "to the true class, averaged over classes."
        )
    return " ".join([*sentences, *_samples_used(found)])


def _answer(found: AuditResult) -> Iterator[str]:
    name = found["primary"]
    if name not in found["protocols"]:
        yield f"These data cannot be tested under protocol={name}. {found['not_applicable'][name]}"
        return
    entry = found["protocols"][name]
    where = f"on {_TESTED_ON[name]}" if name in _TESTED_ON else "under this protocol"
    where += f" (protocol={name})"
    scores = (
        f"Balanced accuracy is {_balanced(entry):.2f}, against "
        f"{entry['scrambled_balanced_accuracy']:.2f} with the labels permuted {entry['permuted']}"
    )
    if entry["verdict"] == "leaky":
        yield (
            f"The score {where} is inflated, and is no evidence: test samples share signal or "
            f"trials with training. {scores}. Use a protocol that keeps trials whole."
        )
    elif entry["verdict"] == "untestable":
        yield (
            f"This study cannot show whether the labels can be decoded {where}, whatever the "
            f"score. Balanced accuracy is {_balanced(entry):.2f}. {_why_untestable(found, entry)}"
        )
    elif entry["verdict"] == "no_evidence":
        yield (
            f"There is no evidence that the labels can be decoded {where}. {scores} "
            f"(p = {entry['p_value']:.3f})."
        )
    else:
        yield f"The labels can be decoded {where}. {scores} (p = {entry['p_value']:.3f})."
        if len(entry["nulls"]) > 1:
            yield f"That p is the largest of the tests with labels permuted {_ways(entry)}."


def _why_untestable(found: AuditResult, entry: ProtocolAudit) -> str:
    if found["permutations"] < FEWEST:
        return (
            f"With {plural(found['permutations'], 'permutation')}, p cannot fall below "
            f"{1 / (found['permutations'] + 1):.3f}. A test at 0.05 needs "
            f"audit.permutations={FEWEST} or more."
        )
    return (
        f"To keep the design, the labels must be permuted {entry['permuted']}, and that gives "
        "too few different labellings for p to fall below 0.05. Record each class several times "
        "for each person, with several stimuli, in an order that differs between people."
    )


def _warnings(found: AuditResult) -> Iterator[str]:
    """What a reader of the answer must not miss."""
    controls = found["controls"]
    matching = [name for name in controls if controls[name]["matches"]]
    if matching:
        method = _balanced(found["protocols"][found["controls_protocol"]])
        scores = "; ".join(
            f"{controls[name]['balanced_accuracy']:.2f} from {_CONTROLS[name]}" for name in matching
        )
        yield (
            f"An artefact control matches the method's {method:.2f} under "
            f"{found['controls_protocol']}: {scores}. The score may come from muscle or movement "
            "and not from the brain."
        )
    if not found["scrambled_subjects"]:
        yield "Each person has one class, so only by_subject can tell the class from the person."
    is_decodable = any(entry["verdict"] == "decodable" for entry in found["protocols"].values())
    if is_decodable and not found["order_is_known"]:
        yield (
            "The data do not say in which order the trials were recorded, so the test assumes "
            "that the classes did not come in blocks or in one order for everyone. A column "
            "order, in the manifest or the table, lets it check that."
        )


def _context(found: AuditResult) -> Iterator[str]:
    yield (
        "Scores are balanced accuracy, and low and high bound its 95% interval. Permuted is its "
        "mean over the permutations. p compares the probabilities given to the true class."
    )
    for name, entry in found["protocols"].items():
        if entry["verdict"] == "leaky":
            yield (
                f"{name} puts parts of one trial or signal on both sides, so its score is "
                f"inflated. It scores {entry['scrambled_balanced_accuracy']:.2f} with the labels "
                f"permuted {entry['permuted']}, which is not emotion."
            )
        elif name != found["primary"]:
            yield f"Under {name}, the labels were permuted {_ways(entry)}."
    for name, reason in found["not_applicable"].items():
        yield f"{name} does not apply. {reason.partition('. ')[0]}."
    yield from _samples_used(found)


def _samples_used(found: AuditResult) -> Iterator[str]:
    if found["thinned"]:
        yield (
            "For the permutation tests, the windows were thinned to overlap by half at most "
            f"({found['tested_samples']:,} of {plural(found['counts']['samples'], 'sample')}), "
            "for true and permuted labels alike."
        )
    if found["shortened"]:
        yield (
            "One class has longer trials, so for the permutation tests the trials were cut to "
            "the shorter class's usual length."
        )


def _controls(found: AuditResult) -> Section:
    rows = [
        {
            "control": name,
            "balanced_accuracy": control["balanced_accuracy"],
            "matches": "yes" if control["matches"] else "no",
        }
        for name, control in found["controls"].items()
    ]
    text = []
    if rows:
        text.append(
            f"Linear discriminant analysis under {found['controls_protocol']}, on measures of "
            "the unfiltered signal that artefacts dominate. A control matches when it reaches "
            "three quarters of the method's gain over chance."
        )
    for name, reason in found["controls_not_applicable"].items():
        text.append(f"{name} does not apply: {reason}.")
    table = pd.DataFrame(rows)
    return Section("controls", "Artefact controls", "\n".join(text), table, headline=True)


def _table(found: AuditResult) -> pd.DataFrame:
    rows = []
    for name, entry in found["protocols"].items():
        score = entry["metrics"]["balanced_accuracy"]
        rows.append(
            {
                "protocol": name,
                "score": score["value"],
                "low": score["low"],
                "high": score["high"],
                "permuted": entry["scrambled_balanced_accuracy"],
                "p": entry["p_value"],
                "verdict": entry["verdict"],
                "role": "primary" if name == found["primary"] else "context",
            }
        )
    return pd.DataFrame(rows).astype({"low": float, "high": float})


def _figure(found: AuditResult, title: str) -> Draw:
    def draw(figure: Any) -> None:
        table = _table(found)
        figure.set_figheight(1.8 + 0.55 * len(table))
        axes, rows = figure.subplots(), np.arange(len(table))
        bounds = np.nan_to_num([table["score"] - table["low"], table["high"] - table["score"]])
        axes.errorbar(
            table["score"],
            rows - 0.14,
            xerr=bounds,
            fmt="o",
            color=BLUE,
            capsize=3,
            label="true labels, 95% interval",
        )
        permuted = [entry["balanced_scrambles"] for entry in found["protocols"].values()]
        heights = np.repeat(rows + 0.14, [len(scores) for scores in permuted])
        axes.plot(
            np.concatenate(permuted), heights, "x", color=ORANGE, alpha=0.7, label="permuted labels"
        )
        alike = [entry["tested_balanced_accuracy"] for entry in found["protocols"].values()]
        label = "true labels, on the same samples"
        axes.plot(np.array(alike, float), rows + 0.14, "o", color=BLUE, mfc="none", label=label)
        axes.axvline(1 / len(found["classes"]), color=GREY, ls=":", label="chance")
        verdicts = table["verdict"].str.replace("_", " ")
        axes.set_yticks(rows, list(table["protocol"] + "\n" + verdicts))
        for tick, role in zip(axes.get_yticklabels(), table["role"], strict=True):
            tick.set_fontweight("bold" if role == "primary" else "normal")
        axes.set(xlim=(None, 1.01), ylim=(len(table) - 0.5, -0.5), xlabel="balanced accuracy")
        axes.set_title(title, fontsize="small", color=GREY)
        figure.legend(loc="outside upper center", ncols=2)

    return draw


def _balanced(entry: ProtocolAudit) -> float:
    return entry["metrics"]["balanced_accuracy"]["value"]


def _ways(entry: ProtocolAudit) -> str:
    return ", and ".join(null["permuted"] for null in entry["nulls"])
