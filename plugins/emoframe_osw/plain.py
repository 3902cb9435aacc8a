"""Band power and wavelet energy, window by window, as the paper defines them."""

import numpy as np
import pywt
from scipy import fft

from emoframe import InputError

BANDS = {
    "theta": (4, 8),
    "alpha": (8, 13),
    "low_beta": (13, 16),
    "beta": (16, 30),
    "gamma": (30, 45),
}
WAVELET, LEVELS = "db4", 5


def band_bins(size: int, sfreq: float) -> list[slice]:
    """Each band's FFT bins: the lower edge is in, and the upper edge out."""
    hertz = np.arange(size // 2 + 1) * sfreq / size
    bins = [slice(*np.searchsorted(hertz, edges)) for edges in BANDS.values()]
    for (name, (low, high)), found in zip(BANDS.items(), bins, strict=True):
        if high > sfreq / 2:
            raise InputError(
                f"Band power reaches {high} Hz, above what {sfreq:g} Hz sampling holds. Use data "
                f"at {2 * high} Hz or more, or features=osw_nwe."
            )
        if found.start == found.stop:
            raise InputError(
                f"A window of {size / sfreq:g} s has no FFT bin in {name} ({low}-{high} Hz). "
                "Use features.window=0.5 or longer."
            )
    return bins


def band_power(windows: np.ndarray, sfreq: float) -> np.ndarray:
    """The squared magnitudes of the untapered FFT, summed in each band."""
    spectrum = fft.rfft(windows)
    powers = []
    for bins in band_bins(windows.shape[-1], sfreq):
        real_and_imaginary = spectrum[..., bins].view(np.float64)
        powers.append(_sum_of_squares(real_and_imaginary))
    return np.stack(powers, axis=-1)


def wavelet_energy(windows: np.ndarray) -> np.ndarray:
    """The energy of each detail level, deepest first, with symmetric padding."""
    energies = []
    approximation = windows
    for _ in range(LEVELS):
        approximation, detail = pywt.dwt(approximation, WAVELET, mode="symmetric")
        energies.append(_sum_of_squares(detail))
    return np.stack(energies[::-1], axis=-1)


def _sum_of_squares(values: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i", values, values)
