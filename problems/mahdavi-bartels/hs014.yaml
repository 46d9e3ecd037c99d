description: The point nearest to (2, 1) on a chord of an ellipse.
source: Hock and Schittkowski (1981), problem 14, halved as in Mahdavi-Amiri and Bartels (1987)
variables: {x1: 2, x2: 2}
residuals: [x1 - 2, x2 - 1]
constraints:
  - x1 == 2*x2 - 1
  - x1^2/4 + x2^2 <= 1
solver: {method: mahdavi-bartels}
expect: {status: optimal, objective: 0.6967325}
