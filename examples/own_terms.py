"""A plan with a limit, a cost and a rule of your own."""

import numpy as np

import rpp

banks = {"buses": [4, 5, 9, 10, 14], "step_mvar": 10, "max_mvar": 30, "cost_per_mvar": 30_000}
prices = {"energy_price_per_mwh": 90, "lifetime_years": 15, "discount_rate": 0.08}
study = rpp.Study(
    case="ieee14",
    loads=[{"cv": 0.05}],
    limits={"vm_pu": [0.95, 1.08], "risk": 0.01},
    plan={**prices, "capacitors": banks},
)

# Generator 2 can give 50 Mvar, and must keep 15 of them free.
reserve = rpp.CustomLimit("reserve", ["q_gen_mvar"], lambda f: 50 - f["q_gen_mvar"][:, 1], lower=15)
# Generator 3 is paid 3 for each Mvarh that it gives or takes.
fee = rpp.CustomCost("fee", ["q_gen_mvar"], lambda f: 3 * np.abs(f["q_gen_mvar"][:, 2]))
# Buses 4 and 5 share a yard, which has room for one bank.
yard = rpp.CustomRule("yard", lambda p: len({4, 5} & set(p.element[p.control == "capacitor"])) - 1)

result = rpp.plan(study, terms=[reserve, fee, yard])
print(f"{result.status}: {len(result.capacitors)} banks earn {result.annual_profit:,.0f} a year")
print(result.capacitors, result.costs.round(), sep="\n")
print(result.risk.set_index("quantity").loc["reserve", ["risk_before", "risk", "risk_upper"]])
