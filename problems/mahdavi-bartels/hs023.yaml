description: The point nearest to the origin outside five curves.
source: Hock and Schittkowski (1981), problem 23, halved as in Mahdavi-Amiri and Bartels (1987)
variables:
  x1: {start: 3, lower: -50, upper: 50}
  x2: {start: 1, lower: -50, upper: 50}
residuals: [x1, x2]
constraints:
  - x1 + x2 >= 1
  - x1^2 + x2^2 >= 1
  - 9*x1^2 + x2^2 >= 9
  - x1^2 >= x2
  - x2^2 >= x1
solver: {method: mahdavi-bartels}
expect: {status: optimal, objective: 1}  # at (1, 1); the paper prints 10
