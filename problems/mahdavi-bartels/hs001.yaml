description: Rosenbrock's valley, with a bound that is not met.
source: Hock and Schittkowski (1981), problem 1, halved as in Mahdavi-Amiri and Bartels (1987)
variables:
  x1: -2
  x2: {start: 1, lower: -1.5}
residuals: [10*(x2 - x1^2), 1 - x1]
solver: {method: mahdavi-bartels}
expect: {status: optimal, objective: 0}  # at (1, 1)
