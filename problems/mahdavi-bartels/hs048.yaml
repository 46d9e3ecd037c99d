description: Linear residuals under two linear equalities.
source: Hock and Schittkowski (1981), problem 48, halved as in Mahdavi-Amiri and Bartels (1987)
variables: {x1: 3, x2: 5, x3: -3, x4: 2, x5: -2}
residuals: [x1 - 1, x2 - x3, x4 - x5]
constraints:
  - x1 + x2 + x3 + x4 + x5 == 5
  - x3 - 2*(x4 + x5) == -3
solver: {method: mahdavi-bartels}
expect: {status: optimal, objective: 0}  # where every variable is 1
