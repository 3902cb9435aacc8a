"""What every saved result says of its data and its software."""

import platform
from typing import Any

from emoframe.core.samples import shape_of
from emoframe.core.version import __version__
from emoframe.pipeline.config.serialise import FORMAT
from emoframe.pipeline.config.study import Study
from emoframe.pipeline.extraction.cache_keys import versions
from emoframe.pipeline.extraction.extract import Extraction
from emoframe.pipeline.extraction.labelling import counts

_PACKAGES = (
    *("numpy", "scipy", "pandas", "scikit-learn", "imbalanced-learn", "mne", "pywavelets"),
    *("torch", "pytorch-lightning", "torchmetrics", "hydra-core", "mlflow"),
)


def describe(study: Study, data: Extraction) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "simulated": study.dataset.simulated,
        "transductive": study.preprocess.transductive or study.features.transductive,
        "classes": data.classes,
        "counts": counts(data.table),
        "sample_shape": shape_of(data.axes),
        "sfreq": data.sfreq,
        "channels": data.channels,
        "versions": {"emoframe": __version__, "python": platform.python_version()}
        | versions(_PACKAGES),
    }
