description: Rosenbrock's valley beyond a hyperbola. The multipliers are large, so mu must fall far.
source: Hock and Schittkowski (1981), problem 15, halved as in Mahdavi-Amiri and Bartels (1987)
variables:
  x1: {start: -2, upper: 0.5}
  x2: 1
residuals: [10*(x2 - x1^2), 1 - x1]
constraints:
  - x1*x2 >= 1
  - x1 + x2^2 >= 0
solver: {method: mahdavi-bartels}
expect: {status: optimal, objective: 153.25}  # at (0.5, 2)
