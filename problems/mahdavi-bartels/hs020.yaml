description: Rosenbrock's valley outside two parabolas and a circle. A lower minimum, 19.099365, lies at x1 = 0.5.
source: Hock and Schittkowski (1981), problem 20, halved as in Mahdavi-Amiri and Bartels (1987)
variables:
  x1: {start: -2, lower: -0.5, upper: 0.5}
  x2: 1
residuals: [10*(x2 - x1^2), 1 - x1]
constraints:
  - x1 + x2^2 >= 0
  - x1^2 + x2 >= 0
  - x1^2 + x2^2 >= 1
solver: {method: mahdavi-bartels}
expect: {status: optimal, objective: 20.099365}
