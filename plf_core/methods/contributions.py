"""Which inputs an output's spread comes from."""

import numpy as np
import pandas as pd

from plf_core.methods.point_estimates.point_estimate import input_slopes
from plf_core.methods.selection import OutputSelection
from plf_core.powerflow.outputs import Outputs

_OUTPUTS, _INPUTS = 20, 10
_RISKY = 1e-6


def notable(table: pd.DataFrame) -> pd.DataFrame:
    """The riskiest outputs; where none is risky, the voltages that vary most."""
    risk = table.filter(["violation_probability", "sampled_probability"]).max(axis=1)
    if (risk > _RISKY).any():
        return table.loc[risk[risk > _RISKY].nlargest(_OUTPUTS).index]
    return table[(table.quantity == "vm_pu") & table.skewness.notna()].nlargest(3, "std")


def contributions(selection: OutputSelection, table: pd.DataFrame) -> pd.DataFrame:
    """Shares s_i (C s)_i / s' C s of the variance, with the slopes s at the mean.

    They add up to one. A negative one offsets inputs that it is correlated with.
    """
    setup, chosen = selection.setup, notable(table).index.to_numpy()
    columns = np.sort(chosen)
    rows = np.concatenate(list(selection.outputs.rows.values()))[columns]
    quantity = selection.outputs.quantity[columns]
    outputs = Outputs({str(name): rows[quantity == name] for name in dict.fromkeys(quantity)})
    slopes = input_slopes(setup.model, setup.batch_flow(outputs, small_changes=True))
    parts = pd.DataFrame(slopes * setup.model.covariance_times(slopes), columns=columns)
    by_name = parts.groupby(
        [each.name for each in setup.model.inputs] or parts.index, sort=False
    ).sum()
    records = [
        (table.quantity[column], table.element[column], name, share)
        for column in chosen
        if by_name[column].sum() > selection.resolution[column] ** 2
        for name, share in (by_name[column] / by_name[column].sum()).nlargest(_INPUTS).items()
    ]
    return pd.DataFrame(records, columns=["quantity", "element", "input", "share"])
