_about_: DEAP in four quadrants, for Table 4 of Asif et al. 2023
_use_: {dataset: deap, target: quadrant}
