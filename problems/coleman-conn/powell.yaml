name: powell-exponential
description: >-
  Powell's exponential of a product, under three nonlinear equalities.
  The paper's other start is --set "x[1]=-1.5" --set "x[2]=1.5".
source: Hock and Schittkowski (1981), problem 80 without its bounds; Table 1 of Coleman and Conn (1982)
variables:
  x: [-2, 2, 2, -1, -1]
minimize: exp(prod(x[i] for i in 1..5))
constraints:
  - sum(x[i]^2 for i in 1..5) == 10
  - x[2]*x[3] == 5*x[4]*x[5]
  - x[1]^3 + x[2]^3 == -1
solver: {method: coleman-conn}
expect: {status: optimal, objective: 0.05394984777}
