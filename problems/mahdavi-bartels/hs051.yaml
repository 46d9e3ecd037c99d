description: Linear residuals that vanish under three linear equalities.
source: Hock and Schittkowski (1981), problem 51, halved as in Mahdavi-Amiri and Bartels (1987)
variables: {x1: 2.5, x2: 0.5, x3: 2, x4: -1, x5: 0.5}
residuals: [x1 - x2, x2 + x3 - 2, x4 - 1, x5 - 1]
constraints:
  - x1 + 3*x2 == 4
  - x3 + x4 == 2*x5
  - x2 == x5
solver: {method: mahdavi-bartels}
expect: {status: optimal, objective: 0}  # where every variable is 1
