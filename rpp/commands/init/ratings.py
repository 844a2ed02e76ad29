"""Whether a first study limits the currents, and at what share of the ratings."""

import math
import warnings

import numpy as np

from plf_core import Loads, ModelWarning, Network, ProbabilisticFlows, probabilistic_load_flow
from rpp.planning.assess.loadings import really_rated

LOAD_CV = 0.05
_SAMPLES = 1000
_MOST_PERCENT = 150  # a grid does not run beyond this, so such ratings are not its real ones
_ROOM, _STEP_PERCENT = 1.03, 5  # for a sample's noise


def rating_keys(network: Network, year: ProbabilisticFlows | None) -> str:
    """The lines of [limits]. Like its band, they are fitted to what the grid does today."""
    if not (really_rated(network) & network.branches.in_service).any():
        return "branch_ratings = false    # the case gives no real ratings"
    outputs = (year or _sampled(network)).outputs
    loadings = outputs[outputs.quantity == "loading_percent"].dropna(subset="q9999")
    if loadings.empty:
        return "branch_ratings = true"
    rows = loadings.element.to_numpy(dtype=int) - 1
    of_limit = 100 * loadings.q9999.to_numpy() / network.branches.max_loading_percent[rows]
    worst = of_limit.max()
    today = f"branch {rows[np.argmax(of_limit)] + 1} now reaches {worst:.0f} % of its limit"
    if worst <= 100:
        return f"branch_ratings = true     # the fullest: {today}"
    if worst > _MOST_PERCENT:
        return f"branch_ratings = false    # {today}; check the case's ratings"
    allowed = _STEP_PERCENT * math.ceil(_ROOM * worst / _STEP_PERCENT)
    return f"branch_ratings = true\nloading_percent = {allowed}     # {today}; put in your own"


def _sampled(network: Network) -> ProbabilisticFlows:
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        return probabilistic_load_flow(
            network,
            [Loads(cv=LOAD_CV)] if network.load_mva.any() else [],
            "mc",
            samples=_SAMPLES,
            quantities=["loading_percent"],
            controls="automatic",
        )
