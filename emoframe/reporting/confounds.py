"""Flagged confounds in plain words: what gives the class away, and what would close it."""

from collections.abc import Mapping, Sequence
from typing import Any

GUESSED_FROM = {
    "subject": "who the person is",
    "recording": "the recording that it lies in",
    "session": "its session",
    "stimulus": "its stimulus",
    "neighbour": "the trial next to it in time",
    "order": "its place in the order of trials",
}
_BETTER_DESIGN = {
    "subject": "record several people of each class, or every class from each person",
    "recording": "mix the classes within each recording",
    "session": "mix the classes within each session",
    "stimulus": "use several stimuli for each class",
    "neighbour": "interleave the classes instead of recording them in blocks",
    "order": "give each person another random order",
}
_STRICTEST = "by_subject_and_stimulus"


def flagged(result: Mapping[str, Any]) -> list[str]:
    return [name for name, found in result.get("confounds", {}).items() if found["flagged"]]


def confound_sentences(result: Mapping[str, Any]) -> list[str]:
    """One paragraph for each flagged confound, from `confounds` and `closed_by`."""
    names = flagged(result)
    if not names:
        return []
    paragraphs = []
    for name in names:
        score = result["confounds"][name]["balanced_accuracy"]
        paragraphs.append(
            f"Confound ({name}): with no EEG, guessing a trial's class from {GUESSED_FROM[name]} "
            f"scores a balanced accuracy of {score:.2f}. {_remedy(name, result['closed_by'][name])}"
        )
    if "recording" in names and "order" not in names:
        paragraphs[names.index("recording")] += (
            " If everyone's files were recorded in one order, time remains a confound under any "
            "protocol; a manifest's column order lets a run check that."
        )
    closing_each = [result["closed_by"][name] for name in names]
    close_all = [one for one in closing_each[0] if all(one in others for others in closing_each)]
    if len(names) > 1 and close_all:
        paragraphs[-1] += f" protocol={close_all[0]} closes them all."
    paragraphs[-1] += " This shows what a model could use, not that this one did."
    return paragraphs


def _remedy(name: str, protocols: Sequence[str]) -> str:
    if not protocols:
        return f"No protocol can close it on these data: {_BETTER_DESIGN[name]}."
    simplest = [protocol for protocol in protocols if protocol != _STRICTEST] or protocols
    return " or ".join(f"protocol={protocol}" for protocol in simplest) + " closes it."
