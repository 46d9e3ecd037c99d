description: A zero-residual fit on a quartic surface, singular at the solution.
source: Hock and Schittkowski (1981), problem 26, halved as in Mahdavi-Amiri and Bartels (1987)
variables: {x1: -2.6, x2: 2, x3: 2}
residuals: [x1 - x2, (x2 - x3)^2]
constraints:
  - (1 + x2^2)*x1 + x3^4 == 3
solver: {method: mahdavi-bartels}
expect: {status: optimal, objective: 0}  # at (1, 1, 1)
