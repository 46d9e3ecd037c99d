description: Linear residuals on a plane.
source: Hock and Schittkowski (1981), problem 28, halved as in Mahdavi-Amiri and Bartels (1987)
variables: {x1: -4, x2: 1, x3: 1}
residuals: [x1 + x2, x2 + x3]
constraints:
  - x1 + 2*x2 + 3*x3 == 1
solver: {method: mahdavi-bartels}
expect: {status: optimal, objective: 0}  # at (0.5, -0.5, 0.5)
