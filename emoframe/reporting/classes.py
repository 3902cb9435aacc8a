"""What reports say and draw of predicted classes, where that differs from ratings."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from emoframe.core.errors import plural
from emoframe.core.results import Section
from emoframe.evaluation.assessment import Assessment, Baseline
from emoframe.reporting import figures
from emoframe.reporting.tables import as_written
from emoframe.reporting.terms import Result, Terms
from emoframe.reporting.words import as_score, percent, series

_MOST_IN_A_TITLE = 3
_OWN_CLASS = "each subject's most frequent class"
_LAB_CLASS = "one class for each lab or corpus"


class OfClasses(Terms):
    model = "classifier"
    label = "label"
    target = "class"
    targets = "classes"
    definition = "definition of the classes"
    stratum = "class"
    from_design = "a trial's class"
    guesses: ClassVar[Mapping[Baseline, str]] = {
        "per_subject": f"always predicting {_OWN_CLASS}",
        "per_lab": f"predicting {_LAB_CLASS}",
    }
    no_score = "No test sample has a true class, so there is no score."
    why_pooled = "some lack a class and their mean would reward a constant guess"

    statistic = (
        "the predicted probability of the true class, averaged within and then across classes"
    )
    linear_model = "linear discriminant analysis"
    usual_loss = "cross_entropy"
    folds_joined = "Scores were computed over the samples of all test sets together."
    intervals = "We computed 95% Wilson confidence intervals from the jackknife variance over"

    summary_scores = (
        *("balanced_accuracy", "accuracy", "macro_f1", "trial_accuracy", "kappa"),
        *("macro_precision", "macro_specificity"),
    )
    constant = "majority-class baseline"
    output_axis: ClassVar[Mapping[str, Any]] = {"ylabel": "probability", "ylim": (-0.03, 1.03)}

    def task(self, rating: Any, result: Result) -> str:
        classes = self.problem.classes
        if isinstance(rating, str) and result["threshold"] is not None:
            return f"classifying {rating}"
        if len(classes) <= _MOST_IN_A_TITLE:
            return f"classifying {series(classes)}"
        return f"telling {len(classes)} classes apart"

    def described(self, result: Result) -> str:
        return f"classes {', '.join(self.problem.classes)}"

    def counted(self, result: Result, unit: str) -> str:
        return series(f"{own[unit]:,} {name}" for name, own in result["class_counts"].items())

    def in_verdict(self, result: Result, assessed: Assessment) -> Iterator[str]:
        baselines, accuracy = assessed.baselines[assessed.metric], assessed.baselines["accuracy"]
        sentences = [
            "The majority-class baseline, which always predicts the most frequent class of the "
            f"training set, scores {baselines['majority']:.3f} "
            f"(accuracy {accuracy['majority']:.3f})."
        ]
        if baselines["majority"] < assessed.chance - 0.005:
            sentences.append(f"The chance level is {assessed.chance:.3f}.")
        if "per_subject" in baselines:
            sentences.append(f"Predicting {_OWN_CLASS} scores {baselines['per_subject']:.3f}.")
        if "per_lab" in baselines:
            sentences.append(f"Predicting {_LAB_CLASS} can score {baselines['per_lab']:.3f}.")
        yield " ".join(sentences)

    def baselines_in_paper(self, assessed: Assessment) -> Iterator[str]:
        values = assessed.baselines[assessed.metric]
        written = {name: as_score(value, assessed.metric) for name, value in values.items()}
        yield f"a majority-class baseline of {written['majority']}"
        if values.get("per_subject", 0) > max(values["chance"], values["majority"]):
            yield f"{written['per_subject']} for predicting {_OWN_CLASS}"
        if "per_lab" in values:
            yield f"{written['per_lab']} for predicting {_LAB_CLASS}"

    def baseline_columns(self, columns: Sequence[str]) -> str:
        text = "The column majority is the majority-class baseline"
        if "per_subject" in columns:
            text += f", and per_subject predicts {_OWN_CLASS}"
        if "per_lab" in columns:
            text += f"; per_lab predicts {_LAB_CLASS}"
        return f"{text}. For accuracy per trial, the samples of each trial vote on one prediction."

    def sections(self, result: Result, predictions: pd.DataFrame) -> Iterator[Section]:
        yield _confusion(result)
        yield _per_class(result)

    def of_rows(self, rows: pd.DataFrame, samples: str) -> str:
        shares, column = rows["label"].value_counts(normalize=True), self.problem.outputs
        label = max(shares.index, key=lambda name: (shares[name], rows[column[name]].mean()))
        probability = f"mean probability {rows[column[label]].mean():.2f}"
        return f"{label}, in {percent(shares[label])} of {samples} ({probability})"

    def of_row(self, row: Mapping[str, Any]) -> str:
        outputs = self.problem.outputs
        shares = "  ".join(f"{name} {row[column]:.2f}" for name, column in outputs.items())
        return f"{row['label'].ljust(max(map(len, outputs)))}  ({shares})"

    def totals(self, rows: pd.DataFrame) -> Mapping[Any, Any]:
        return Counter(rows["label"])

    def of_totals(self, totals: Mapping[str, float], rows: int) -> str:
        commonest = sorted(totals, key=lambda name: -totals[name])
        return ", ".join(f"{name} {percent(totals[name] / rows)}" for name in commonest)

    def agreement(self, paired: pd.DataFrame) -> str:
        same = int((paired["label_x"].map(as_written) == paired["label_y"]).sum())
        windows = plural(len(paired), "window")
        return f"the same label for {same:,} of these {windows} ({percent(same / len(paired))})"


def _confusion(result: Result) -> Section:
    matrix = np.array(result["confusion"])
    true, predicted = (pd.Index(result["classes"], name=name) for name in ("true", "predicted"))
    counts = pd.DataFrame(matrix, true, predicted)
    shares = counts.div(counts.sum(axis=1).replace(0, np.nan), axis=0)
    draw = figures.heat_map(shares, matrix.astype(str), "fraction of the true class", (0, 1))
    table = counts.reset_index(names="true \\ predicted", allow_duplicates=True)
    text = "The number of test samples with each true and predicted class, summed over all folds."
    return Section("confusion", "Confusion matrix", text, table, draw)


def _per_class(result: Result) -> Section:
    table = pd.DataFrame({"class": name, **own} for name, own in result["per_class"].items())
    table = table.astype(dict.fromkeys(table.columns[2:], float))
    text = "Each class is scored against the rest. The column npv is the negative predictive value."
    return Section("classes", "Each class", text, table)
