description: >
  Chemical equilibrium of burning hydrazine at 3500 K and 750 psi, by least Gibbs energy.
  The species are H, H2, H2O, N, N2, NH, NO, O, O2 and OH.
source: White, Johnson and Dantzig (1958), Chemical equilibrium in complex mixtures
parameters:
  energy: [-6.089, -17.164, -34.054, -5.914, -24.721, -14.986, -24.100, -10.708, -26.662, -22.179]
  atoms:  # of hydrogen, nitrogen and oxygen in each species
    - [1, 2, 2, 0, 0, 1, 0, 0, 0, 1]
    - [0, 0, 0, 1, 2, 1, 1, 0, 0, 0]
    - [0, 0, 1, 0, 0, 0, 1, 1, 2, 1]
  feed: [2, 1, 1]
variables:
  moles[1..10]: {start: 0.1, lower: 0}
define:
  total: sum(moles[s] for s in 1..10)
minimize: sum(moles[s]*(energy[s] + log(moles[s]/total)) for s in 1..10)
constraints:
  balance: sum(atoms[e, s]*moles[s] for s in 1..10) == feed[e] for e in 1..3
expect: {objective: -47.76109086}
