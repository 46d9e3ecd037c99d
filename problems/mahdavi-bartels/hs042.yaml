description: The point nearest to (1, 2, 3, 4) on a cylinder.
source: Hock and Schittkowski (1981), problem 42, halved as in Mahdavi-Amiri and Bartels (1987)
variables: {x1: 1, x2: 1, x3: 1, x4: 1}
residuals: [x1 - 1, x2 - 2, x3 - 3, x4 - 4]
constraints:
  - x1 == 2
  - x3^2 + x4^2 == 2
solver: {method: mahdavi-bartels}
expect: {status: optimal, objective: 6.9289322}  # 14 - 5*sqrt(2); the paper's 6.055556 is infeasible
