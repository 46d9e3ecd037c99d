description: A sum of squares under three linear equations.
source: Hock and Schittkowski (1981), problem 52; Table 2 of Liu and Yuan (2000)
variables: {x1: 2, x2: 2, x3: 2, x4: 2, x5: 2}
minimize: (4*x1 - x2)^2 + (x2 + x3 - 2)^2 + (x4 - 1)^2 + (x5 - 1)^2
constraints:
  - x1 + 3*x2 == 0
  - x3 + x4 == 2*x5
  - x2 == x5
expect: {status: optimal, objective: 5.3266475645}  # 1859/349
