description: Rosenbrock's valley between two parabolas, one of them active with a zero multiplier.
source: Hock and Schittkowski (1981), problem 17, halved as in Mahdavi-Amiri and Bartels (1987)
variables:
  x1: {start: -2, lower: -0.5, upper: 0.5}
  x2: {start: 1, upper: 1}
residuals: [10*(x2 - x1^2), 1 - x1]
constraints:
  - x2^2 >= x1
  - x1^2 >= x2
solver: {method: mahdavi-bartels}
expect: {status: optimal, objective: 0.5}  # at (0, 0)
