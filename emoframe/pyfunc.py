"""What `mlflow.pyfunc.load_model` imports. Logged models name this module, so it never moves."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from emoframe.api import load_model
from emoframe.pipeline.prediction.inputs import is_path
from emoframe.pipeline.prediction.predictor import Predictor


@dataclass(frozen=True)
class _Pyfunc:
    model: Predictor

    def predict(self, data: Any, params: dict[str, Any] | None = None) -> pd.DataFrame:
        """Paths, alone or under `file`; or a signal in µV, as a table or a dict of channels.

        An array is channels x time, in the model's order. A signal is at the model's rate unless
        `params` has its `sfreq`.
        """
        sfreq = (params or {}).get("sfreq") or None
        if isinstance(data, pd.DataFrame | dict):
            if "file" not in data:
                return self._signal([data[name] for name in data], list(data), sfreq)
            data = data["file"]
        if is_path(data) or hasattr(data, "annotations"):
            return self.model.predict(data, sfreq=sfreq)
        values = np.atleast_1d(data)
        if values.dtype.kind in "fiu":
            return self._signal(values, self.model.channels, sfreq)
        return self.model.predict(values.ravel().tolist(), sfreq=sfreq)

    def _signal(self, values: Any, channels: list[str], sfreq: float | None) -> pd.DataFrame:
        return self.model.predict(values, sfreq=sfreq or self.model.sfreq, channels=channels)


def _load_pyfunc(path: str) -> _Pyfunc:
    return _Pyfunc(load_model(path))
