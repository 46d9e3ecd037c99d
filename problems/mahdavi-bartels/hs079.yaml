description: Differences of neighbours under three nonlinear equalities.
source: Hock and Schittkowski (1981), problem 79, halved as in Mahdavi-Amiri and Bartels (1987)
variables: {x1: 2, x2: 2, x3: 2, x4: 2, x5: 2}
residuals: [x1 - 1, x1 - x2, x2 - x3, (x3 - x4)^2, (x4 - x5)^2]
constraints:
  - x1 + x2^2 + x3^3 == 2 + 3*sqrt(2)
  - x2 - x3^2 + x4 == 2*sqrt(2) - 2
  - x1*x5 == 2
solver: {method: mahdavi-bartels}
expect: {status: optimal, objective: 0.0393884}
