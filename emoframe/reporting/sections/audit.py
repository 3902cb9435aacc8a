"""What an audit shows: one table, one figure and a few plain sentences."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from emoframe.core.errors import plural
from emoframe.core.run import Section
from emoframe.pipeline.evaluation.saved_runs import leaks
from emoframe.reporting.render import figures
from emoframe.reporting.verdict import Result, cautions

_LEVEL = 0.05
_TESTED_ON = {
    "by_trial": "new trials of known people",
    "by_stimulus": "new stimuli",
    "by_subject": "new people",
}


def summary(found: Result, name: str) -> Section:
    table = pd.DataFrame(
        {"protocol": protocol, "accuracy": entry["accuracy"]}
        | {bound: entry["metrics"]["accuracy"][bound] for bound in ("low", "high")}
        | {"scrambled": entry["scrambled_accuracy"], "majority": entry["majority"]["accuracy"]}
        | {"p": entry["p_value"], "leaks": "yes" if leaks(entry) else "no"}
        for protocol, entry in found["protocols"].items()
    )
    scrambles = [entry["scrambles"] for entry in found["protocols"].values()]
    title = name + " (simulated data)" * found["simulated"]
    text = "\n".join([*_sentences(found), *cautions(found)])
    return Section("audit", "Audit", text, table, figures.audit(table, scrambles, title))


def _sentences(found: Result) -> Iterator[str]:
    protocols, count = found["protocols"], found["permutations"]
    if not found["scrambled_subjects"]:
        yield (
            "Every person has one class alone, so scrambling changes nothing and p means nothing. "
            "Only by_subject can tell the class from the person."
        )
        return
    if (shuffled := protocols.get("shuffled")) and leaks(shuffled):
        yield (
            f"Shuffled samples score {shuffled['accuracy']:.2f}, and "
            f"{shuffled['scrambled_accuracy']:.2f} with the labels scrambled among each person's "
            "trials. What a model scores then is not emotion. This split puts parts of one trial "
            "on both sides, so its score is inflated."
        )
    decisive = 1 / (count + 1) < _LEVEL
    for protocol, where in _TESTED_ON.items():
        if entry := protocols.get(protocol):
            yield (
                f"On {where} it scores {entry['accuracy']:.2f}, against "
                f"{entry['scrambled_accuracy']:.2f} scrambled (p = {entry['p_value']:.3f})"
                f"{_reading(entry) if decisive else '.'}"
            )
    if not decisive:
        yield (
            f"With {plural(count, 'scramble')}, p cannot fall below {1 / (count + 1):.3f}. A test "
            "at 0.05 needs audit.permutations=20 or more."
        )
    for protocol, reason in found["not_applicable"].items():
        yield f"{protocol} does not apply. {reason.partition('. ')[0]}."


def _reading(entry: dict[str, Any]) -> str:
    if entry["p_value"] >= _LEVEL:
        return ": no evidence of signal."
    if entry["accuracy"] <= entry["majority"]["accuracy"]:
        return ": evidence of signal, though too little to beat the majority baseline."
    return ": evidence of real signal."
