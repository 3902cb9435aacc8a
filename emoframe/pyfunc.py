"""What `mlflow.pyfunc.load_model` imports. Logged models name this module, so it never moves."""

from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from emoframe.api import load_model
from emoframe.pipeline.prediction.predictor import Predictor


@dataclass(frozen=True)
class _Pyfunc:
    model: Predictor

    def predict(self, data: Any, params: dict[str, Any] | None = None) -> pd.DataFrame:
        """Paths, alone or in a column `file`; or a signal in µV, with a column for each channel.

        A signal is at the model's rate unless `params` has its `sfreq`.
        """
        sfreq = (params or {}).get("sfreq") or None
        if isinstance(data, pd.DataFrame) and "file" not in data:
            rate, names = sfreq or self.model.sfreq, list(data.columns)
            return self.model.predict(data.to_numpy().T, sfreq=rate, channels=names)
        if isinstance(data, np.ndarray) and data.dtype.kind in "fiu":
            rate, names = sfreq or self.model.sfreq, self.model.channels
            return self.model.predict(data, sfreq=rate, channels=names)
        if isinstance(data, pd.DataFrame | dict):
            data = data["file"]
        single = isinstance(data, str | PathLike) or hasattr(data, "annotations")
        return self.model.predict(data if single else list(data), sfreq=sfreq)


def _load_pyfunc(path: str) -> _Pyfunc:
    return _Pyfunc(load_model(path))
