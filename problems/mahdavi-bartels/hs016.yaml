description: Rosenbrock's valley outside two parabolas. Another minimum is 11.57233.
source: Hock and Schittkowski (1981), problem 16, halved as in Mahdavi-Amiri and Bartels (1987)
variables:
  x1: {start: -2, lower: -0.5, upper: 0.5}
  x2: {start: 1, upper: 1}
residuals: [10*(x2 - x1^2), 1 - x1]
constraints:
  - x1 + x2^2 >= 0
  - x1^2 + x2 >= 0
solver: {method: mahdavi-bartels}
expect: {status: optimal, objective: 0.125}  # at (0.5, 0.25)
