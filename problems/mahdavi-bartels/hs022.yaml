description: The point nearest to (2, 1) between a parabola and a line.
source: Hock and Schittkowski (1981), problem 22, halved as in Mahdavi-Amiri and Bartels (1987)
variables: {x1: 2, x2: 2}
residuals: [x1 - 2, x2 - 1]
constraints:
  - x1 + x2 <= 2
  - x2 >= x1^2
solver: {method: mahdavi-bartels}
expect: {status: optimal, objective: 0.5}  # at (1, 1)
