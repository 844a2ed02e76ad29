"""Builds a study in Python, plans it, and tests the plan against a stronger spread."""

from scipy import stats

import rpp

study = rpp.Study(
    name="IEEE 14 with a wind farm",
    case="ieee14",
    seed=1,
    loads=[{"scale": 1.3, "cv": 0.08}],
    wind=[
        {
            "buses": [14],
            "rated_mw": 15,
            "speed": stats.weibull_min(2, scale=8),
            "curve": {"cut_in": 3, "rated": 12, "cut_out": 20},
        }
    ],
    limits={"vm_pu": [1.0, 1.07], "risk": 1e-3},
    plan={
        "energy_price_per_mwh": 90,
        "lifetime_years": 15,
        "discount_rate": 0.08,
        "capacitors": {"step_mvar": 5, "max_mvar": 30, "cost_per_mvar": 90_000},
    },
)

result = rpp.plan(study)
print(f"{result.status}, {result.annual_profit:,.0f} a year")
print(result.capacitors)
result.write("results/example-plan")

wilder = study.replace(loads=[{"scale": 1.3, "cv": 0.25}])
print("With a 25 % spread:", rpp.verify(wilder, result).status)
