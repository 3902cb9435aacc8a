"""What a run says of itself, checked against what ran."""

import html
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import emoframe
from emoframe.core.notes import collect
from emoframe.evaluation.saved_runs import upgrade
from emoframe.reporting.console import show_remarks
from tests.protocols.designs import study
from tests.support import result_in

QUICK = "tracking.enabled=false", "workers=1"
BOTH = "by_subject_and_stimulus"


def evaluate(*overrides, **objects):
    return emoframe.evaluate(*QUICK, *overrides, **objects)


def paper_text(folder):
    page = Path(folder, "report.html").read_text()
    return html.unescape(re.sub("<[^>]*>", "", page.rpartition("Text for a paper")[2]))


def noise_for(table):
    return emoframe.Samples(np.random.default_rng(0).normal(size=(len(table), 2)), table)


@pytest.mark.parametrize(
    ("protocol", "advised"),
    [("by_trial", "by_stimulus"), ("by_subject", BOTH)],
)
def test_the_advice_for_a_confound_keeps_what_the_run_holds_out(protocol, advised):
    run = evaluate(
        "dataset.people=6", "dataset.trials=12", "dataset.duration=4", f"protocol={protocol}"
    )
    assert f". protocol={advised} removes it." in repr(run)
    assert run.result["closed_by"]["stimulus"][0] == advised


