description: Wood's function, two coupled curved valleys, in a box.
source: Hock and Schittkowski (1981), problem 38; Table 2 of Liu and Yuan (2000)
variables:
  x[1..4]: {start: [-3, -1, -3, -1], lower: -10, upper: 10}
define:
  first_valley: 100*(x[2] - x[1]^2)^2 + (1 - x[1])^2
  second_valley: 90*(x[4] - x[3]^2)^2 + (1 - x[3])^2
  coupling: 10.1*((x[2] - 1)^2 + (x[4] - 1)^2) + 19.8*(x[2] - 1)*(x[4] - 1)
minimize: first_valley + second_valley + coupling
expect: {status: optimal, objective: 0}
