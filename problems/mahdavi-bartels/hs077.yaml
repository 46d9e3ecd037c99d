description: A relative of problem 46 whose residuals do not vanish.
source: Hock and Schittkowski (1981), problem 77, halved as in Mahdavi-Amiri and Bartels (1987)
variables: {x1: 2, x2: 2, x3: 2, x4: 2, x5: 2}
residuals: [x1 - 1, x1 - x2, x3 - 1, (x4 - 1)^2, (x5 - 1)^3]
constraints:
  - x1^2*x4 + sin(x4 - x5) == 2*sqrt(2)
  - x2 + x3^4*x4^2 == 8 + sqrt(2)
solver: {method: mahdavi-bartels}
expect: {status: optimal, objective: 0.1207526}
