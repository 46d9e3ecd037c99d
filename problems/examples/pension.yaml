description: The mix of funds with the least variance for a target return, from a covariance matrix (made-up figures).
data:
  funds: {file: pension-funds.csv, index: fund}
  cov: {file: pension-covariance.csv, index: fund}
parameters:
  target: 0.05
variables:
  weight[funds]: {start: 1/len(funds), lower: 0}
define:
  variance: sum(cov[a, b]*weight[a]*weight[b] for a in funds, b in funds)
  in_shares: sum(weight[f] for f in funds if funds.kind[f] == "shares")
minimize: sqrt(variance)
constraints:
  budget: sum(weight) == 1
  gain: dot(funds.gain, weight) >= target
  caution: in_shares <= 0.6
# Only `budget` and `gain` bind, so with B their rows, weight = cov⁻¹ B' (B cov⁻¹ B')⁻¹ (1, target).
expect:
  objective: 0.06934149179
  x: {"weight[Gilts]": 0.12985433, "weight[World shares]": 0.16891475}
