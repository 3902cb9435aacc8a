"""Spectrograms by the short-time Fourier transform."""

from dataclasses import dataclass
from math import floor, inf
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.signal.windows import hann

from emoframe import Axes, Cut, InputError, WindowFeatures

_FLOOR = 1e-10  # µV², so that a silent frame has a logarithm


@dataclass(frozen=True)
class Spectrogram(WindowFeatures):
    """The log power of each window's short-time Fourier transform, as frequency x time.

    Frames have a Hann taper, nothing is padded, and values are 10 log10 |STFT|².

    Parameters
    ----------
    window : float or None, default 7.0
        Seconds in a sample. None takes each span whole.
    hop : float or None, default None
        Seconds from one sample's start to the next. None leaves no overlap.
    reject : float or None, default None
        Drop the windows in which a channel exceeds this many µV from peak to peak.
    frame : float, default 0.5
        Seconds in each column of the spectrogram.
    overlap : float, default 0.25
        Seconds that neighbouring frames share, rounded down to whole points.
    layout : {"separate", "joined"}, default "separate"
        Each channel is a sample of its own, or a window's channels are the planes of one sample.

    References
    ----------
    Asif, Mishra, Vinodbhai and Tiwary (2023), IEEE Access 11, section III.

    Examples
    --------
    >>> import numpy as np
    >>> from emoframe_dens.features import Spectrogram
    >>> event = np.random.default_rng(0).normal(size=(1, 128, 1751))
    >>> Spectrogram().compute(event, sfreq=250).shape
    (1, 128, 63, 26)
    """

    window: float | None = 7.0
    frame: float = 0.5
    overlap: float = 0.25
    layout: Literal["separate", "joined"] = "separate"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= self.overlap < self.frame < inf:
            raise InputError(
                f"features.overlap={self.overlap:g} s must be 0 or more, and shorter than "
                f"features.frame={self.frame:g} s."
            )

    @property
    def one_sample_per(self) -> tuple[str, ...]:
        """The axes whose positions become samples."""
        return ("channel",) if self.layout == "separate" else ()

    def compute(self, windows: np.ndarray, sfreq: float) -> np.ndarray:
        """From `windows` x channels x points at `sfreq` Hz to ... x frequency x time, in dB."""
        size, step = self._frames(windows.shape[-1], sfreq)
        frames = sliding_window_view(windows, size, axis=-1)[..., ::step, :]
        spectra = fft.rfft(frames * hann(size, sym=False)).swapaxes(-1, -2)
        power = spectra.real**2 + spectra.imag**2
        return 10 * np.log10(np.maximum(power, _FLOOR))

    def axes(self, cut: Cut) -> Axes:
        """The channels of `cut`, each bin's frequency and each frame's middle."""
        size, step = self._frames(cut.size, cut.sfreq)
        centres = (np.arange(0, cut.size - size + 1, step) + size / 2) / cut.sfreq
        return {
            "channel": cut.recording.channels,
            "frequency": [f"{hertz:g}Hz" for hertz in fft.rfftfreq(size, 1 / cut.sfreq)],
            "time": [f"{seconds:g}s" for seconds in centres],
        }

    def _frames(self, points: int, sfreq: float) -> tuple[int, int]:
        """The points in a frame, and from one frame to the next."""
        size = round(self.frame * sfreq)
        if not 2 <= size <= points:
            raise InputError(
                f"features.frame={self.frame:g} s does not fit a sample of {points / sfreq:g} s "
                f"at {sfreq:g} Hz. Set it between {2 / sfreq:.3g} and the sample's length, which "
                "features.window sets."
            )
        shared = floor(self.overlap * sfreq + 1e-9)  # 0.29 * 100 falls just short of 29
        return size, max(size - shared, 1)
