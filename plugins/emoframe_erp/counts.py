"""What the report says of the number of epochs in the averages."""

import numpy as np
import pandas as pd

from emoframe import Run, Section, attach
from emoframe_erp.averaging import PHASES, Average, Condition, epoch_counts

_KEY = "erp_left_out"
_TOLERATED = 1.05  # the ratio of two groups' noise


def attach_left_out(average: Average) -> None:
    """Keep for the report how many usable epochs `average` does not hold."""
    if average.left_out:
        attach(_KEY, {**average.condition._asdict(), "epochs": average.left_out})


def counts_section(run: Run, table: pd.DataFrame) -> Section:
    """The epochs in each class's averages, with a warning if they can give the class away."""
    averages = table.drop_duplicates(["subject", "trial"])
    conditions = averages[list(Condition._fields)].astype(str)
    left_out = pd.DataFrame(run.attachments.get(_KEY, []), columns=[*Condition._fields, "epochs"])
    left_out = left_out.merge(conditions.drop_duplicates())
    counts = epoch_counts(averages)

    rows, noise = [], []
    for group in [*run.result["classes"], *PHASES]:
        own = counts[_groups(conditions) == group]
        if len(own):
            lost = int(left_out["epochs"][_groups(left_out) == group].sum())
            rows.append([group, len(own), own.min(), own.max(), lost])
            noise.append(np.mean(1 / np.sqrt(own)))
    columns = ["class or phase", "averages", "fewest epochs", "most epochs", "epochs left out"]
    shown = pd.DataFrame(rows, columns=columns)

    total = int(left_out["epochs"].sum())
    text = f"Epochs left out to make the numbers equal: {total:,}."
    unequal = bool(max(noise) > _TOLERATED * min(noise))
    if unequal:
        text += (
            "\nThe numbers of epochs differ between these rows. An average of fewer keeps more "
            "noise and has larger peaks, so a model can tell the rows apart with no emotion in the "
            f"signal. features.epochs={counts.min()} gives every average the same number."
        )
    data = {"left_out": total, "unequal": unequal}
    return Section("erp_epochs", "Epochs in each average", text, shown, data=data, headline=unequal)


def _groups(conditions: pd.DataFrame) -> np.ndarray:
    """The phase for pre and post, and the class for all others."""
    return np.where(conditions["phase"].isin(PHASES), conditions["phase"], conditions["label"])
