"""The trace that a saved model keeps of its training data, and recognising those data by it."""

from collections.abc import Mapping
from hashlib import sha256

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from emoframe.config.corpora import Source, sources_of
from emoframe.config.study import Study
from emoframe.core.rows import Rows
from emoframe.core.samples import group_ids, split_corpus
from emoframe.evaluation.candidates import candidates
from emoframe.extraction.extract import Extraction
from emoframe.models.saved import SavedNetwork

_PROJECTIONS = 4
_MOST_TRIALS = 20_000
_TOLERANCE = 1e-4  # of a signature, whose values differ between trials by about 1

Trace = Mapping[str, np.ndarray]


def record_seen(study: Study, data: Extraction) -> dict[str, np.ndarray]:
    """A few numbers for each training trial, and digests for each subject.

    A network that starts from a saved one has seen what that one saw, too.
    """
    first, second = _first_two_rows(data.table)
    step = len(first) // _MOST_TRIALS + 1
    first, second = first[::step], second[::step]
    some = data.X[first[:: len(first) // 200 + 1]].astype(float)
    # A feature that hardly varies must not magnify rounding.
    scale = np.maximum(some.std(axis=0), np.abs(some).mean(axis=0) / 20 + 1e-30).astype(np.float32)
    earlier = [start.seen for start in study.model.starts]
    scale = next((one["scale"] for one in earlier if len(one["scale"]) == len(scale)), scale)
    signatures = [_signatures(data.X, first, second, scale)]
    signatures += [one["signatures"] for one in earlier if np.array_equal(one["scale"], scale)]
    people = [*_person_digests(study, data).values(), *(one["people"] for one in earlier)]
    return {
        "scale": scale,
        "signatures": np.concatenate(signatures),
        "people": np.unique(np.concatenate(people)),
    }


def find_seen(study: Study, data: Extraction, saved: Trace) -> tuple[np.ndarray, np.ndarray]:
    """Which rows are of a training trial, and which of a subject who had one or was trained on.

    A trial is known by its features, and so under any name and in any folder.
    """
    same_trial = np.zeros(len(data.table), bool)
    if len(saved["scale"]) == data.X.shape[1]:
        signatures = _signatures(data.X, *_first_two_rows(data.table), saved["scale"])
        distances, _ = KDTree(saved["signatures"]).query(signatures, p=np.inf)
        same_trial = (distances < _TOLERANCE)[group_ids(data.table, "trial")]
    subjects, digests = data.table["subject"], _person_digests(study, data)
    known = [name for name, own in digests.items() if np.isin(own, saved["people"]).any()]
    return same_trial, subjects.isin([*known, *subjects[same_trial].unique()]).to_numpy()


def saved_starts(study: Study) -> list[SavedNetwork]:
    """The saved networks that the study's model, or any candidate of its search, starts from."""
    studies = [variant.study for variant in study.variants] or [study]
    return list({start.folder: start for one in studies for start in one.model.starts}.values())


def seen_in_pretraining(study: Study, data: Extraction) -> np.ndarray | None:
    """Which rows are of a subject whom one of the `saved_starts` was trained on, if it has any."""
    if not saved_starts(study):
        return None
    known: set[str] = set()
    tried = [(variant.study, own.data) for variant, own in candidates(study, data)]
    for own_study, own in tried:
        for start in own_study.model.starts:
            known.update(own.table["subject"][find_seen(own_study, own, start.seen)[1]])
    return data.table["subject"].isin(known).to_numpy()


def _first_two_rows(table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each trial's first row, and the next if that is of the same trial."""
    trials = group_ids(table, "trial")
    _, first = np.unique(trials, return_index=True)
    following = np.minimum(first + 1, len(trials) - 1)
    return first, np.where(trials[following] == trials[first], following, first)


def _signatures(X: Rows, first: np.ndarray, second: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Random projections of those rows. NumPy never changes what `RandomState` draws."""
    directions = np.random.RandomState(0).standard_normal((len(scale), _PROJECTIONS))
    directions /= np.sqrt(len(scale)) * scale[:, None]
    halves = [
        np.concatenate([chunk @ directions for chunk in X.take(rows).chunks()])
        for rows in (first, second)
    ]
    return np.hstack(halves)


def _scopes(source: Source) -> list[str]:
    """Where an id of this data set means one person."""
    dataset = source.settings
    place = dataset.get("root") or dataset.get("file")
    scopes = [place] if place else []
    has_own_reader = not str(dataset.get("_target_", "emoframe.")).startswith("emoframe.")
    if place and has_own_reader and dataset.get("_cite_"):
        scopes.append(f"dataset={source.option}")
    return scopes


def _person_digests(study: Study, data: Extraction) -> dict[str, np.ndarray]:
    """By subject: of their raw signals, and of their id wherever that means one person.

    It does so within one folder or file, and in any copy of a published corpus.
    """
    scopes = {source.name: _scopes(source) for source in sources_of(study.config["dataset"])}
    found = {}
    for name in data.table["subject"].unique():
        corpus, own_id = split_corpus(name) if study.corpora else ("", name)
        marks = [f"{scope}\n{own_id}".encode() for scope in scopes[corpus]]
        marks += data.fingerprints.get(name, ())
        found[name] = np.array(
            [int.from_bytes(sha256(one).digest()[:7]) for one in marks], np.int64
        )
    return found
