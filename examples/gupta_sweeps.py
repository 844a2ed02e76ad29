"""Gupta's 6.4: a voltage of IEEE 118, as lines fail less often and as the load falls.

A generator holds his bus 66 in the standard case, so this watches the load bus 118.
"""

import rpp

study = rpp.load_study("ieee118_gupta")
study = study.replace(
    loads=study.loads[:2],  # all that are normal then follow one scale
    outages={"branch_availability": 0.99, "max_branches_out": 1},
    plf={"method": "mc", "samples": 5000, "quantities": ["vm_pu"]},
)
values = {"loads[1].scale": [1.0, 1.5], "outages.branch_availability": [0.99, 0.998]}
result = rpp.sweep(study, values, watch="vm_pu:118")
print(result.table.filter(regex="scale|availability|unsolved|118 (mean|std)").round(4).to_string())
result.write("results/example-gupta-sweeps")
