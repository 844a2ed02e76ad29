"""Compares three solvers on one study, at equal budgets and with independent seeds."""

import rpp

study = rpp.load_study("ieee14_contingency").replace(outages=None)
result = rpp.compare(study, ["milp", "ga", "mpsogsa:population=15"], runs=3, budget=400)
print(result.summary[["solver", "rank", "holding", "best_profit", "median_profit"]])
print(result.tests[["first", "second", "a12", "p_holm"]])
result.write("results/example-compare")
