description: A convex quadratic program.
source: Hock and Schittkowski (1981), problem 76; Table 2 of Liu and Yuan (2000)
variables:
  x[1..4]: {start: 0.5, lower: 0}
define:
  quadratic: x[1]^2 + x[2]^2/2 + x[3]^2 + x[4]^2/2 - x[1]*x[3] + x[3]*x[4]
minimize: quadratic - x[1] - 3*x[2] + x[3] - x[4]
constraints:
  - x[1] + 2*x[2] + x[3] + x[4] <= 5
  - 3*x[1] + x[2] + 2*x[3] - x[4] <= 4
  - x[2] + 4*x[3] >= 1.5
expect: {status: optimal, objective: -4.6818181818}  # -103/22
