import numpy as np
import pytest
from sklearn import model_selection

from emoframe import InputError
from emoframe.api import _study
from emoframe.core.notes import collect
from emoframe.protocols.folds import make_folds
from emoframe.protocols.splitter import Splitter, as_protocol
from emoframe.testing import check_protocol
from tests.protocols.designs import study
from tests.support import write_options

TABLE = study([["a", "b"] * 3] * 4, windows=5, duration=2)


def listed(pairs):
    return [(list(train), list(test)) for train, test in pairs]


def test_the_folds_are_the_splitters_own_and_their_leak_is_measured():
    splitter = model_selection.StratifiedKFold(4, shuffle=True, random_state=3)
    folds = make_folds(as_protocol(splitter), TABLE, 0)
    assert listed(folds.pairs) == listed(splitter.split(TABLE, TABLE["label"].astype(str)))
    shares = folds.sharing.shares(*folds.pairs[0])
    assert shares["signal"] > 0.5 and shares["trial"] > 0.9


def test_a_splitter_without_a_seed_follows_the_runs():
    protocol = as_protocol(model_selection.KFold(3, shuffle=True))
    first, again, other = (listed(make_folds(protocol, TABLE, seed).pairs) for seed in (0, 0, 1))
    assert first == again != other and protocol.splitter.random_state is None


@pytest.mark.parametrize("groups", ["subject", "trial"])
def test_a_splitter_that_takes_groups_keeps_them_whole_and_says_which(groups):
    protocol = Splitter(model_selection.LeaveOneGroupOut(), groups)
    check_protocol(protocol)
    with collect() as notes:
        assert len(make_folds(protocol, TABLE, 0).pairs) == {"subject": 4, "trial": 24}[groups]
    assert protocol.separates == (groups,) and groups in notes.notes[0]["text"]


@pytest.mark.parametrize(
    "splitter", [model_selection.GroupKFold(9), model_selection.PredefinedSplit(np.arange(999) % 2)]
)
def test_a_splitter_that_does_not_fit_the_data_is_named(splitter):
    with pytest.raises(InputError, match=f"{type(splitter).__name__} cannot split these 120"):
        make_folds(as_protocol(splitter), TABLE, 0)


def test_a_splitter_is_a_protocol_as_an_object_and_as_an_option(tmp_path):
    option = "_target_: sklearn.model_selection.GroupKFold\nn_splits: 3\n"
    write_options(tmp_path, protocol__grouped=option)
    from_file = _study(["protocol=grouped"], tmp_path, {})
    as_object = _study([], None, {"protocol": model_selection.GroupKFold(3)})
    for protocol in from_file.protocol, as_object.protocol:
        assert (protocol.separates, protocol.splitter.n_splits) == (("subject",), 3)
