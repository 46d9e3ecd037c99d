description: Linear residuals that do not vanish under three linear equalities.
source: Hock and Schittkowski (1981), problem 52, halved as in Mahdavi-Amiri and Bartels (1987)
variables: {x1: 2, x2: 2, x3: 2, x4: 2, x5: 2}
residuals: [4*x1 - x2, x2 + x3 - 2, x4 - 1, x5 - 1]
constraints:
  - x1 + 3*x2 == 0
  - x3 + x4 == 2*x5
  - x2 == x5
solver: {method: mahdavi-bartels}
expect: {status: optimal, objective: 2.6633238}  # 1859/698
