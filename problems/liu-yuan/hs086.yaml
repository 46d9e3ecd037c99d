description: Colville's first problem, a cubic under ten linear inequalities.
source: Hock and Schittkowski (1981), problem 86; Table 2 of Liu and Yuan (2000)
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
  x[1..5]: {start: [0, 0, 0, 0, 1], lower: 0}
minimize: sum(e[j]*x[j] + d[j]*x[j]^3 for j in 1..5) + sum(c[i, j]*x[i]*x[j] for i in 1..5, j in 1..5)
constraints:
  row: sum(a[i, j]*x[j] for j in 1..5) >= b[i] for i in 1..10
expect: {status: optimal, objective: -32.34867897}
