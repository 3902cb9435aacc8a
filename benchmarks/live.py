"""A live model's delay and memory, and how often its labels are those of `predict`.

python benchmarks/live.py delay
python benchmarks/live.py memory
python benchmarks/live.py agreement FOLDER_OF_MUSE_MENTAL_STATE
"""

import logging
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, process_time
from typing import Any

import numpy as np
import psutil

import emoframe
from emoframe.datasets.simulated import Simulated
from emoframe.io import read_signal

SMALL = "dataset.people=4", "dataset.trials=12", "dataset.duration=20"  # simulated, 14 channels
RATE, HOP = 128, 32


def train(*overrides: str) -> Any:
    with TemporaryDirectory() as folder:
        return emoframe.train(*overrides, "tracking.enabled=false", output_dir=folder)


def simulated_minute() -> np.ndarray:
    return next(Simulated(duration=60, seed=1).recordings("s01")).data


def delay(windows: int = 500) -> None:
    """From pushing a window's last sample to holding its row, for 4 s windows every 0.25 s."""
    chunks = np.split(np.tile(simulated_minute(), 4), 4 * 60 * RATE // HOP, axis=1)
    for name, settings in ("svm", []), ("cnn2d", ["model.epochs=1"]):
        for preprocess in "none", "bandpass":
            model = train(*SMALL, f"model={name}", f"preprocess={preprocess}", *settings)
            stream, times = model.stream(RATE, model.channels), []
            for chunk in chunks[: windows + 15]:
                wall, cpu = perf_counter(), process_time()
                if len(stream.push(chunk)):
                    times.append([perf_counter() - wall, process_time() - cpu])
            median, high = 1000 * np.percentile(times, [50, 99], axis=0)
            print(
                f"model={name} preprocess={preprocess}: {len(times)} windows; median and 99th "
                f"percentile {median[0]:.1f} and {high[0]:.1f} ms, in CPU time {median[1]:.1f} "
                f"and {high[1]:.1f} ms"
            )


def memory() -> None:
    """Resident memory over an hour of signal, in chunks of 0.25 s, with a label every 2 s."""
    model = train(*SMALL, "model=svm", "preprocess=bandpass", "features.hop=2")
    stream, labelled = model.stream(RATE, model.channels), 0
    chunks = np.split(simulated_minute(), 60 * RATE // HOP, axis=1)
    for minute in range(1, 61):
        labelled += sum(len(stream.push(chunk)) for chunk in chunks)
        if minute in (1, 10, 30, 60):
            megabytes = psutil.Process().memory_info().rss / 1e6
            print(f"after {minute} min and {labelled} windows: {megabytes:.1f} MB")


def agreement(root: str) -> None:
    """An SVM of three people, on the recordings of the fourth, with 4 s windows every second."""
    pattern = "dataset.pattern=subject{subject}-{label}-{run}.csv"
    data = "dataset=folder", f"dataset.root={root}", pattern, "dataset.subjects=[a,b,c]"
    signals = [read_signal(path) for path in sorted(Path(root).glob("subjectd-*.csv"))]
    for method in "", "preprocess=bandpass", "features=de", "features=de features.smooth=5":
        model = train(*data, "model=svm", *method.split(), "features.window=4", "features.hop=1")
        same = []
        for signal in signals:
            values = signal.pieces[0].data
            live = model.stream(signal.sfreq, signal.channels).push(values)
            if len(live):
                whole = model.predict(values, sfreq=signal.sfreq, channels=signal.channels)
                same += list(live["label"] == whole["label"])
        print(f"{method or 'the defaults'}: {np.mean(same):.1%} of {len(same)} windows")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    commands: dict[str, Any] = {"delay": delay, "memory": memory, "agreement": agreement}
    commands[sys.argv[1]](*sys.argv[2:])
