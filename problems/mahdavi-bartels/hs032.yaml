description: Linear residuals on a simplex, with a cubic constraint.
source: Hock and Schittkowski (1981), problem 32, halved as in Mahdavi-Amiri and Bartels (1987)
variables:
  x1: {start: 0.1, lower: 0}
  x2: {start: 0.7, lower: 0}
  x3: {start: 0.2, lower: 0}
residuals: [x1 + 3*x2 + x3, 2*(x1 - x2)]
constraints:
  - x1 + x2 + x3 == 1
  - 6*x2 + 4*x3 - x1^3 >= 3
solver: {method: mahdavi-bartels}
expect: {status: optimal, objective: 0.5}  # at (0, 0, 1)
