"""A probabilistic load flow with plf_core alone: correlated loads and a wind farm on IEEE 14."""

import numpy as np

from plf_core import Limits, Loads, Wind, probabilistic_load_flow, read_case

inputs = [
    Loads(cv=0.05, correlation=0.5, constant_power_factor=True),
    Wind(
        buses=[14],
        rated_mw=20.0,
        speed={"distribution": "weibull", "shape": 2.0, "scale": 8.0},
        curve={"cut_in": 3.0, "rated": 12.0, "cut_out": 25.0},
    ),
]
flows = probabilistic_load_flow(
    read_case("ieee14"),
    inputs,
    method="pem7",
    rng=np.random.default_rng(1),  # for the sample that checks the estimate
    limits=Limits(vm_pu=(1.0, 1.06)),
)

for density in ("cornish-fisher", "empirical"):
    voltage = flows.distribution("vm_pu", 14, density)
    print(f"1 % quantile at bus 14, {density}: {voltage.quantile(0.01):.6f} p.u.")
columns = ["element", "mean", "std", "violation_probability", "disagrees"]
print(flows.outputs.query("quantity == 'vm_pu'")[columns].tail(3))
