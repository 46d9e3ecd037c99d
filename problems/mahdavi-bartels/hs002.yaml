description: Rosenbrock's valley, cut by a bound. A lower minimum, 0.0252131, lies at positive x1.
source: Hock and Schittkowski (1981), problem 2, halved as in Mahdavi-Amiri and Bartels (1987)
variables:
  x1: -2
  x2: {start: 1, lower: 1.5}
residuals: [10*(x2 - x1^2), 1 - x1]
solver: {method: mahdavi-bartels}
expect: {status: optimal, objective: 2.4706146}
