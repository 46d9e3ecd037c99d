description: Linear residuals within a ball and a box, from outside both.
source: Hock and Schittkowski (1981), problem 65, halved as in Mahdavi-Amiri and Bartels (1987)
variables:
  x1: {start: -5, lower: -4.5, upper: 4.5}
  x2: {start: 5, lower: -4.5, upper: 4.5}
  x3: {start: 0, lower: -5, upper: 5}
residuals: [x1 - x2, (x1 + x2 - 10)/3, x3 - 5]
constraints:
  - x1^2 + x2^2 + x3^2 <= 48
solver: {method: mahdavi-bartels}
expect: {status: optimal, objective: 0.4767644}
