from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emoframe import InputError
from emoframe.core.notes import collect
from emoframe.core.samples import group_ids, tidy_table
from emoframe.protocols import splits
from emoframe.protocols.folds import inner_folds, make_folds
from tests.protocols.designs import own_orders, study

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
@settings(max_examples=15)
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


def classes_tested(table, pairs, unit):
    """For each fold, how many people or stimuli of each class it tests."""
    units = table.drop_duplicates(unit)
    return [
        units[units[unit].isin(table[unit].iloc[test])]["label"].value_counts(sort=False).tolist()
        for _, test in pairs
    ]


@pytest.mark.parametrize("seed", range(4))
def test_held_out_units_that_fix_the_class_are_stratified(seed):
    clips = own_orders(4, 12)
    by_clip = study(clips % 2, stimulus=clips)
    patients = study(np.tile(np.arange(8)[:, None] // 4, (1, 3)))
    days = study(np.tile(np.arange(12) // 6, (2, 1)), session=np.arange(12) // 2)
    for protocol, table in [
        (splits.ByStimulus(), by_clip),
        (splits.ByStimulus(test_size=0.3), by_clip),
        (splits.BySubjectAndStimulus(), by_clip),
        (splits.BySubject(), patients),
        (splits.BySubject(test_size=0.25), patients),
        (splits.BySession(), days),
    ]:
        pairs = make_folds(protocol, table, seed).pairs
        for first, second in classes_tested(table, pairs, protocol.separates[-1]):
            assert first == second, protocol


@pytest.mark.parametrize(
    ("protocol", "table", "words"),
    [
        (splits.ByStimulus(), study([[0, 1] * 3] * 3, stimulus=[0, 1] * 3), "in 1 stimulus"),
        (splits.BySession(), study([[0, 0, 1, 1]] * 3, session=[1, 1, 2, 2]), "in 1 session"),
        (splits.BySubject(), study([[0, 1, 2], [0, 1, 1], [0, 0, 1]]), "2 in 1 subject"),
        (splits.ByTrial(), study([[0, 1, 0, 1, 2], [0, 1, 0, 1, 1]]), "2 in 1 trial"),
    ],
)
def test_a_split_that_tests_a_class_without_training_on_it_is_refused(protocol, table, words):
    with pytest.raises(InputError, match=f"never trains on it.*{words}"):
        make_folds(protocol, table, 0)


def test_an_unlucky_draw_is_no_reason_to_refuse():
    labels = np.tile([0, 1, 0, 1], (4, 1))
    labels[:2, 0] = 2  # one trial in each of two people
    for protocol in splits.ByTrial(2), splits.BySubject(2):
        for seed in range(8):
            assert len(make_folds(protocol, study(labels), seed).pairs) == 2


def test_within_subject_keeps_a_persons_only_trial_of_a_class_in_training():
    table = study([[0, 1, 0, 1, 2], [0, 0, 0, 0, 1]])
    with collect() as notes:
        folds = make_folds(splits.WithinSubject(), table, 0)
    assert sorted(folds.tested()[0]) == [0, 1, 2, 3]
    assert all(4 in train for train, _ in folds.pairs)
    assert [entry["source"] for entry in notes.skipped] == ["subject 0, class 2", "subject 1"]


@pytest.mark.parametrize(
    "protocol", [splits.ByTrial(), splits.WithinSubject(), splits.BySubject(calibration=1)]
)
def test_without_named_trials_the_protocols_that_need_them_say_why(protocol):
    with pytest.raises(InputError, match="inflates the score.*protocol=by_subject"):
        make_folds(protocol, study([[0, 1] * 4] * 3, trial=""), 0)


@settings(max_examples=12)
@given(people=st.integers(2, 5), reserve=st.integers(1, 3), seed=st.integers(0, 99))
def test_calibration_gives_the_first_trials_and_leaves_the_test_trials_alone(people, reserve, seed):
    labels, order = own_orders(people, 10, seed) % 2, own_orders(people, 10, seed + 1)
    table = study(labels, windows=2, recording=np.arange(10), order=order)
    rank = table.groupby(["subject", "label"], observed=True)["order"].rank("dense").to_numpy() - 1
    plain = make_folds(splits.BySubject(), table, seed).pairs
    for given_trials in range(reserve + 1):
        protocol = splits.BySubject(reserve=reserve, calibration=given_trials)
        pairs = make_folds(protocol, table, seed).pairs
        for (train, test), (others, own) in zip(pairs, plain, strict=True):
            assert set(test) == set(own[rank[own] >= reserve])
            assert set(train) == {*others, *own[rank[own] < given_trials]}


def test_calibration_reserves_as_many_by_default_and_lists_who_has_none_left():
    table = study([[0, 1, 0, 1, 0, 1], [0, 0, 0, 0, 1, 1]])
    with collect() as notes:
        folds = make_folds(splits.BySubject(calibration=2), table, 0)
    assert sorted(folds.tested()[0]) == [4, 5, 8, 9]
    assert [entry["source"] for entry in notes.skipped] == ["subject 1, class 1"]
    with pytest.raises(InputError, match="Use protocol.calibration=3 or fewer"):
        make_folds(splits.BySubject(calibration=4), table, 0)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"repeats": 10**9}, "1000 or fewer"),
        ({"calibration": -1}, "whole number from 0"),
        ({"calibration": 3, "reserve": 2}, "protocol.reserve=3 or more"),
    ],
)
def test_settings_that_cannot_be_met_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        splits.BySubject(**settings)
