"""Models of any size, for what a folder of small problems cannot show: a network's light fill, a field's heavy."""

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay, distance_matrix

BUSES, PLATE_CELLS, BLOCK_CELLS = (100, 1000), 100, 16  # at scale 1
MESHED = 0.2  # the share of neighbouring buses that have a line beside those of the spanning tree
BUSES_FOR_A_PLANT, SHEDDING_PRICE = 5, 200


def lines_between(places, generator):
    """Pairs of buses: a spanning tree and some more neighbours, as in a transmission network."""
    triangles = Delaunay(places).simplices.tolist()
    neighbours = sorted({(min(t[k - 1], t[k]), max(t[k - 1], t[k])) for t in triangles for k in range(3)})
    tree = minimum_spanning_tree(distance_matrix(places, places)).tocoo()
    needed = {(min(pair), max(pair)) for pair in zip(tree.row.tolist(), tree.col.tolist())}
    return [pair for pair in neighbours if pair in needed or generator.random() < MESHED]


def network(buses, seed=0):
    """AC optimal power flow in polar form, with every row written out, as other tools export it."""
    generator = np.random.default_rng(seed)
    variables, rows, costs = {}, ["angle0 == 0"], []
    active, reactive = [[] for _ in range(buses)], [[] for _ in range(buses)]
    for i in range(buses):
        variables |= {f"volts{i}": {"start": 1, "lower": 0.95, "upper": 1.05}, f"angle{i}": 0}
        variables[f"support{i}"] = {"lower": -0.1, "upper": 0.1}
        reactive[i].append(f"+ support{i}")
    for i in range(0, buses, BUSES_FOR_A_PLANT):
        variables |= {f"made{i}": {"lower": 0, "upper": 3}, f"excited{i}": {"lower": -1, "upper": 1}}
        active[i].append(f"+ made{i}")
        reactive[i].append(f"+ excited{i}")
        costs.append(f"{generator.uniform(1, 4):.3f}*made{i}**2 + {generator.uniform(10, 40):.3f}*made{i}")
    for one, other in lines_between(generator.random((buses, 2)), generator):
        admittance = 1 / complex(generator.uniform(0.005, 0.02), generator.uniform(0.03, 0.1))
        g, b, rating = f"{admittance.real:.4f}", f"{-admittance.imag:.4f}", generator.uniform(1, 2)
        for i, j in ((one, other), (other, one)):
            p, q, both, turn = f"p{i}_{j}", f"q{i}_{j}", f"volts{i}*volts{j}", f"(angle{i} - angle{j})"
            variables |= {p: 0, q: 0}
            rows += [
                f"{p} == {g}*volts{i}**2 - {g}*{both}*cos{turn} + {b}*{both}*sin{turn}",
                f"{q} == {b}*volts{i}**2 - {b}*{both}*cos{turn} - {g}*{both}*sin{turn}",
                f"{p}**2 + {q}**2 <= {rating**2:.4f}",
            ]
            active[i].append(f"- {p}")
            reactive[i].append(f"- {q}")
    for i, load in enumerate(generator.uniform(0.05, 0.3, buses)):
        variables[f"shed{i}"] = {"lower": 0, "upper": load}  # dear, but it makes every network feasible
        costs.append(f"{SHEDDING_PRICE}*shed{i}")
        rows += [
            f"shed{i} {' '.join(active[i])} == {load:.4f}",
            f"0 {' '.join(reactive[i])} == {load / 4:.4f}",
        ]
    return {"variables": variables, "minimize": " + ".join(costs), "constraints": rows}


def field(cells, dimensions):
    """A self-heating plate or block with cold faces, held near one temperature by coolers of limited power."""
    axes = "ijk"[:dimensions]

    def at(**moved):
        return ", ".join(moved.get(axis, axis) for axis in axes)

    here, inside = at(), ", ".join(f"{axis} in 1..K-1" for axis in axes)
    around = " + ".join(f"T[{at(**{axis: axis + step})}]" for axis in axes for step in ("-1", "+1"))
    faces = []
    for place, axis in enumerate(axes):
        spans = ["1..K-1"] * place + ["0..1"] + ["0..K"] * (dimensions - place - 1)
        loops = ", ".join(f"{name} in {span}" for name, span in zip(axes, spans))
        faces.append(f"T[{at(**{axis: axis + '*K'})}] == 0 for {loops}")
    return {
        "parameters": {"K": cells},
        "variables": {
            f"T[{', '.join(['0..K'] * dimensions)}]": {"upper": 0.5},
            f"cooling[{', '.join(['1..K-1'] * dimensions)}]": {"start": 5, "lower": 0, "upper": 18},
        },
        "minimize": f"sum((T[{here}] - 0.6*i/K)**2 + cooling[{here}]**2/2000 for {inside})/K**{dimensions}",
        "constraints": [
            f"{2 * dimensions}*T[{here}] - ({around}) == (12*exp(T[{here}]) - cooling[{here}])/K**2 for {inside}",
            *faces,
        ],
    }


def models(scale):
    """By name. The numbers of variables grow in proportion to `scale`."""
    for buses in (max(5, round(scale * usual)) for usual in BUSES):
        yield f"network of {buses} buses", network(buses)
    for dimensions, usual in ((2, PLATE_CELLS), (3, BLOCK_CELLS)):
        cells = max(3, round(usual * scale ** (1 / dimensions)))
        yield f"field of {' × '.join([str(cells)] * dimensions)} cells", field(cells, dimensions)
