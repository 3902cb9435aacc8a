"""What reports say and draw of predicted ratings, where that differs from classes."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from emoframe.core.errors import plural
from emoframe.core.regression import FEWEST_RATINGS, Regression
from emoframe.core.results import Section
from emoframe.core.samples import group_ids
from emoframe.evaluation.assessment import Assessment, Baseline
from emoframe.reporting import figures
from emoframe.reporting.terms import Result, Terms
from emoframe.reporting.traces import trace_sections
from emoframe.reporting.words import as_score, score_in_words, series, with_interval

_GUESSES: dict[Baseline, str] = {
    "majority": "the training mean",
    "per_subject": "each subject's mean",
    "per_stimulus": "each stimulus's mean",
    "per_time": "the mean time course",
    "per_stimulus_time": "each stimulus's mean time course",
}
_LIN = (
    "Lin (1989). A concordance correlation coefficient to evaluate reproducibility. Biometrics 45."
)


class OfRatings(Terms):
    problem: Regression

    model = "model"
    label = "rating"
    target = "rating"
    targets = "ratings"
    definition = "target"
    stratum = "upper or lower half of the ratings"
    from_design = "the half (upper or lower) in which a rating lies"
    guesses: ClassVar[Mapping[Baseline, str]] = {
        name: f"predicting {guess}" for name, guess in _GUESSES.items()
    }
    no_score = "The tested ratings do not vary, so there is no score."
    why_pooled = "each has too few ratings"
    about_strata = " The classes here are the upper and the lower half of the ratings."
    about_stimuli = " Its usual rating may be all that gives a stimulus away."

    statistic = "the correlation"
    linear_model = "ridge regression"
    usual_loss = "mse"
    loss = "{} of the standardised ratings"
    folds_joined = "The predictions for all test sets were joined before scoring."
    intervals = (
        "We computed 95% confidence intervals with Student's t (for the correlation, on the z "
        "scale; for the concordance, in Wilson's form) from the jackknife variance over"
    )
    references = (_LIN,)

    summary_scores = "r", "mae", "rmse", "ccc", "trial_rmse"
    constant = "training mean"
    output_axis: ClassVar[Mapping[str, Any]] = {"ylabel": "predicted rating"}

    def task(self, rating: Any, result: Result) -> str:
        return f"predicting {series(self.problem.ratings)}"

    def described(self, result: Result) -> str:
        ratings = result["ratings"].items()
        return series(f"{name} from {own['min']:.3g} to {own['max']:.3g}" for name, own in ratings)

    def counted(self, result: Result, unit: str) -> str:
        return self.described(result)

    def in_summary(self, result: Result) -> Iterator[str]:
        yield from _each_rating(result)
        if result["correlated_subjects"] < max(len(result["per_subject"]), 1):
            yield _how_correlated(result)

    def in_verdict(self, result: Result, assessed: Assessment) -> Iterator[str]:
        yield from _each_rating(result)
        yield _baseline_errors(result, assessed)
        yield _how_correlated(result)

    def baselines_in_paper(self, assessed: Assessment) -> Iterator[str]:
        if assessed.against != "chance":
            score = as_score(assessed.baselines[assessed.metric][assessed.against], assessed.metric)
            yield f"{score} for {self.guesses[assessed.against]}"

    def beside_the_score(self, result: Result, assessed: Assessment) -> Iterator[str]:
        metrics, errors = result["metrics"], assessed.baselines["rmse"]
        if len(self.problem.ratings) > 1:
            each = [
                f"{score_in_words(metrics[f'{name}_r'], 'r')} for {name}"
                for name in self.problem.ratings
                if metrics[f"{name}_r"]["value"] is not None
            ]
            yield f"The correlation was {series(each)}."
        best = min(errors, key=errors.__getitem__)
        yield (
            f"The RMSE was {score_in_words(metrics['rmse'], 'rmse')}, against {errors[best]:.2f} "
            f"for {self.guesses[best]}."
        )

    def scores_in_methods(self, result: Result) -> Iterator[str]:
        if "over_time" in result:
            yield (
                f"Ratings of {series(result['over_time'])} varied within trials, and each sample "
                "was scored against their mean over its own time."
            )
        score = "The main score was the Pearson correlation"
        if result["correlated_subjects"]:
            subjects = plural(result["correlated_subjects"], "subject")
            yield (
                f"{score} of predicted with true ratings within each of {subjects}, averaged as "
                "Fisher's z."
            )
        else:
            yield f"{score} with the true ratings across subjects."
        if "scored_model" not in result:
            yield (
                "Before correlating, we subtracted from each prediction the mean prediction for "
                "that subject's training samples, or the training mean for a new subject."
            )
        yield (
            "We also computed the mean absolute error, the root mean squared error (RMSE) and the "
            "concordance correlation (Lin, 1989) over all test samples."
        )
        if len(result["ratings"]) > 1:
            yield "Each score was computed for each rating, and then averaged."

    def baseline_columns(self, columns: Sequence[str]) -> str:
        guesses = [f"{name} predicts {own}" for name, own in _GUESSES.items() if name in columns]
        return f"The column {series(guesses)}. Errors are in the ratings' own unit."

    def sections(self, result: Result, predictions: pd.DataFrame) -> Iterator[Section]:
        yield _against_true(self.problem, predictions)
        yield from trace_sections(self.problem, result.get("over_time", ()), predictions)

    def of_rows(self, rows: pd.DataFrame, samples: str) -> str:
        means = [
            f"{name} {rows[name].mean():.2f} ({rows[name].min():.2f} to {rows[name].max():.2f})"
            for name in self.problem.ratings
        ]
        return f"{series(means)}, as the mean and range of {samples}"

    def of_row(self, row: Mapping[str, Any]) -> str:
        return "  ".join(f"{name} {row[name]:.2f}" for name in self.problem.ratings)

    def totals(self, rows: pd.DataFrame) -> Mapping[Any, Any]:
        return rows[list(self.problem.ratings)].sum().to_dict()

    def of_totals(self, totals: Mapping[str, float], rows: int) -> str:
        return ", ".join(f"mean {name} {totals[name] / rows:.2f}" for name in self.problem.ratings)

    def agreement(self, paired: pd.DataFrame) -> str:
        names = self.problem.ratings
        gaps = [(paired[f"{name}_x"] - paired[f"{name}_y"]).abs().mean() for name in names]
        return f"ratings that differ from these by {np.mean(gaps):.2g} on average"


def _how_correlated(result: Result) -> str:
    """What `r` is of, and whom it leaves out."""
    correlated, tested = result["correlated_subjects"], len(result["per_subject"])
    if not correlated:
        return (
            f"Most subjects were tested on fewer than {FEWEST_RATINGS} ratings, or gave only one "
            "value, so the correlation is across subjects, and not within each."
        )
    text = f"The correlation is within subjects, averaged over {plural(correlated, 'subject')}."
    if correlated < tested:
        text += (
            f" It leaves out {tested - correlated:,} whose ratings were constant, or fewer than "
            f"{FEWEST_RATINGS}."
        )
    return text


def _each_rating(result: Result) -> Iterator[str]:
    """Where there are several."""
    if len(result["ratings"]) > 1:
        scores = (
            f"{name} {with_interval(result['metrics'][f'{name}_r'])}" for name in result["ratings"]
        )
        yield f"These scores are means over the ratings. Each one's correlation: {series(scores)}."


def _baseline_errors(result: Result, assessed: Assessment) -> str:
    """Each baseline's error, and the model's R² against it."""
    saved_as = {f"per_{unit}": name for unit, name in assessed.problem.baselines.items()}
    parts = []
    for baseline, error in assessed.baselines["rmse"].items():
        r2 = result["r2"][saved_as.get(baseline, "constant")]
        against = "" if r2 is None else f" (the model's R² against it is {r2:z.2f})"
        parts.append(f"{error:.3f} for {_GUESSES[baseline]}{against}")
    return f"Without any signal, the RMSE is {series(parts)}."


def _against_true(problem: Regression, predictions: pd.DataFrame) -> Section:
    trials = group_ids(predictions, "trial")
    means = predictions[problem.scored_columns].groupby(trials).mean()
    columns = zip(problem.ratings, problem.named("true"), problem.named("predicted"), strict=True)
    pairs = {name: (means[true].to_numpy(), means[own].to_numpy()) for name, true, own in columns}
    text = (
        "Each dot is the mean of one test trial, and the dotted line is a perfect prediction. "
        "Subjects are pooled here, so differences between raters can look like a fit."
    )
    return Section("predicted", "Predicted against true", text, draw=figures.against_true(pairs))
