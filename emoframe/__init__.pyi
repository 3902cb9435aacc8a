# The public names. lazy_loader, editors and mypy all read this list.
from .api import audit as audit
from .api import compare as compare
from .api import evaluate as evaluate
from .api import extract as extract
from .api import load_model as load_model
from .api import train as train
from .core.channels import is_electrode as is_electrode
from .core.errors import InputError as InputError
from .core.errors import require_choice as require_choice
from .core.errors import require_positive as require_positive
from .core.interfaces import Dataset as Dataset
from .core.interfaces import Fold as Fold
from .core.interfaces import Protocol as Protocol
from .core.interfaces import Transform as Transform
from .core.model import Context as Context
from .core.model import Model as Model
from .core.notes import attach as attach
from .core.notes import note as note
from .core.notes import skip as skip
from .core.recording import Recording as Recording
from .core.recording import Span as Span
from .core.run import Run as Run
from .core.run import Section as Section
from .core.samples import Axes as Axes
from .core.samples import Samples as Samples
from .core.system.limits import require_memory as require_memory
from .core.targets import Target as Target
from .models.adaptation import Adaptation as Adaptation
from .models.adaptation import TrainingStep as TrainingStep
from .models.network import NetworkClassifier as NetworkClassifier
from .pipeline.prediction.predictor import Predictor as Predictor
from .transforms.bandpass import Bandpass as Bandpass
from .transforms.cut import Cut as Cut
from .transforms.ica import RemoveArtefacts as RemoveArtefacts
from .transforms.windows import WindowFeatures as WindowFeatures

__version__: str
