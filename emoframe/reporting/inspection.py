"""What `inspect` shows: the data set's contents, its signal, and its design."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import stats

from emoframe.analysis.quality import PROBLEMS
from emoframe.config.study import Study
from emoframe.core.errors import listing, plural
from emoframe.core.recording import Recording
from emoframe.core.results import Section
from emoframe.core.samples import describe_ratings, group_ids, one_per_trial
from emoframe.core.sensors import Sensor
from emoframe.extraction.dry_run import LARGE, DryRun
from emoframe.reporting import signal_figures
from emoframe.reporting.verdict import CAUTIONS, UNKNOWN_ORDER, method_name
from emoframe.reporting.words import percent

_WORST = 5
_NO_CLASS = "(none)"
_SEVERITY = {"implausible": 16, "flat": 8, "mains": 4, "clipped": 2, "noisy": 1}


def contents(found: DryRun, study: Study) -> list[str]:
    """The counts, the channels and the trials' lengths, in sentences."""
    data, table = found.spans, found.spans.table
    trials = one_per_trial(table)
    has_subjects = (table["subject"] != "").any()
    subjects = plural(table["subject"].nunique(), "subject") if has_subjects else "no subject ids"
    named_stimuli = set(trials["stimulus"]) - {""}
    stimuli = plural(len(named_stimuli), "stimulus") if named_stimuli else "no stimulus names"
    simulated = [CAUTIONS["simulated"]] if study.dataset.simulated else []
    if found.measures is None:
        named_trials = plural(int((trials["trial"] != "").sum()), "named trial")
        counts = f"{subjects}, {named_trials}, {stimuli}, {plural(len(table), 'sample')}"
        no_signal = "These data are precomputed features, so there is no signal to inspect."
        return [f"{study.named('dataset')}: {counts}.", *simulated, no_signal]
    recordings = plural(len({one["name"] for one in data.formats}), "recording")
    rates = listing(f"{rate:g}" for rate in sorted({one["sfreq"] for one in data.formats}))
    shortest, longest = table["duration"].min(), table["duration"].max()
    lengths = " to ".join(dict.fromkeys(f"{seconds:.4g}" for seconds in (shortest, longest)))
    what = "trials" if len(table) == len(trials) else "continuous segments of the trials"
    minutes = table["duration"].sum() / 60
    lines = [
        f"{study.named('dataset')}: {subjects}, {recordings}, {plural(len(trials), 'trial')}, "
        f"{stimuli}.",
        *simulated,
        f"{plural(len(data.channels), 'channel')} at {rates} Hz: {listing(data.channels, 140)}.",
        f"The {what} last {lengths} s, and {minutes:,.1f} min in total. {describe_ratings(table)}",
    ]
    windows = int(found.measures["windows"].to_numpy(np.int64).sum())
    if windows:
        lines.append(f"{study.named('features')} would give {plural(windows, 'window')}.")
    if data.classes and not (data.design.order_is_known or data.design.randomised):
        lines.append(UNKNOWN_ORDER)
    return lines


def class_balance(found: DryRun, study: Study) -> Section:
    trials, classes = one_per_trial(found.spans.table), found.spans.classes
    counts = pd.crosstab(trials["subject"].astype(str), trials["label"].astype(str))
    columns = list(dict.fromkeys([*classes, *counts.columns]))
    counts = counts.reindex(index=list(trials["subject"].unique()), columns=columns, fill_value=0)
    rows = [[subject, *row, sum(row)] for subject, *row in counts.itertuples()]
    rows.append(["all", *counts.sum(), len(trials)])
    table = pd.DataFrame(rows, columns=["subject", *(name or _NO_CLASS for name in columns), "all"])
    each = f"class, under {method_name(study.config, 'target')}" if classes else "label"
    return Section("balance", f"Trials of each {each}", table=table)


def class_totals(balance: Section) -> str:
    """The last row of `class_balance`, and the subjects who lack a class."""
    assert balance.table is not None
    subjects, counts = balance.table.iloc[:-1, 0], balance.table.iloc[:-1, 1:-1]
    totals = listing((f"{name} {total:,}" for name, total in counts.sum().items()), 12)
    lacking = subjects[counts.drop(columns=_NO_CLASS, errors="ignore").eq(0).any(axis=1)]
    if lacking.empty:
        return f"{balance.title}: {totals}."
    who = f"{plural(len(lacking), 'subject')} ({listing(lacking, 5)})"
    return f"{balance.title}: {totals}. Some are absent in {who}."


