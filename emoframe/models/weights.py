"""A fitted model as bytes and back, through skops: no pickle, and no code from the file."""

import io
import sys
import warnings
from dataclasses import is_dataclass
from typing import Any
from zipfile import ZipFile

from sklearn.base import BaseEstimator, clone

from emoframe.core.errors import InputError, listing
from emoframe.core.notes import note
from emoframe.core.system.limits import refuse_oversized
from emoframe.models.fitted import Fitted

# Parts of scikit-learn's fitted estimators that are no estimators themselves.
_PARTS = {
    "numpy.dtype",
    "sklearn.calibration._CalibratedClassifier",
    "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
    "sklearn.linear_model._sgd_fast.Hinge",
    "sklearn.metrics._dist_metrics.EuclideanDistance64",
    "sklearn.metrics._dist_metrics.ManhattanDistance64",
    "sklearn.neighbors._ball_tree.BallTree",
    "sklearn.neighbors._kd_tree.KDTree",
    "sklearn.neural_network._stochastic_optimizers.AdamOptimizer",
    "sklearn.neural_network._stochastic_optimizers.SGDOptimizer",
    "sklearn.tree._tree.Tree",
}


def dumps(fitted: Fitted) -> bytes:
    """The estimator's class, and any setting that is code, are left to the configuration."""
    from skops import io as skops

    settings = fitted.estimator.get_params(deep=False)
    state = {k: v for k, v in vars(fitted.estimator).items() if not callable(settings.get(k))}
    try:
        return skops.dumps({**vars(fitted), "estimator": state})
    except Exception as error:
        raise InputError(_unsavable(fitted.estimator, str(error))) from error


def loads(content: bytes, estimator: Any, name: str) -> Fitted:
    """`estimator` is the unfitted one that the configuration names."""
    from skops import io as skops

    with ZipFile(io.BytesIO(content)) as archive:
        refuse_oversized(name, sum(member.file_size for member in archive.infolist()))
    types = skops.get_untrusted_types(data=content)
    if foreign := [one for one in types if not _harmless(one, estimator)]:
        raise InputError(f"{name}: {_unsavable(estimator, f'it holds {listing(foreign)}')}")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fields = skops.loads(content, trusted=types)
    if any("Version" in warning.category.__name__ for warning in caught):
        note(name, "it was saved with another version of scikit-learn")
    state, estimator = fields.pop("estimator"), clone(estimator)
    if methods := [key for key in state if callable(getattr(type(estimator), key, None))]:
        raise InputError(f"{name} would replace the method {methods[0]}. It was altered.")
    vars(estimator).update(state)
    return Fitted(**fields, estimator=estimator)


def _harmless(name: str, estimator: Any) -> bool:
    """An estimator, or a record of the model's own package. The name never causes an import."""
    module, _, attribute = name.rpartition(".")
    found = vars(sys.modules[module]).get(attribute) if module in sys.modules else None
    if not isinstance(found, type):
        return name in _PARTS
    package = type(estimator).__module__.partition(".")[0]
    own = found.__module__.partition(".")[0] == package != "emoframe" and is_dataclass(found)
    return name in _PARTS or own or issubclass(found, BaseEstimator)


def _unsavable(estimator: Any, cause: str) -> str:
    return (
        f"A fitted {type(estimator).__name__} cannot be saved or loaded without running code: "
        f"{cause}. A model must keep what it learns in arrays, plain values and estimators."
    )
