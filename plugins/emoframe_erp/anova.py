"""The paper's one-way ANOVA of each feature over the classes."""

import warnings

import numpy as np
import pandas as pd

from emoframe import Samples, Section
from emoframe_erp.averaging import PHASES


def anova_section(samples: Samples) -> Section:
    """Of all the samples that have a class, and are from no pre or post phase."""
    from scipy import stats  # slow to load, and extraction does without it

    taken = (samples.table["label"] != "") & ~samples.table["phase"].isin(PHASES)
    table = samples.table[taken]
    values = pd.DataFrame(samples.X, columns=samples.names, dtype=np.float64)[taken]
    classes = [own for _, own in values.groupby(table["label"], observed=True)]
    df_between = len(classes) - 1
    df_within = len(values) - len(classes)
    if df_between < 1 or df_within < 1:
        return Section("anova", "ANOVA", "It needs two classes, and more samples than classes.")

    average = [table[name] for name in ("label", "subject", "session", "trial")]
    per_average = values.groupby(average, observed=True).mean()
    classes_per_average = [own for _, own in per_average.groupby(level="label", observed=True)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a constant feature, or too few averages: undefined
        F, p = stats.f_oneway(*classes)
        _, p_per_average = stats.f_oneway(*classes_per_average)
        eta_squared = 1 - df_within / (F * df_between + df_within)
    critical = stats.f.isf(0.05, df_between, df_within)
    found = pd.DataFrame(
        {
            "feature": samples.names,
            "F": F,
            "p": p,
            "eta squared": eta_squared,
            "p per average": p_per_average,
        }
    )
    text = (
        f"One-way ANOVA of each feature over the classes, on {len(values):,} samples, test samples "
        f"included: it describes the data, and the model does not use it. F has {df_between} and "
        f"{df_within:,} degrees of freedom, and its critical value at 0.05 is {critical:.2f}.\n"
        "The electrodes of one average are not independent, so p is too small. The last column "
        f"takes their mean first, which leaves {len(per_average):,} values. Neither is corrected "
        "for the number of features."
    )
    data = {
        "degrees_of_freedom": [df_between, df_within],
        "critical": critical,
        "features": found.set_index("feature").to_dict("index"),
    }
    return Section("anova", "ANOVA of the features", text, found, data=data)
