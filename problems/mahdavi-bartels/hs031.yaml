description: A weighted distance from the origin, beyond a hyperbola.
source: Hock and Schittkowski (1981), problem 31, halved as in Mahdavi-Amiri and Bartels (1987)
variables:
  x1: {start: 1, lower: -10, upper: 10}
  x2: {start: 1, lower: 1, upper: 10}
  x3: {start: 1, lower: -10, upper: 1}
residuals: [3*x1, x2, 3*x3]
constraints:
  - x1*x2 >= 1
solver: {method: mahdavi-bartels}
expect: {status: optimal, objective: 3}
