description: A linear residual on a parabola.
source: Hock and Schittkowski (1981), problem 6, halved as in Mahdavi-Amiri and Bartels (1987)
variables: {x1: -1.2, x2: 1}
residuals: [1 - x1]
constraints:
  - 10*(x2 - x1^2) == 0
solver: {method: mahdavi-bartels}
expect: {status: optimal, objective: 0}  # at (1, 1)
