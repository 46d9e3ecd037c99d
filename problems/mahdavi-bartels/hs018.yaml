description: A weighted distance from the origin, beyond a hyperbola and a circle.
source: Hock and Schittkowski (1981), problem 18, halved as in Mahdavi-Amiri and Bartels (1987)
variables:
  x1: {start: 2, lower: 2, upper: 50}
  x2: {start: 2, lower: 0, upper: 50}
residuals: [x1/10, x2]
constraints:
  - x1*x2 >= 25
  - x1^2 + x2^2 >= 25
solver: {method: mahdavi-bartels}
expect: {status: optimal, objective: 2.5}
