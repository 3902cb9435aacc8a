"""The test of whether two finished runs' scores differ, chosen by what their folds allow."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from emoframe.analysis.intervals import pseudo_values
from emoframe.analysis.metrics import METRICS
from emoframe.analysis.significance import Test, paired, paired_crossed, welch

OVER_SUBJECTS = "paired t over subjects"
OVER_STIMULI = "paired t over stimuli"
OVER_BOTH = "paired t over subjects and stimuli"
OVER_FOLDS = "corrected resampled t over folds"
WELCH = "Welch's t over folds"
UNTESTED = "none: one split"

_NO_TEST = Test(np.nan, np.nan, np.nan, np.nan)


def pair_test(first: Mapping[str, Any], second: Mapping[str, Any], metric: str) -> tuple[str, Test]:
    """The name of the test that suits two results, and its outcome."""
    first_folds, second_folds = _fold_scores(first, metric), _fold_scores(second, metric)
    has_folds = min(len(first_folds), len(second_folds)) > 1
    if first["folds_id"] != second["folds_id"]:
        return (WELCH, welch(first_folds, second_folds)) if has_folds else (UNTESTED, _NO_TEST)

    basis = first["interval"]
    if _have_same(first, second, "per_stimulus"):
        stimuli = _parts(first, second, "per_stimulus", metric)
        if basis["unit"] == "stimulus":
            return OVER_STIMULI, paired(*stimuli, basis["inflation"])
        people = _parts(first, second, "per_subject", metric)
        difference = first["metrics"][metric]["value"] - second["metrics"][metric]["value"]
        return OVER_BOTH, paired_crossed(difference, np.subtract(*people), np.subtract(*stimuli))

    # A run of release 0.1 has no scores for each stimulus, and its basis is then the pair's.
    if "stimulus" in basis["unit"]:
        basis = second["interval"]
    if "stimulus" in basis["unit"]:
        return UNTESTED, _NO_TEST
    if _have_same(first, second, "per_subject") and (basis["unit"] == "subject" or not has_folds):
        people = _parts(first, second, "per_subject", metric)
        return OVER_SUBJECTS, paired(*people, basis["inflation"])
    if has_folds:
        # Repeats add folds but no data, so each adds its own overlap.
        inflation = 1 + (basis["inflation"] - 1) * basis["repeats"]
        return OVER_FOLDS, paired(first_folds, second_folds, inflation)
    return UNTESTED, _NO_TEST


def _fold_scores(result: Mapping[str, Any], metric: str) -> np.ndarray:
    return np.array([fold[metric] for fold in result["folds"] if fold[metric] is not None])


def _have_same(first: Mapping[str, Any], second: Mapping[str, Any], key: str) -> bool:
    """Whether both results score the same two or more people, or stimuli."""
    names = set(first.get(key, ()))
    return len(names) > 1 and names == set(second.get(key, ()))


def _parts(
    first: Mapping[str, Any], second: Mapping[str, Any], key: str, metric: str
) -> tuple[np.ndarray, np.ndarray]:
    """Each person's or stimulus's part in either pooled score, in one order."""

    def parts_of(result: Mapping[str, Any]) -> np.ndarray:
        matrices = np.array([result[key][name]["confusion"] for name in first[key]])
        return pseudo_values(METRICS[metric], matrices)

    return parts_of(first), parts_of(second)
