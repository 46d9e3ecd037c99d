description: A zero-residual fit under two nonlinear equalities, singular at the solution.
source: Hock and Schittkowski (1981), problem 46, halved as in Mahdavi-Amiri and Bartels (1987)
variables: {x1: sqrt(2)/2, x2: 1.75, x3: 0.5, x4: 2, x5: 2}
residuals: [x1 - x2, x3 - 1, (x4 - 1)^2, (x5 - 1)^3]
constraints:
  - x1^2*x4 + sin(x4 - x5) == 1
  - x2 + x3^4*x4^2 == 2
solver: {method: mahdavi-bartels}
expect: {status: optimal, objective: 0}  # where every variable is 1
