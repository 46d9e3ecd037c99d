"""`nlpsolve STUB -AMPL [key=value ...]`: the way in which AMPL, Pyomo and JuMP call a solver."""