@pytest.mark.parametrize(
    ("clips", "protocol"),
    [(12, [f"protocol={BOTH}"]), (18, ["protocol=by_stimulus", "protocol.folds=all"])],
)
def test_holding_out_stimuli_is_not_advised_to_a_run_that_holds_them_out(clips, protocol):
    clip = np.arange(clips)
    table = study(np.tile(clip // 2 % 2, (6, 1)), stimulus=clip)
    run = evaluate(*protocol, dataset=noise_for(table))
    assert run.result["closed_by"] == {"order": []}
    assert "No protocol can remove it from these data and still test on new" in repr(run)


def test_the_first_figure_draws_the_baseline_that_the_verdict_is_against(cli, monkeypatch):
    from matplotlib.figure import Figure

    # Each subject gives one class three times in four, and the one feature tells only who it is.
    table = study((np.arange(16) % 4 == 0) ^ (np.arange(12) % 2 == 0)[:, None], windows=2)
    table = table[["subject", "trial", "label"]].assign(who=table["subject"].astype(int) % 2)
    table["who"] += np.random.default_rng(0).normal(0, 0.01, len(table))
    table.to_csv("table.csv", index=False)
    marked = []

    def record(draw):
        draw(figure := Figure())
        marked.append({line.get_label(): line.get_xydata() for line in figure.axes[0].lines})
        return b"<svg/>"

    monkeypatch.setattr("emoframe.reporting.html.render", record)
    given = *QUICK, "dataset=table", "dataset.file=table.csv"
    out = cli(*given, "output_dir=run").out
    assert "against 0.750 for always predicting each subject's most frequent class" in out
    assert marked[0]["per-subject baseline"][:2, 0].tolist() == [0.75, 0.75]
    assert marked[0]["chance level"][:2, 0].tolist() == [0.5, 0.5]
    assert pd.read_csv(Path("run", "tables", "scores.csv"))["per_subject"][0] == 0.75
    marked.clear()
    cli("-m", *given, "model.C=1,10", "output_dir=sweep")
    assert marked[-1]["per-subject baseline"].tolist() == [[1, 0.75], [10, 0.75]]


def test_a_printed_override_works_when_it_is_pasted(cli):
    table = study(np.tile([0, 1], (3, 5)), windows=4)[["subject", "trial", "label"]]
    table = table.assign(power=np.random.default_rng(0).normal(size=len(table)))
    table.assign(**{"rater's class": table["label"].astype(int)}).to_csv("table.csv", index=False)
    given = *QUICK, "dataset=table", "dataset.file=table.csv"
    advised = re.search(r"Leave them out with (.*)\.\n", cli(*given, status=2).err)[1]
    assert "samples of 1 value;" in cli(*given, *shlex.split(advised), "--verbose").out


def test_the_counts_are_of_the_data_that_the_folds_used(cli):
    data = "dataset.people=24", "dataset.trials=4", "dataset.duration=8", "features.hop=4"
    split = "protocol=fixed", "protocol.subjects=[1,2]", "protocol.train=[3,4,5,6,7,8]"
    out = cli(*QUICK, *data, *split, "output_dir=run").out
    assert "8 subjects, 32 trials, 64 samples" in out
    text = paper_text("run")
    assert "included 32 trials (16 low and 16 high) from 8 subjects, which gave 64 samples" in text
    assert "This left 128 samples (including all of 16 subjects) out of the analysis." in text
    assert result_in("run")["unused"] == {"subjects": 16, "trials": 64, "samples": 128}


@pytest.mark.parametrize("command", [emoframe.evaluate, emoframe.explain])
def test_a_split_of_both_subjects_and_stimuli_counts_only_the_parts_that_it_uses(command):
    data = "dataset.people=4", "dataset.trials=8", "dataset.duration=4"
    found = command(*QUICK, *data, f"protocol={BOTH}", "protocol.test_size=0.5")
    counts = getattr(found, "result", found)["counts"]
    assert counts == {"subjects": 4, "trials": 16, "samples": 16}


def test_only_duplicates_are_reported_as_duplicates(cli):
    root = Path("study_no_duplicates")
    root.mkdir()
    rows, rng = ["file,subject,label"], np.random.default_rng(0)
    for number in range(9):
        rows.append(f"{number}.csv,{number // 4 % 2},{number % 2}")
        signal = pd.DataFrame(rng.normal(0, 10, (2048, 2)), columns=["F3", "F4"])
        if number < 8:
            signal.to_csv(root / f"{number}.csv", index=False)
    (root / "manifest.csv").write_text("\n".join(rows))
    given = *QUICK, "dataset=folder", f"dataset.root={root}", "dataset.sfreq=128"
    cli(*given, "output_dir=missing")
    assert "duplicate" in result_in("missing")["skipped"][0]["reason"]
    assert "duplicate" not in paper_text("missing")

    (root / "8.csv").write_bytes((root / "0.csv").read_bytes())
    cli(*given, "output_dir=dropped")
    assert "Data that duplicated other data were excluded." in paper_text("dropped")
    cli(*given, "dataset.duplicates=keep", "output_dir=kept")
    assert "were duplicates of other data, and were kept." in paper_text("kept")


def test_an_audit_says_what_a_leaky_row_holds_and_each_permutation_once(cli):
    data = "dataset.people=4", "dataset.trials=12", "dataset.duration=4", "features=de"
    cli("audit", *QUICK, *data, "model=lda", "audit.permutations=20", "output_dir=audit")
    page = Path("audit/report.html").read_text()
    assert "are of one fold alone" in page and "even with" not in page
    ways = re.findall(r"Under [\w, ]+, the labels were permuted ([^<]+)", page)
    assert ways and len(ways) == len(set(ways))


def test_the_methods_text_does_not_pool_a_correlation_that_is_within_subjects(cli):
    data = "dataset.people=4", "dataset.trials=12", "dataset.duration=4", "features=de"
    cli(*QUICK, *data, "target=rating", "output_dir=run")
    text = paper_text("run")
    assert "within each of 4 subjects" in text and "all test sets together" not in text


def test_the_console_shortens_remarks_by_their_kind_and_not_by_their_words(capsys):
    with collect() as found:
        for name in "abcdef":
            emoframe.note(name, f"it was read with the unit {name}")
        emoframe.note("g", "it was read with a guessed rate")
    stored = [{"source": name, "reason": "it is empty"} for name in "uvwxyz"]  # with no kind
    result = {"shared": {"subject": 0}, "simulated": True, "skipped": stored, "notes": found.notes}
    show_remarks(upgrade(result))
    out = capsys.readouterr().out
    assert out.count("and 3 more like these") == 2 and "g: it was read with a guessed rate" in out
