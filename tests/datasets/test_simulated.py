import numpy as np
import pytest

from emoframe.datasets.simulated import Simulated


@pytest.mark.parametrize(
    "setting",
    ["people=1000000000", "trials=10001", "sessions=10001", "effect=1e300", "duration=1e300"],
)
def test_a_size_beyond_reason_is_refused_by_name(cli, setting):
    refusal = cli("extract", f"dataset.{setting}", status=2).err
    assert f"dataset.{setting.partition('=')[0]}" in refusal


def test_the_effect_moves_only_its_rhythm_at_its_sites_and_by_the_stated_factor():
    settings = {"montage": ["F3", "O1"], "sites": ["F3"], "rhythms": {"valence": 20}}
    plain, planted = (next(Simulated(effect=e, **settings).recordings("s01")) for e in (0, 2))
    gain = np.abs(np.fft.rfft(planted.data) / np.fft.rfft(plain.data))
    rating = planted.spans[0].ratings["valence"]
    assert gain[0, 20 * 12] == pytest.approx(np.exp(2 * 0.2 * np.tanh(rating - 5)), rel=1e-3)
    assert gain[0, 10 * 12] == pytest.approx(1, rel=1e-3)
    np.testing.assert_array_equal(planted.data[1], plain.data[1])


def test_with_bursts_the_effect_is_there_for_one_second_of_each_period():
    kinds = Simulated(burst_every=4), Simulated(), Simulated(effect=0)
    bursts, steady, none = (next(kind.recordings("s01")).data.reshape(14, 3, 512) for kind in kinds)
    np.testing.assert_array_equal(bursts[..., :128], steady[..., :128])
    np.testing.assert_array_equal(bursts[..., 128:], none[..., 128:])
    assert not np.allclose(steady, none)
