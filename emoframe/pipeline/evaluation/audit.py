"""One method under every split that applies, with true labels and with scrambled ones."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from emoframe.core.errors import InputError
from emoframe.core.interfaces import Protocol
from emoframe.core.notes import collect
from emoframe.core.parallel import in_workers
from emoframe.core.samples import group_ids
from emoframe.core.system.limits import cores
from emoframe.core.system.progress import progress
from emoframe.pipeline.config.study import Study
from emoframe.pipeline.evaluation.crossval import cross_validate
from emoframe.pipeline.evaluation.provenance import describe
from emoframe.pipeline.evaluation.scoring import Scorer
from emoframe.pipeline.extraction.extract import Extraction
from emoframe.protocols import splits
from emoframe.protocols.folds import Folds, make_folds

SPLITS: dict[str, type[splits.Split]] = {
    "shuffled": splits.Shuffled,
    "by_trial": splits.ByTrial,
    "by_stimulus": splits.ByStimulus,
    "by_subject": splits.BySubject,
}
_WORTH_WORKERS, _MOST_WORKERS = 20.0, 4  # seconds; each worker holds a model in memory


def audit(
    study: Study,
    data: Extraction,
    keep_in: Path | None = None,
    announce: Callable[[float], None] | None = None,
    kinds: Mapping[str, type[splits.Split]] = SPLITS,
) -> dict[str, Any]:
    """`announce` is told how many seconds the scrambles should take, before they start."""
    rows = np.flatnonzero(Protocol.select(study.protocol, data.table))  # what the splits take
    data = replace(data, X=data.X.take(rows), table=data.table.iloc[rows].reset_index(drop=True))
    notes = deepcopy(data.notes)
    protocols, found, left_out, seconds = {}, {}, {}, 0.0
    for name, kind in progress(kinds.items(), "True labels", "split"):
        try:
            protocols[name], folds = _choose(kind, study, data)
        except splits.TooFewGroups as error:
            left_out[name] = str(error)
            continue
        outcomes = list(cross_validate(study, data, protocols[name], folds.pairs, keep_in))
        scores = Scorer(data, folds, [outcome.probabilities for outcome in outcomes]).scores()
        found[name] = {
            "accuracy": scores["metrics"]["accuracy"]["value"],
            **{key: scores[key] for key in ("metrics", "interval", "majority", "shared")},
            "folds": len(folds.pairs),
        }
        for outcome in outcomes:
            notes.extend(outcome.notes)
            seconds += sum(outcome.seconds.values())
    if not found:
        raise InputError(f"No split applies to these data. {left_out['shuffled']}")

    count = study.config["audit"]["permutations"]
    calls = [
        partial(_scrambled_accuracy, study, data, protocol, number, keep_in)
        for protocol in protocols.values()
        for number in range(count)
    ]
    parallel = seconds * count > _WORTH_WORKERS and not hasattr(
        study.model.recipe.estimator, "device"
    )
    workers = study.config["workers"] or (min(cores(), _MOST_WORKERS) if parallel else 1)
    if announce:
        announce(seconds * count)
    results = in_workers(calls, workers) if workers > 1 else (call() for call in calls)
    scrambled = np.reshape(list(progress(results, "Scrambling", "run", len(calls))), (-1, count))
    for entry, scores in zip(found.values(), scrambled, strict=True):
        entry["scrambled_accuracy"] = scores.mean()
        entry["p_value"] = (1 + np.sum(scores >= entry["accuracy"] - 1e-12)) / (1 + count)
        entry["scrambles"] = scores
    classes_of_each = data.table.groupby("subject", observed=True)["label"].nunique()
    return {
        **describe(study, data),
        "permutations": count,
        "scrambled_subjects": (classes_of_each > 1).sum(),
        "protocols": found,
        "not_applicable": left_out,
        "skipped": notes.skipped,
        "notes": notes.notes,
        "mlflow_run_id": None,
    }


def scramble(data: Extraction, rng: np.random.Generator) -> Extraction:
    """Each person's labels dealt again among their whole trials."""
    trials = group_ids(data.table, "trial")
    first = np.unique(trials, return_index=True)[1]
    people = group_ids(data.table, "subject")[first]
    donor = np.empty_like(first)
    donor[np.argsort(people, kind="stable")] = first[np.lexsort((rng.random(len(first)), people))]
    labels = data.table["label"].array.take(donor[trials])
    return replace(data, table=data.table.assign(label=labels))


def _choose(kind: type[splits.Split], study: Study, data: Extraction) -> tuple[splits.Split, Folds]:
    """The split with the run's own folds or test size where it allows them, else its defaults."""
    asked = {
        k: v for k, v in vars(study.protocol).items() if k in ("folds", "test_size", "repeats")
    }
    if asked.get("folds") == "all" and issubclass(kind, splits.ByTrial):
        del asked["folds"]  # a fold for every window or trial would never finish
    with collect():
        try:
            return kind(**asked), make_folds(kind(**asked), data.table, study.seed)
        except splits.TooFewGroups:
            return kind(), make_folds(kind(), data.table, study.seed)


def _scrambled_accuracy(
    study: Study, data: Extraction, protocol: splits.Split, number: int, keep_in: Path | None
) -> float:
    """The folds are made anew too, since they depend on the labels: that keeps p exact."""
    data = scramble(data, np.random.default_rng([study.seed, number]))
    with collect():
        pairs, y = make_folds(protocol, data.table, study.seed).pairs, data.y
        outcomes = cross_validate(study, data, protocol, pairs, keep_in)
        right = [
            outcome.probabilities.argmax(axis=1) == y[test]
            for outcome, (_, test) in zip(outcomes, pairs, strict=True)
        ]
    return float(np.concatenate(right).mean())
