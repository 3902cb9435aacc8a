from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emoframe import InputError
from emoframe.core.notes import collect
from emoframe.core.samples import group_ids, tidy_table
from emoframe.protocols import splits
from emoframe.protocols.folds import inner_folds, make_folds
from emoframe.protocols.sharing import Sharing

KINDS = [
    splits.ByTrial,
    splits.ByRecording,
    splits.BySubject,
    splits.BySession,
    splits.ByStimulus,
    splits.BySubjectAndStimulus,
    splits.WithinSubject,
    splits.Shuffled,
]


def design(people=4, trials=10, windows=3, classes=2, spacing=100):
    """Each recording holds two trials, `spacing` seconds apart."""
    rows = [
        {"subject": p, "session": t // 2 % 2, "recording": t // 2, "trial": t, "stimulus": t}
        | {"onset": spacing * (t % 2) + w, "duration": 2, "label": f"c{(t + p) % classes}"}
        for p, t, w in product(range(people), range(trials), range(windows))
    ]
    return tidy_table(pd.DataFrame(rows))


designs = st.builds(design, st.integers(2, 5), st.integers(6, 13), st.integers(1, 3))


@pytest.mark.parametrize("kind", KINDS)
@given(table=designs, seed=st.integers(0, 99))
def test_every_sample_is_tested_once_and_nothing_separated_is_shared(kind, table, seed):
    pairs = make_folds(kind(), table, seed).pairs
    assert sorted(np.concatenate([test for _, test in pairs])) == list(range(len(table)))
    for unit in (*kind.separates, *["trial"] * bool(kind.separates)):
        groups = group_ids(table, unit)
        assert not any(set(groups[train]) & set(groups[test]) for train, test in pairs)


@pytest.mark.parametrize("kind", KINDS)
def test_the_seed_decides_the_folds(kind):
    def tested(seed):
        return [list(test) for _, test in make_folds(kind(), design(6), seed).pairs]

    assert tested(0) == tested(0)
    assert any(tested(seed) != tested(0) for seed in range(1, 6))


@pytest.mark.parametrize("trials", [4, 6, 14, 20])
def test_by_trial_leaves_each_persons_training_classes_balanced(trials):
    table = design(7, trials)
    for train, _ in make_folds(splits.ByTrial(), table, 0).pairs:
        counts = pd.crosstab(table["subject"].iloc[train], table["label"].iloc[train])
        assert (counts["c0"] == counts["c1"]).all()


def test_within_subject_trains_on_the_tested_person_alone_and_reports_who_cannot_be():
    table = design(3)
    table.loc[table["subject"] == "2", "label"] = "c0"
    with collect() as notes:
        pairs = make_folds(splits.WithinSubject(), table, 0).pairs
    assert len(pairs) == 10
    assert all(table["subject"].iloc[np.concatenate(pair)].nunique() == 1 for pair in pairs)
    assert [entry["source"] for entry in notes.skipped] == ["subject 2"]


def test_recordings_that_share_a_trial_stay_together():
    table = design()
    table["recording"] = (table["trial"].astype(str) + table["onset"].astype(str)).astype(
        "category"
    )
    folds = make_folds(splits.ByRecording(), table, 0)
    assert all(folds.sharing.shares(*pair)["trial"] == 0 for pair in folds.pairs)


def test_single_splits_and_repeats():
    table = design(5, 20, 5, classes=4)
    ((_, test),) = make_folds(splits.Shuffled(test_per_class=25), table, 0).pairs
    assert table["label"].iloc[test].value_counts().tolist() == [25] * 4
    ((train, test),) = make_folds(splits.Shuffled(test_size=0.3), table, 0).pairs
    assert len(test) == pytest.approx(150, abs=2) and len(train) + len(test) == 500
    ((_, test),) = make_folds(splits.ByTrial(test_size=0.2), table, 0).pairs
    assert table["subject"].iloc[test].value_counts().tolist() == [20] * 5
    assert len(make_folds(splits.BySubject("all", repeats=3), table, 0).pairs) == 15


def test_training_samples_that_overlap_a_test_sample_are_dropped_and_counted():
    table = design(windows=1, spacing=1)  # neighbouring epochs, 2 s long and 1 s apart
    folds = make_folds(splits.ByTrial(), table, 0)
    assert sum(folds.dropped) > 0
    for (train, test), dropped in zip(folds.pairs, folds.dropped, strict=True):
        assert len(train) + len(test) + dropped == len(table)
        assert folds.sharing.shares(train, test)["signal"] == 0
    assert sum(make_folds(splits.Shuffled(), table, 0).dropped) == 0


@given(
    st.lists(
        st.tuples(st.integers(0, 1), st.integers(0, 1), st.integers(0, 30), st.integers(1, 8)),
        min_size=2,
        max_size=25,
    )
)
def test_overlap_equals_a_comparison_of_all_pairs(rows):
    table = pd.DataFrame(rows, columns=["subject", "recording", "onset", "duration"])
    table = table.assign(trial="1", onset=table["onset"] / 250, duration=table["duration"] / 250)
    half = len(rows) // 2
    expected = [
        any(a[:2] == b[:2] and a[2] < b[2] + b[3] and b[2] < a[2] + a[3] for b in rows[half:])
        for a in rows[:half]
    ]
    found = Sharing(tidy_table(table)).overlaps(np.arange(half), np.arange(half, len(rows)))
    assert found.tolist() == expected


def test_averages_share_signal_with_their_own_trial_alone():
    table = tidy_table(design(1, 2, 2).assign(onset=np.nan, stimulus=""))
    shares = Sharing(table).shares(np.array([0]), np.array([1, 2, 3]))
    assert (shares["signal"], shares["trial"], shares["stimulus"]) == (1 / 3, 1 / 3, None)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("share", [None, 0.2])
def test_inner_folds_separate_what_the_outer_ones_do(kind, share):
    table = design()
    pairs = inner_folds(table, share, separates=kind.separates, count=3, seed=0)
    assert len(pairs) == 1 if share else len(pairs) > 1
    for unit in kind.separates:
        groups = group_ids(table, unit)
        assert not any(set(groups[train]) & set(groups[test]) for train, test in pairs)


def test_inner_folds_of_one_person_fall_back_to_trials_and_say_so():
    with collect() as notes:
        assert len(inner_folds(design(1), None, separates=("subject",), count=3, seed=0)) == 3
    assert "by trial" in notes.notes[0]["text"]


def test_a_split_by_stimulus_needs_stimuli():
    with pytest.raises(InputError, match="stimulus column"):
        make_folds(splits.ByStimulus(), tidy_table(design().drop(columns="stimulus")), 0)


def test_a_pilot_study_gets_fewer_folds_or_a_warning_and_never_an_untrained_class():
    pilot = design(people=3, trials=2)
    assert len(make_folds(splits.ByTrial(), pilot, 0).pairs) == 3
    with collect() as notes:
        assert len(make_folds(splits.ByTrial(5), pilot, 0).pairs) == 5
        with pytest.raises(InputError, match="one trial of each class"):
            make_folds(splits.WithinSubject(), pilot, 0)
    assert "below chance" in notes.notes[0]["text"]
