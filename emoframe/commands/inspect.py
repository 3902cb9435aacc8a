"""What `inspect` prints."""

import pandas as pd

from emoframe.core.errors import listing, plural
from emoframe.core.samples import one_per_trial
from emoframe.pipeline.config.study import Study
from emoframe.pipeline.extraction.dry_run import Census
from emoframe.pipeline.extraction.labelling import describe_ratings
from emoframe.reporting.render.console import say, show_remarks
from emoframe.reporting.render.tables import as_text
from emoframe.reporting.verdict import SIMULATED, method_name


def show_census(census: Census, study: Study) -> None:
    data, spans = census.spans, census.spans.table
    trials = one_per_trial(spans)
    rates = sorted({one["sfreq"] for one in data.formats})
    stimuli = [name for name in trials["stimulus"].unique() if name]
    shortest, longest = spans["duration"].min(), spans["duration"].max()
    lengths = dict.fromkeys(f"{seconds:.4g}" for seconds in (shortest, longest))
    say(
        f"{study.named('dataset')}: {plural(trials['subject'].nunique(), 'subject')}, "
        f"{plural(len({one['name'] for one in data.formats}), 'recording')}, "
        f"{plural(len(trials), 'trial')}, {plural(len(stimuli), 'named stimulus')}.",
        *[SIMULATED] * study.dataset.simulated,
        f"{plural(len(data.channels), 'channel')} at {listing(f'{rate:g}' for rate in rates)} Hz: "
        f"{listing(data.channels, 140)}.",
        f"Labelled spans last {' to '.join(lengths)} s, {spans['duration'].sum() / 60:,.1f} "
        f"minutes in all. {describe_ratings(spans)}",
    )
    if census.windows:
        say(f"{study.named('features')} would cut {plural(census.windows, 'window')}.")
    heading = f"class, under {method_name(study.config, 'target')}" if data.classes else "label"
    say("", f"Trials of each {heading}:", as_text(_balance(trials, data.classes)))
    show_remarks(vars(data.notes), each=20, kinds=100)
    if not data.notes.skipped:
        say("", "Nothing would be skipped.")
    for refusal in census.refusals:
        say("", "An evaluation with these settings would stop:", refusal)


def _balance(trials: pd.DataFrame, classes: tuple[str, ...]) -> pd.DataFrame:
    counts = pd.crosstab(trials["subject"].astype(str), trials["label"].astype(str))
    columns = list(dict.fromkeys([*classes, *counts.columns]))
    counts = counts.reindex(index=list(trials["subject"].unique()), columns=columns, fill_value=0)
    rows = [[subject, *row, sum(row)] for subject, *row in counts.itertuples()]
    rows.append(["all", *counts.sum(), len(trials)])
    return pd.DataFrame(rows, columns=["subject", *(name or "(none)" for name in columns), "all"])
