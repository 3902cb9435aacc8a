import numpy as np
import pandas as pd

import emoframe
from emoframe.core.notes import collect
from tests.support import OFFLINE


def test_a_saved_model_averages_as_many_epochs_as_in_training_and_for_every_marker(cli):
    small = "dataset.people=2", "dataset.trials=24", "dataset.treated=0", "dataset.sfreq=128"
    cli("train", "dataset=simulated_erp", *small, "model=logistic", OFFLINE, "output_dir=out")
    model = emoframe.load_model("out/model")
    signal = np.random.default_rng(0).normal(0, 10, (6, 128 * 40))

    def predict(first, second):
        markers = [(float(t), 1) for t in first] + [(float(t), 2) for t in second]
        cuts = {"markers": sorted(markers), "events": {"one": 1, "two": 2}}
        rows = model.predict(signal, sfreq=128, channels=model.channels, **cuts)
        return rows.filter(regex="^p_")

    with collect() as notes:
        many = predict(range(1, 19), range(20, 38))
        pd.testing.assert_frame_equal(many, predict(range(2, 19, 3), range(21, 38, 3)))
        assert not any("hold only" in entry["text"] for entry in notes.notes)
        pd.testing.assert_frame_equal(predict(range(1, 7), [20, 21]), predict([2, 5], [20, 21]))
    assert any("hold only 2" in entry["text"] for entry in notes.notes)
