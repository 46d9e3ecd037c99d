description: >
  The flows in a town's water mains (made-up figures). They minimise the network's content, and the multiplier of
  each balance is the head lost on the way to that junction, in metres.
data:
  junctions: {file: water-junctions.csv, index: name}
  pipes: water-pipes.csv
parameters:
  friction: 0.02
  # Darcy and Weisbach: a flow of q litres a second loses resistance*q**2 metres of head.
  resistance[p in pipes]: 8e-6*friction*pipes.length[p]/(9.81*pi**2*pipes.diameter[p]**5)
variables:
  flow[pipes]: 10
minimize: sum(resistance[p]*Abs(flow[p])**3/3 for p in pipes)
constraints:
  balance[j in junctions]: sum(flow[p] for p in pipes if pipes.to[p] == j)
    - sum(flow[p] for p in pipes if pipes.from[p] == j) == junctions.demand[j]
# From the equations for the junctions' heads, solved by SciPy's fsolve.
expect:
  objective: 286.7284972
  x: {flow: [90, 42.780423, 35.219577, 19.068627, 6.2882038, 20.931373, -2.931373]}
