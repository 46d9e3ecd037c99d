description: The Rosen-Suzuki problem, a convex quadratic within three ellipsoids.
source: Hock and Schittkowski (1981), problem 43; Table 2 of Liu and Yuan (2000)
variables: {x1: 0, x2: 0, x3: 0, x4: 0}
minimize: x1^2 + x2^2 + 2*x3^2 + x4^2 - 5*x1 - 5*x2 - 21*x3 + 7*x4
constraints:
  - x1^2 + x2^2 + x3^2 + x4^2 + x1 - x2 + x3 - x4 <= 8
  - x1^2 + 2*x2^2 + x3^2 + 2*x4^2 - x1 - x4 <= 10
  - 2*x1^2 + x2^2 + x3^2 + 2*x1 - x2 - x4 <= 5
expect: {status: optimal, objective: -44}  # at (0, 1, 2, -1)
