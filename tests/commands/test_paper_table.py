"""The table of methods and conditions, against plain pandas and SciPy."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import emoframe
from emoframe.analysis import significance
from emoframe.reporting.paper_table import Figures, PaperTable
from tests.support import OFFLINE, result_in

HOSTILE = r"=1+2 <b>50% & $x_1^{2}# \input{a}|[α中"


@pytest.fixture(autouse=True)
def no_page_for_each_job(monkeypatch):
    monkeypatch.setattr("emoframe.commands.evaluate.write_page", lambda *_, **__: None)


@pytest.fixture
def study():
    """Six subjects with unequal numbers of trials. Column `a` follows the rating, and `b` less."""
    rng = np.random.default_rng(0)
    subject = np.repeat(np.arange(6), [12, 12, 16, 16, 20, 30])
    valence = 5 + np.resize([-1, 1], len(subject)) * rng.uniform(0.5, 3, len(subject))
    a, b = (valence + rng.normal(0, noise, len(subject)) for noise in (2, 9))
    trial = rng.permutation(len(subject))
    table = {"subject": subject, "trial": trial, "valence": valence, "a": a, "b": b}
    pd.DataFrame(table).to_csv("study.csv", index=False)
    data = "dataset=table", "dataset.file=study.csv", "dataset.randomised=true"
    return "-m", *data, "protocol.folds=2", "workers=1", OFFLINE, "output_dir=s"


def predictions(**factors):
    """Those of the jobs with these values, together."""
    jobs = pd.read_csv("s/summary.csv")
    jobs = jobs[(jobs[list(factors)] == pd.Series(factors)).all(axis=1)]
    return pd.concat(pd.read_csv(f"s/{job}/predictions.csv") for job in jobs["job"])


def balanced_accuracies(rows):
    hits = (rows["true"] == rows["predicted"]).groupby([rows["subject"], rows["true"]]).mean()
    return hits.groupby("subject").mean()


@pytest.mark.figures
def test_seeds_are_pooled_and_methods_are_tested_only_within_a_condition(cli, study):
    swept = "target=valence", "model=lda,majority", "protocol=by_trial,by_subject", "seed=0,1"
    out = cli(*study, *swept, "sweep.reference=majority").out
    table = pd.read_csv("s/tables/benchmark.csv").set_index(["condition", "method"])
    assert len(table) == 4 and set(table["seeds"]) == {2}
    for protocol in "by_trial", "by_subject":
        own = balanced_accuracies(predictions(model="lda", protocol=protocol))
        row = table.loc[protocol, "lda"]
        assert (row["score"], row["sd"]) == pytest.approx((own.mean(), own.std()))
        assert np.isnan(table["p_holm"][protocol, "majority"])
        assert f"{100 * own.mean():.1f} ± {100 * own.std():.1f}" in out
    other = balanced_accuracies(predictions(model="majority", protocol="by_subject"))
    inflation = max(result_in(f"s/{job}")["interval"]["inflation"] for job in (2, 3))
    t = stats.ttest_rel(own, other).statistic / np.sqrt(inflation)
    assert row["p_holm"] == pytest.approx(2 * stats.t.sf(abs(t), 5))
    assert len(pd.read_csv("s/tables/tests.csv")) == 2
    assert len(pd.read_csv("s/tables/scores.csv")) == 8 * 6
    assert len(out.partition("Answer\n")[2].partition("\n\n")[0].splitlines()) <= 5

    across = pd.read_csv("s/tables/across.csv", index_col="method")
    gains = table["score"].unstack().eval("lda - majority")
    assert across["mean_rank"].to_dict() == {"lda": 1, "majority": 2}
    assert across["difference"]["lda"] == pytest.approx(gains.mean())
    assert "combined" in Path("s/figures/across.svg").read_text()

    again = emoframe.compare("s", reference="majority").benchmark
    assert sorted(again["score"]) == pytest.approx(sorted(table["score"]))
    assert "names none of the methods" in cli("compare", "s", "--reference=svm", status=2).err
    by_protocol = emoframe.compare("s", conditions=["model"]).benchmark
    assert set(by_protocol["method"]) == {"by_trial", "by_subject"}


@pytest.mark.figures
def test_classes_and_ratings_keep_their_own_metrics_and_a_lower_error_is_better(cli, study):
    swept = "target=valence,rating", "model=knn", "model.n_neighbors=1,9", "protocol=by_subject"
    assert "different code" not in cli(*study, *swept, "sweep.metric=rmse").out
    jobs = pd.read_csv("s/tables/ranking.csv")
    assert list(jobs.loc[:, "balanced_accuracy":"high"]) == [
        "balanced_accuracy",
        "rmse",
        "low",
        "high",
    ]
    table = pd.read_csv("s/tables/benchmark.csv").set_index(["condition", "model.n_neighbors"])
    assert list(table["metric"]) == ["balanced_accuracy"] * 2 + ["rmse"] * 2
    rows = predictions(**{"target": "rating", "model.n_neighbors": 9})
    errors = ((rows["true"] - rows["predicted"]) ** 2).groupby(rows["subject"]).mean() ** 0.5
    assert table["score"]["rating", 9] == pytest.approx(errors.mean())
    assert errors.mean() < table["score"]["rating", 1]
    bold = rf"\textbf{{{errors.mean():.2f} $\pm$ {errors.std():.2f}}}"
    assert bold in Path("s/tables/benchmark.tex").read_text()
    across = pd.read_csv("s/tables/across.csv")
    assert across["method"][0] == "model.n_neighbors=9" and "difference" not in across

    by_error = emoframe.compare("s/2", "s/3", metric="rmse")
    assert (
        by_error.ranking["run"][0] == "model.n_neighbors=9"
        and by_error.corrected >= errors.mean() - 1e-9
    )
    assert "The lowest RMSE" in " ".join(section.text for section in by_error.sections)
    usual = emoframe.compare("s", conditions=[]).benchmark.set_index(
        ["metric", "model.n_neighbors"]
    )
    assert usual["score"]["r", "9"] == pytest.approx(result_in("s/3")["metrics"]["r"]["value"])
    assert usual["baseline"]["r", "9"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("slip", ["reference=ldaa", "conditions=[protocl]", "metric=rmse"])
def test_a_slip_is_refused_before_any_job(cli, study, slip):
    err = cli(*study, "target=valence", "model=lda,svm", f"sweep.{slip}", status=2).err
    assert re.search("ldaa|protocl|rmse", err) and not Path("s").exists()


def test_testing_the_same_subjects_twice_adds_no_evidence():
    one = significance.Test(2, 9, 2 * stats.t.sf(2, 9), 0.6, 0.1, 0.05)
    assert significance.combined([[one, one]]).p == pytest.approx(one.p)
    assert significance.combined([[one], [one]]).p == pytest.approx(2 * stats.t.sf(8**0.5, 18))


def test_a_users_names_stay_text(study):
    for folder in HOSTILE, "plain":  # the same settings, so that only their folders name them
        emoframe.evaluate(*study[1:-1], "target=valence", output_dir="run")
        Path("run").rename(folder)
    emoframe.compare(HOSTILE, "plain", output="c")
    assert "<b>50%" not in Path("c/report.html").read_text()
    assert r"\<b\>" in Path("c/tables/benchmark.md").read_text()
    assert r"\input" not in Path("c/tables/benchmark.tex").read_text()
    for path in Path("c/tables").glob("*.csv"):
        assert not pd.read_csv(path, dtype=str).stack().str.startswith("=").any(), path


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_a_wide_table_of_any_text_compiles_with_booktabs_alone():
    columns = [(group, str(number)) for group in (HOSTILE, "*b", "[c") for number in range(3)]
    cells = [Figures("-0.1 ± 0.2", "*†", is_bold=True)] * len(columns)
    rows = [(name, cells) for name in (HOSTILE, "[x]", "*", "Àéñøßýÿ Łčğışűž µ°×–\x01") * 4]
    table = PaperTable("Method", columns, rows, 1, HOSTILE).as_latex()
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    Path("paper.tex").write_text(f"{start}\n{table}\\end{{document}}", encoding="utf-8")
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper"], capture_output=True, input=b"")
    assert done.returncode == 0, done.stdout[-800:]
