description: The point nearest to (2, 1) between a parabola and a line.
source: Hock and Schittkowski (1981), problem 22; Table 2 of Liu and Yuan (2000)
variables: {x1: 2, x2: 2}
minimize: (x1 - 2)^2 + (x2 - 1)^2
constraints:
  line: x1 + x2 <= 2
  parabola: x2 >= x1^2
expect: {status: optimal, objective: 1, x: {x1: 1, x2: 1}}
