description: Differences of neighbours under three linear equalities.
source: Hock and Schittkowski (1981), problem 50, halved as in Mahdavi-Amiri and Bartels (1987)
variables:
  x: [35, -31, 11, 5, -5]
residuals:
  - x[1] - x[2]
  - x[2] - x[3]
  - (x[3] - x[4])^2
  - x[4] - x[5]
constraints:
  - x[i] + 2*x[i+1] + 3*x[i+2] == 6 for i in 1..3
solver: {method: mahdavi-bartels}
expect: {status: optimal, objective: 0}  # where every variable is 1
