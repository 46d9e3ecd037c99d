description: A curved valley on a parabolic cylinder.
source: Hock and Schittkowski (1981), problem 27, halved as in Mahdavi-Amiri and Bartels (1987)
variables: {x1: 2, x2: 2, x3: 2}
residuals: [(x1 - 1)/10, x2 - x1^2]
constraints:
  - x1 + x3^2 == -1
solver: {method: mahdavi-bartels}
expect: {status: optimal, objective: 0.02}  # at (-1, 1, 0)
