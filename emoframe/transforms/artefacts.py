"""Telling an independent component of the eyes, the heart or a muscle from one of the brain.

MNE's detectors need an EOG channel for the eyes and an ECG channel for the heart. These rules
need neither, and keep a component unless several signs agree.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage, signal, stats

KINDS = ("eye", "heart", "muscle")

# The channel type that records each kind, and the correlation with it that suffices. EOG and EMG
# electrodes pick up the brain too.
_REFERENCE_CHANNELS = {"eye": ("eog", 0.7), "heart": ("ecg", 0.4), "muscle": ("emg", 0.7)}
_EYES = (0, 0.95, -0.3)  # their direction from the head's centre: right, front, up


@dataclass(frozen=True, eq=False)
class Component:
    """A time course, and the direction of the electrode at which it is strongest, if known.

    `correlations` is its highest absolute correlation with a channel of each type, such as `eog`.
    """

    time_course: np.ndarray
    sfreq: float
    direction: np.ndarray | None
    correlations: dict[str, float]

    def kind(self) -> str:
        """One of `KINDS`, or an empty string."""
        looks_like = {"eye": self._ocular, "heart": self._cardiac, "muscle": self._muscular}
        for kind in KINDS:
            channel_type, threshold = _REFERENCE_CHANNELS[kind]
            if self.correlations.get(channel_type, 0) > threshold or looks_like[kind]():
                return kind
        return ""

    def _ocular(self) -> bool:
        """Next to the eyes, mostly below 5 Hz, and made of rare, large deflections."""
        hertz, power = self._spectrum
        near = self.direction is None or self.direction @ _EYES > 0.62  # as far back as F7 and AF3
        return near and power[hertz < 5].sum() > 0.6 * power.sum() and self._kurtosis > 3

    def _cardiac(self) -> bool:
        """Sharp peaks that keep a steady pulse of 40 to 150 a minute for most of the time."""
        slow = ndimage.median_filter(self.time_course, round(0.12 * self.sfreq) | 1)
        height = 4 * stats.median_abs_deviation(self.time_course, scale="normal")
        apart = max(0.35 * self.sfreq, 1)
        beats, _ = signal.find_peaks(abs(self.time_course - slow), height, distance=apart)
        gaps = np.diff(beats) / self.sfreq
        steady = gaps[1:][(abs(np.diff(gaps)) < 0.15 * gaps[1:]) & (gaps[1:] < 1.5)]
        return len(steady) >= 8 and steady.sum() > 0.6 * len(self.time_course) / self.sfreq

    def _muscular(self) -> bool:
        """At the rim of the cap, in bursts, and with power that hardly falls from 7 to 32 Hz."""
        hertz, power = self._spectrum
        band = (hertz >= 7) & (hertz <= 32)
        rim = self.direction is None or self.direction[2] < 0.4  # lower than F3 and P3
        if not rim or hertz[-1] < 32 or band.sum() < 3:
            return False
        slope = np.polyfit(np.log(hertz[band]), np.log(power[band]), 1)[0]
        return slope > -0.3 and self._kurtosis > 1

    @cached_property
    def _spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        size = min(round(2 * self.sfreq), len(self.time_course))
        return signal.welch(self.time_course, self.sfreq, nperseg=size)

    @cached_property
    def _kurtosis(self) -> float:
        """0 for Gaussian noise, which ICA cannot separate."""
        return stats.kurtosis(self.time_course)
