"""Simulated studies, as tables of features, in the designs that can fool a score."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from emoframe import Samples

FEATURES = 16
WINDOW = 4.0  # seconds

Rng = np.random.Generator


@dataclass(frozen=True)
class Plan:
    """Who saw what and when, and how large each nuisance is against a trial's own noise.

    `labels`, and `stimuli`, `files` and `sessions` where given, are people x trials, in time order.
    """

    labels: np.ndarray
    stimuli: np.ndarray | None = None
    files: np.ndarray | None = None
    sessions: np.ndarray | None = None
    drift: float = 0.5
    """The step of each person's random walk, from trial to trial."""
    fatigue: float = 0.0
    """A trend over the whole study, the same in everyone."""
    electrode_fit: float = 0.0
    """An offset for each file."""
    signature: float = 0.0
    """An offset for each stimulus, the same in everyone."""
    habituation: float = 0.0
    """A trend within every trial."""
    windows: tuple[int, int] = (2, 2)
    """The length of a trial of each class, in windows."""
    effect: float = 0.0
    """The distance between the classes."""
    own_pattern: bool = False
    """Whether the effect lies in another direction in each person."""
    hops_per_window: int = 1


def simulate(plan: Plan, rng: Rng) -> Samples:
    people, trials = plan.labels.shape
    sessions = np.zeros_like(plan.labels) if plan.sessions is None else plan.sessions
    files = sessions if plan.files is None else plan.files

    def noise(*shape: int) -> np.ndarray:
        return rng.standard_normal((*shape, FEATURES))

    def direction(*shape: int) -> np.ndarray:
        vectors = noise(*shape)
        return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)

    means = noise(people, 1) + noise(people, trials)
    means += plan.drift * noise(people, trials).cumsum(axis=1)
    means += plan.fatigue * np.linspace(-1, 1, trials)[:, None] * direction()
    means += plan.electrode_fit * noise(people, trials)[np.arange(people)[:, None], files]
    if plan.stimuli is not None:
        means += plan.signature * noise(trials)[plan.stimuli]
    pattern = direction(people, 1) if plan.own_pattern else direction()
    means += plan.effect * (plan.labels[..., None] - 0.5) * pattern

    # A window's noise is the mean over its hops, so windows that overlap share it.
    hops, longest = plan.hops_per_window, max(plan.windows)
    steps = noise(people, trials, longest * hops)
    sums = np.lib.stride_tricks.sliding_window_view(steps, hops, axis=2).sum(axis=-1)
    starts = np.arange(sums.shape[2]) / hops
    values = means[:, :, None] + sums / np.sqrt(hops)
    values += plan.habituation * starts[:, None] * direction()

    lengths = np.array(plan.windows)[plan.labels]
    person, trial, window = np.nonzero(starts + 1 <= lengths[..., None])
    table = pd.DataFrame(
        {
            "subject": person,
            "session": sessions[person, trial],
            "recording": files[person, trial],
            "order": files[person, trial],
            "trial": trial,
            "stimulus": "" if plan.stimuli is None else plan.stimuli[person, trial],
            "onset": (trial * longest + starts[window]) * WINDOW,
            "duration": WINDOW,
            "label": np.array(["a", "b"])[plan.labels[person, trial]],
        }
    )
    return Samples(values[person, trial, window].astype(np.float32), table)


def _size(rng: Rng, fewest_people: int = 4) -> tuple[int, int]:
    """Up to 14 people, with 8, 12 or 16 trials each."""
    return int(rng.integers(fewest_people, 15)), int(rng.choice([8, 12, 16]))


def _two_blocks(people: int, trials: int) -> np.ndarray:
    return np.tile(np.arange(trials) * 2 // trials, (people, 1))


def _counterbalanced(labels: np.ndarray) -> np.ndarray:
    return labels ^ (np.arange(len(labels)) % 2)[:, None]


def _own_orders(people: int, trials: int, rng: Rng) -> np.ndarray:
    return rng.permuted(np.tile(np.arange(trials), (people, 1)), axis=1)


def randomised(rng: Rng, common_share: float = 0.5) -> Plan:
    people, trials = _size(rng, fewest_people=3)
    labels = _own_orders(people, trials, rng) >= round(trials * common_share)
    return Plan(labels.astype(int), stimuli=_own_orders(people, trials, rng))


def rare_class(rng: Rng) -> Plan:
    return randomised(rng, common_share=0.8)


def counterbalanced_blocks(rng: Rng) -> Plan:
    return Plan(_counterbalanced(_two_blocks(*_size(rng))), drift=1.0)


def one_blocked_order(rng: Rng) -> Plan:
    """Two blocks, or in half of the studies eight."""
    people, trials = _size(rng)[0], 16
    labels = np.arange(trials) * rng.choice([2, 8]) // trials % 2
    return Plan(np.tile(labels, (people, 1)), fatigue=4.0)


def one_interleaved_order(rng: Rng) -> Plan:
    people, trials = _size(rng)
    labels = rng.permutation(trials) % 2
    return Plan(np.tile(labels, (people, 1)), fatigue=4.0)


def one_file_per_class(rng: Rng) -> Plan:
    files = _two_blocks(*_size(rng))
    return Plan(_counterbalanced(files), files=files, drift=0.0, electrode_fit=1.5)


def one_session_per_class(rng: Rng) -> Plan:
    sessions = _two_blocks(*_size(rng))
    return Plan(sessions, sessions=sessions, electrode_fit=1.5, fatigue=2.0)


def one_stimulus_per_class(rng: Rng) -> Plan:
    labels = randomised(rng).labels
    return Plan(labels, stimuli=labels, signature=1.0)


def label_of_the_clip(rng: Rng) -> Plan:
    stimuli = _own_orders(*_size(rng), rng)
    return Plan(stimuli % 2, stimuli=stimuli, signature=1.0)


def own_ratings(rng: Rng) -> Plan:
    """A fifth of the ratings differ from the clip's usual one."""
    plan = label_of_the_clip(rng)
    return replace(plan, labels=plan.labels ^ (rng.random(plan.labels.shape) < 0.2))


def longer_trials(rng: Rng) -> Plan:
    return replace(randomised(rng), windows=(2, 6), habituation=1.0)


def one_label_per_person(rng: Rng) -> Plan:
    people = int(rng.integers(10, 21))
    return Plan(np.tile(np.arange(people)[:, None] % 2, (1, 4)))


def own_patterns(rng: Rng) -> Plan:
    return Plan(_own_orders(4, 16, rng) % 2, own_pattern=True)


Design = Callable[[Rng], Plan]