def signal_quality(channels: pd.DataFrame, flags: pd.DataFrame) -> Section:
    """The worst channels, and a map of them all. `flags` has a column for each problem."""
    subjects, names = channels["subject"].unique(), channels["channel"].unique()

    def by_subject(values: pd.Series, how: str) -> pd.DataFrame:
        grid = values.groupby([channels["subject"], channels["channel"]]).agg(how).unstack()
        return grid.reindex(index=subjects, columns=names)

    marks = {name: by_subject(flags[name], "any").eq(True) for name in PROBLEMS}
    draw = signal_figures.quality_map(by_subject(channels["rms_uv"], "median"), marks)
    flagged = flags.any(axis=1)
    checked = f"{plural(len(channels), 'channel')} (counted once per recording)"
    if not flagged.any():
        return Section(
            "quality", "Signal quality", f"No problem was found in the {checked}.", draw=draw
        )
    text = [f"{flagged.sum():,} of the {checked} have a problem. The table shows the worst."]
    for name, meaning in PROBLEMS.items():
        if flags[name].any():
            text.append(f"{name} ({plural(int(flags[name].sum()), 'channel')}): {meaning}.")
    if flags["mains"].any():
        text.append(_mains_frequency(channels[flags["mains"]]))
    severity = flags.mul(pd.Series(_SEVERITY)).sum(axis=1)
    ranked = channels.assign(severity=severity)[flagged]
    worst = ranked.sort_values(["severity", "rms_uv"], ascending=False).head(_WORST)
    table = worst[["subject", "recording", "channel", "rms_uv", "peak_to_peak_uv", "problems"]]
    table = table.assign(peak_to_peak_uv=table["peak_to_peak_uv"].round().map(int))
    return Section("quality", "Signal quality", "\n".join(text), table, draw, headline=True)


def _mains_frequency(noisy: pd.DataFrame) -> str:
    at_60 = int((noisy["share_at_60_hz"] > noisy["share_at_50_hz"]).sum())
    at_50 = len(noisy) - at_60
    if at_50 and at_60:
        return (
            f"The line noise is at 50 Hz in {plural(at_50, 'channel')}, and at 60 Hz in {at_60:,}. "
            "A low-pass filter, such as preprocess=bandpass preprocess.high=40, weakens both."
        )
    hertz = 60 if at_60 else 50
    return f"The line noise is at {hertz} Hz. To remove it, filter with preprocess.notch={hertz}."


def other_signals(sensors: pd.DataFrame) -> Section:
    """A line for each signal other than the EEG, and the first of those that have a problem."""
    text = []
    for (channel, signal, unit), own in sensors.groupby(["channel", "signal", "unit"], sort=False):
        low, high = own["value"].min(), own["value"].max()
        values = " to ".join(dict.fromkeys(f"{value:.3g}" for value in (low, high)))
        rates = listing(f"{rate:g}" for rate in sorted(set(own["sfreq"])))
        recordings = plural(own["recording"].nunique(), "recording")
        typical = f", typically {values} {unit}" if unit and pd.notna(low) else ""
        text.append(f"{channel} ({signal}, {rates} Hz): in {recordings}{typical}.")
    flagged = sensors[sensors["problem"] != ""]
    if flagged.empty:
        text.append("No problem was found.")
        return Section("sensors", "Other signals", "\n".join(text), headline=True)
    text.append(f"{len(flagged):,} of {len(sensors):,} have a problem. sensors.csv lists them all.")
    table = flagged[["subject", "recording", "channel", "value", "problem"]].head(_WORST).round(2)
    return Section("sensors", "Other signals", "\n".join(text), table, headline=True)


def stretch_of_sensors(sensors: Sequence[tuple[Sensor, np.ndarray]]) -> Iterator[Section]:
    if sensors:
        text = "The start of the first trial. Dots mark the heartbeats and skin responses found."
        draw = signal_figures.sensor_traces(sensors)
        yield Section("sensor_signals", "The other signals, as recorded", text, draw=draw)


