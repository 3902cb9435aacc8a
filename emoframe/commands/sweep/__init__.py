"""A sweep: `run` from start to end, `launcher` between Hydra's sweeper and its launcher, `job`."""
