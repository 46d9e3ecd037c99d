description: The lightest steel cantilever of rectangular section that carries a load at its tip.
parameters:
  load: 12e3         # N
  span: 2.5          # m
  modulus: 210e9     # Pa
  density: 7850      # kg/m^3
  max_stress: 165e6  # Pa
variables:
  width: {start: 0.1, lower: 0.01}   # m
  height: {start: 0.1, lower: 0.01}  # m
define:
  inertia: width*height**3/12
minimize: density*span*width*height
constraints:
  stress: load*span*height/(2*inertia) <= max_stress
  deflection: load*span**3/(3*modulus*inertia) <= span/250
  slenderness: height <= 4*width
# Deflection and slenderness bind, so height**4 = 4000*load*span**2/modulus.
expect: {objective: 185.43881957}