def artefacts_by_class(spans: pd.DataFrame, measures: pd.DataFrame) -> Section:
    """Whether large amplitudes go with the class, judged over trials."""
    rows = measures.assign(label=_labels(spans), duration=spans["duration"])
    rows["large_seconds"] = rows["large_share"] * rows["duration"]
    how = {"label": "first", "duration": "sum", "large_seconds": "sum", "peak_to_peak": "median"}
    trials = rows.groupby(group_ids(spans, "trial")).agg(how)
    classes = trials.groupby("label")
    shares = classes["large_seconds"].sum() / classes["duration"].sum()
    amplitudes = classes["peak_to_peak"].median()
    table = pd.DataFrame(
        {
            "class": shares.index,
            f"windows over {LARGE} µV": shares.fillna(0).map(percent).to_numpy(),
            "median peak-to-peak µV": amplitudes.round().map(int).to_numpy(),
        }
    )
    is_large = shares.max() - shares.min() > 0.2 or amplitudes.max() > 1.5 * amplitudes.min()
    per_class = [own.to_numpy() for _, own in classes["peak_to_peak"]]
    differ = bool(is_large and stats.kruskal(*per_class).pvalue < 0.05)
    if differ:
        most, least = amplitudes.idxmax(), amplitudes.idxmin()
        sizes = f"{amplitudes[most]:,.0f} against {amplitudes[least]:,.0f} µV from peak to peak"
        difference = f"the median window of {most} is larger than that of {least} ({sizes})"
        if shares[most] > shares[least]:
            difference = (
                f"{percent(shares[most])} of {most} windows exceed {LARGE} µV, against "
                f"{percent(shares[least])} of {least} ones (median {sizes})"
            )
        text = (
            f"Artefacts differ between classes: {difference}. A model can tell the classes apart "
            "by amplitude alone. `emoframe audit` measures how well."
        )
    elif len(per_class) < 2:
        text = "There is only one class, so no classes can be compared."
    else:
        text = "The classes do not clearly differ in amplitude."
    return Section("artefacts", "Artefacts in each class", text, table, headline=differ)


def spectra_by_class(spans: pd.DataFrame, spectra: np.ndarray) -> Section:
    power = pd.DataFrame(np.where(spectra > 0, spectra, np.nan))
    decibels = (10 * np.log10(power)).groupby(_labels(spans)).mean().head(8)
    draw = signal_figures.class_spectra({name: row.to_numpy() for name, row in decibels.iterrows()})
    text = (
        "The spectrum before preprocessing: each trial's median over channels and time, averaged "
        "over trials. A difference between classes that grows with frequency suggests muscle "
        "activity."
    )
    return Section("spectra", "Spectrum of each class", text, draw=draw)


def stretch_of_signal(recordings: Mapping[str, Recording], onset: float) -> Section:
    name = next(iter(recordings.values())).name
    text = f"The start of the first trial, in {name}."
    return Section("signal", "The signal", text, draw=signal_figures.traces(recordings, onset))


def design_over_time(spans: pd.DataFrame) -> Iterator[Section]:
    """Each subject's trials, with their files end to end."""
    spans = spans.assign(label=_labels(spans), stop=spans["onset"] + spans["duration"])
    spans = spans[spans["stop"] > spans["onset"]]
    if spans.empty:
        return
    spans = spans.assign(file=group_ids(spans, "recording"))
    order = spans["order"] if "order" in spans else pd.Series(np.nan, spans.index)
    how = {"subject": "first", "order": "first", "onset": "min", "stop": "max"}
    files = spans.assign(order=order).groupby("file").agg(how).sort_values("order", kind="stable")
    length = files["stop"] - files["onset"]
    end = length.groupby(files["subject"], observed=True).cumsum()
    shift = spans["file"].map(end - files["stop"])
    placed = spans.assign(start=spans["onset"] + shift, stop=spans["stop"] + shift)
    text = (
        "If a class comes in long blocks, or all subjects have the same order, then signal drift "
        "and fatigue can be mistaken for an effect of the class."
    )
    if files["order"].isna().any() and files["subject"].duplicated().any():
        text += " The order of each subject's files is unknown, so they are drawn as listed."
    draw = signal_figures.timeline(placed, sorted(set(placed["label"])))
    yield Section("design", "Trials and classes over time", text, draw=draw)


def _labels(spans: pd.DataFrame) -> np.ndarray:
    return spans["label"].astype(str).replace("", _NO_CLASS).to_numpy()
