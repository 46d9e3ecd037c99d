description: The point nearest to (2, 1) on a line and within an ellipse.
source: Hock and Schittkowski (1981), problem 14; Table 2 of Liu and Yuan (2000)
variables: {x1: 2, x2: 2}
minimize: (x1 - 2)^2 + (x2 - 1)^2
constraints:
  line: x1 - 2*x2 + 1 == 0
  ellipse: x1^2/4 + x2^2 <= 1
expect: {status: optimal, objective: 1.3934649807}  # 9 - 23 sqrt(7)/8
