"""Times the full N-1 of ieee118_wind with pem7 beside lightsim2grid: python
benchmarks/outages.py
"""

import warnings
from functools import partial

from jobs import peer_seconds_per_flow
from measuring import markdown_table, seconds

import rpp


def main() -> None:
    warnings.simplefilter("ignore", rpp.ModelWarning)
    every = rpp.load_study("ieee118_wind").replace(outages={"branch_availability": 0.9999})
    studies = {"Voltages and losses": every.replace(plf={"quantities": []}), "All": every}
    flows = rpp.plf(every, "pem7", 0).load_flows
    theirs, rows = flows * peer_seconds_per_flow("case118"), []
    for outputs, study in studies.items():
        runs = [partial(rpp.plf, study, "pem7", 0, threads=threads) for threads in (1, 2)]
        ratios = [f"{min(seconds(run), seconds(run)) / theirs:.2f}" for run in runs]
        rows.append([outputs, f"{flows:,}", f"{theirs:.1f}", *ratios])
    columns = ["Outputs", "Load flows", "Peer's seconds", "Time ratio, one thread", "Two threads"]
    print(markdown_table(columns, rows))


if __name__ == "__main__":
    main()
