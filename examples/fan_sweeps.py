"""Fan's 6.3 and 6.4: how the correlation and the penetration of PV spread a voltage and a flow.

Fan's grid is not public, so this is IEEE 118 with 17 plants, whose 50 MW each are 20 % of the load.
"""

import rpp

study = rpp.load_study("ieee118_dispatch").replace(
    plf={"method": "mc", "samples": 20_000, "quantities": ["vm_pu"]}
)
watch = ["vm_pu:21", "s_from_mva:8"]
for name, values in {
    "correlation": {"pv.correlation": [0.0, 0.5, 1.0]},
    "penetration": {"pv.rated_mw": [12.5, 25, 37.5, 50], "pv.correlation": [0.5]},
}.items():
    result = rpp.sweep(study, values, watch=watch)
    print(result.table.filter(regex="^pv|mean|std|q10|q90").round(4).to_string())
    result.write(f"results/example-fan-{name}")
