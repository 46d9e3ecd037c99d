description: The point nearest to the origin outside a cylinder, which touches a bound there.
source: Hock and Schittkowski (1981), problem 30, halved as in Mahdavi-Amiri and Bartels (1987)
variables:
  x1: {start: 1, lower: 1, upper: 10}
  x2: {start: 1, lower: -10, upper: 10}
  x3: {start: 1, lower: -10, upper: 10}
residuals: [x1, x2, x3]
constraints:
  - x1^2 + x2^2 >= 1
solver: {method: mahdavi-bartels}
expect: {status: optimal, objective: 0.5}  # at (1, 0, 0)
