"""What the console says of a score: the answer, and then only what bears on trusting it.

The whole verdict is in the report, and is printed under `--verbose`.
"""

from emoframe.evaluation.assessment import Assessment, assess
from emoframe.reporting.terms import Result, terms_of
from emoframe.reporting.verdict import answer, cautions, doubts, overlap_with_training

_HAD = {
    "unlabelled": " The method had their test samples, without labels.",
    "calibration": " The method had a few labelled trials from each.",
}


def summary(result: Result) -> list[str]:
    """Paragraphs on an evaluation, or on the score of a saved model."""
    assessed = assess(result)
    paragraphs = [answer(assessed), *doubts(result, assessed)]
    if assessed.outcome != "no_score":
        paragraphs += terms_of(assessed.problem).in_summary(result)
    if "scored_model" in result:
        paragraphs += [] if assessed.is_inflated else [overlap_with_training(result, assessed)]
    elif not assessed.may_be_inflated:  # a leaky score holds for nobody
        paragraphs.append(_tested_on(assessed))
    if "other_stimuli" in assessed.untested:
        paragraphs.append("The score holds for the one test stimulus only.")
    return [*paragraphs, *cautions(result)]


def _tested_on(assessed: Assessment) -> str:
    if assessed.subjects == "known":
        return "This is a subject-dependent score. For new subjects, use protocol=by_subject."
    if assessed.access == "shared":
        return "Some test subjects are in the training set, and some are new."
    stimuli = ", but not on new stimuli" if "new_stimuli" in assessed.untested else ""
    return f"The test was on new subjects{stimuli}.{_HAD.get(assessed.access, '')}"
