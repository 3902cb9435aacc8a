"""A sweep's jobs, all composed and checked before the first one starts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from typing import Any

from emoframe.core.errors import InputError
from emoframe.core.registry import Registry
from emoframe.pipeline.config.compose import UnknownKey, compose
from emoframe.pipeline.config.overrides import Override, as_typed
from emoframe.pipeline.config.serialise import OPERATIONAL, Config

_MOST_JOBS = 10_000


@dataclass(frozen=True)
class Job:
    varies: dict[str, Any]
    config: Config
    lacks: list[str]
    """Keys that were given for other jobs' options, and that this one's do not have."""

    @property
    def name(self) -> str:
        return " ".join(f"{key}={as_typed(value)}" for key, value in self.varies.items()) or "job"


def plan(overrides: Sequence[Override], registry: Registry, saved: Config | None) -> list[Job]:
    swept = [override.key for override in overrides if len(override.values) > 1]
    if fixed := [key for key in swept if key.partition(".")[0] in OPERATIONAL]:
        raise InputError(f"{fixed[0]} cannot be swept: it does not change a result.")
    if (count := prod(len(override.values) for override in overrides)) > _MOST_JOBS:
        raise InputError(f"This sweep has {count:,} jobs, above the limit of {_MOST_JOBS:,}.")
    jobs: list[Job] = []
    unknown: dict[str, UnknownKey] = {}
    for values in product(*(override.values for override in overrides)):
        own = [replace(o, values=[value]) for o, value in zip(overrides, values, strict=True)]
        lacks = []
        while True:
            try:
                config = compose(own, registry, saved)
                break
            except UnknownKey as error:
                if all(override.key != error.key for override in own):
                    raise
                unknown.setdefault(error.key, error)
                lacks.append(error.key)
                own = [override for override in own if override.key != error.key]
        varies = {o.key: o.values[0] for o in own if o.key in swept}
        if all(varies != job.varies for job in jobs):
            jobs.append(Job(varies, config, lacks))
    for key, refusal in unknown.items():
        if all(key in job.lacks for job in jobs):
            raise refusal
    return jobs
