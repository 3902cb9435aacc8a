_about_: SEED in its three classes, for Table 5 of Asif et al. 2023
_use_: {dataset: seed, target: label}
