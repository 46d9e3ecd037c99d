description: The solution is the tip of a cusp, where no multipliers exist.
source: Hock and Schittkowski (1981), problem 13, halved as in Mahdavi-Amiri and Bartels (1987)
variables:
  x1: {start: -2, lower: 0}
  x2: {start: -2, lower: 0}
residuals: [x1 - 2, x2]
constraints:
  - x2 <= (1 - x1)^3
solver: {method: mahdavi-bartels}
expect: {status: degenerate, objective: 0.5, tol: 0.01}  # at (1, 0)
