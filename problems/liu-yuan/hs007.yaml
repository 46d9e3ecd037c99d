description: A logarithm on a closed quartic curve.
source: Hock and Schittkowski (1981), problem 7; Table 2 of Liu and Yuan (2000)
variables: {x1: 2, x2: 2}
minimize: log(1 + x1^2) - x2
constraints:
  curve: (1 + x1^2)^2 + x2^2 == 4
expect: {status: optimal, objective: -1.7320508076, x: {x1: 0, x2: 1.7320508}, tol: 1e-5}
