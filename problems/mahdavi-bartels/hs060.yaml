description: A small-residual fit on a quartic surface, in a box.
source: Hock and Schittkowski (1981), problem 60, halved as in Mahdavi-Amiri and Bartels (1987)
variables:
  x1: {start: 2, lower: -10, upper: 10}
  x2: {start: 2, lower: -10, upper: 10}
  x3: {start: 2, lower: -10, upper: 10}
residuals: [x1 - 1, x1 - x2, (x2 - x3)^2]
constraints:
  - x1*(1 + x2^2) + x3^4 == 4 + 3*sqrt(2)
solver: {method: mahdavi-bartels}
expect: {status: optimal, objective: 0.0162841}
