description: The residuals of problem 46 under two linear equalities.
source: Hock and Schittkowski (1981), problem 49, halved as in Mahdavi-Amiri and Bartels (1987)
variables: {x1: 10, x2: 7, x3: 2, x4: -3, x5: 0.8}
residuals: [x1 - x2, x3 - 1, (x4 - 1)^2, (x5 - 1)^3]
constraints:
  - x1 + x2 + x3 + 4*x4 == 7
  - x3 + 5*x5 == 6
solver: {method: mahdavi-bartels}
expect: {status: optimal, objective: 0}  # where every variable is 1
