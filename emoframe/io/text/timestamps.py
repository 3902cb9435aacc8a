"""A rate and its gaps, from timestamps that jitter, repeat and step back.

Headsets stamp samples as they arrive, late and in bursts. So a long step alone is no gap: after
a gap the stamps *stay* behind the count of samples, whereas after a delay they catch up.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

USUAL_RATES = (
    *(50, 64, 100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600, 1000, 1024),
    *(1200, 2000, 2048, 2400, 2500, 4000, 4096, 4800, 5000, 8000, 8192, 10000, 16000, 16384),
)
_GAP = 0.1  # s: real Muse files jitter by up to 0.06 s
_CATCH_UP = 2.0  # s


def snap(rate: float) -> float | None:
    """The usual rate within 1% of `rate`, if there is one."""
    nearest = min(USUAL_RATES, key=lambda usual: abs(rate / usual - 1))
    return float(nearest) if abs(rate / nearest - 1) <= 0.01 else None


def rough_period(stamps: np.ndarray) -> float:
    """The usual step between stamps, in their own unit; 0 if they do not advance."""
    stride = max(min(len(stamps) // 8, 256), 1)
    while stride < len(stamps):
        steps = stamps[stride:] - stamps[:-stride]
        if (usual := np.quantile(steps, 0.5, method="higher")) > 0:
            return float(steps[(steps >= 0) & (steps <= 2 * usual)].mean() / stride)
        stride *= 2
    return 0.0


@dataclass(frozen=True)
class Clock:
    """Stamps that advance by `period` s a sample, and may stray by `tolerance` s."""

    period: float
    tolerance: float

    @classmethod
    def of(cls, stamps: np.ndarray) -> "Clock":
        """Measured between the gaps of `stamps`, which are in seconds and advance."""
        steps = np.diff(stamps)
        clock = cls(rough_period(stamps), max(_GAP, 1.5 * float(np.median(steps[steps > 0]))))
        for _ in range(2):
            elapsed, points = 0.0, 0
            for first, stop in pairwise([0, *clock.gaps(stamps), len(stamps)]):
                if half := (stop - first) // 2:
                    spans = stamps[first + half : first + 2 * half] - stamps[first : first + half]
                    usual = np.median(spans)  # one wild stamp must not count
                    elapsed += spans.clip(usual - clock.tolerance, usual + clock.tolerance).mean()
                    points += half
            clock = cls(elapsed / points, clock.tolerance) if elapsed > 0 else clock
        return clock

    @property
    def reach(self) -> int:
        """How many samples either side of a step tell whether it is a gap."""
        return int(np.clip(_CATCH_UP / self.period, 4, 4096))

    def gaps(self, stamps: np.ndarray) -> dict[int, float]:
        """The seconds lost before each sample that follows a gap: 0 if the clock was set back."""
        lag = stamps - stamps[0] - np.arange(len(stamps)) * self.period
        steps = np.diff(lag)
        found, last = {}, 0
        for i in (np.flatnonzero(np.abs(steps) > self.tolerance) + 1).tolist():
            shift = _floor(lag[i : i + self.reach]) - _floor(lag[max(i - self.reach, last) : i])
            if shift * np.sign(steps[i - 1]) > max(self.tolerance, abs(steps[i - 1]) / 2):
                found[i], last = max(float(steps[i - 1]), 0.0), i
        return found


def _floor(lags: np.ndarray) -> float:
    """The lag of the promptest samples, but for a few wild ones."""
    rank = len(lags) // 20
    return float(np.partition(lags, rank)[rank])
