description: Colville's second problem, the dual of his first (problems/liu-yuan/hs086.yaml), on the same data.
source: Hock and Schittkowski (1981), problem 117; Table 1 of Coleman and Conn (1982)
parameters:
  e: [-15, -27, -36, -18, -12]
  c:
    - [ 30, -20, -10,  32, -10]
    - [-20,  39,  -6, -31,  32]
    - [-10,  -6,  10,  -6, -10]
    - [ 32, -31,  -6,  39, -20]
    - [-10,  32, -10, -20,  30]
  d: [4, 8, 10, 6, 2]
  a:
    - [ -16,  2,  0,   1,    0]
    - [   0, -2,  0, 0.4,    2]
    - [-3.5,  0,  2,   0,    0]
    - [   0, -2,  0,  -4,   -1]
    - [   0, -9, -2,   1, -2.8]
    - [   2,  0, -4,   0,    0]
    - [  -1, -1, -1,  -1,   -1]
    - [  -1, -2, -3,  -2,   -1]
    - [   1,  2,  3,   4,    5]
    - [   1,  1,  1,   1,    1]
  b: [-40, -2, -0.25, -4, -4, -1, -40, -60, 5, 1]
variables:
  u[1..10]:  # the multipliers of the first problem's rows
    start: [0.001, 0.001, 0.001, 0.001, 0.001, 0.001, 60, 0.001, 0.001, 0.001]
    lower: 0
  x[1..5]: {start: 0.001, lower: 0}
minimize: >-
  sum(c[i, j]*x[i]*x[j] for i in 1..5, j in 1..5) + 2*sum(d[j]*x[j]^3 for j in 1..5)
  - sum(b[i]*u[i] for i in 1..10)
constraints:
  slope: >-
    e[j] + 2*sum(c[i, j]*x[i] for i in 1..5) + 3*d[j]*x[j]^2 >= sum(a[i, j]*u[i] for i in 1..10)
    for j in 1..5
solver: {method: coleman-conn}
expect: {status: optimal, objective: 32.34867897}
