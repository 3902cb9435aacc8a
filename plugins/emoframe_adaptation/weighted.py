"""The one setting that all of these methods share."""

from dataclasses import dataclass
from math import inf

from emoframe import Adaptation, InputError


@dataclass(frozen=True)
class Weighted(Adaptation):
    """A method whose loss is multiplied by `weight`, and by a ramp from 0 to 1 over training."""

    weight: float = 1.0

    def __post_init__(self) -> None:
        if not (isinstance(self.weight, int | float) and 0 <= self.weight < inf):
            raise InputError(f"model.adapt.weight is {self.weight!r}, but must be 0 or more.")
