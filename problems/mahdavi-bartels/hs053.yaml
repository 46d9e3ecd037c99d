description: The residuals of problem 51 under the equalities of problem 52, in a box.
source: Hock and Schittkowski (1981), problem 53, halved as in Mahdavi-Amiri and Bartels (1987)
variables:
  x1: {start: 2, lower: -10, upper: 10}
  x2: {start: 2, lower: -10, upper: 10}
  x3: {start: 2, lower: -10, upper: 10}
  x4: {start: 2, lower: -10, upper: 10}
  x5: {start: 2, lower: -10, upper: 10}
residuals: [x1 - x2, x2 + x3 - 2, x4 - 1, x5 - 1]
constraints:
  - x1 + 3*x2 == 0
  - x3 + x4 == 2*x5
  - x2 == x5
solver: {method: mahdavi-bartels}
expect: {status: optimal, objective: 2.0465116}  # 88/43
