description: The long-only portfolio of least variance that reaches a target return (made-up figures).
parameters:
  target: 0.08
  mean: [0.03, 0.06, 0.09, 0.12]
  deviation: [0.04, 0.10, 0.17, 0.26]
  correlation:
    - [1.0, 0.2, 0.1, 0.0]
    - [0.2, 1.0, 0.4, 0.3]
    - [0.1, 0.4, 1.0, 0.5]
    - [0.0, 0.3, 0.5, 1.0]
  n: len(mean)
variables:
  share[1..n]: {start: 1/n, lower: 0, upper: 0.4}
define:
  risk[i in 1..n]: share[i]*deviation[i]
minimize: sum(correlation[i, j]*risk[i]*risk[j] for i in 1..n, j in 1..n)
constraints:
  budget: sum(share[i] for i in 1..n) == 1
  return: sum(mean[i]*share[i] for i in 1..n) >= target
