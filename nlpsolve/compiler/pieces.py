"""A second outline of a problem that has kinks, in which controls choose a smooth piece (see `program.kinks`)."""

import math
from functools import reduce

from nlpsolve.compiler.program.graph import ONE, ZERO, Graph, Op
from nlpsolve.compiler.program.kinks import ABOVE, AT_TIP, BELOW, CONTROLS, Kind, KinkFamily
from nlpsolve.compiler.program.outline import Outline, RowFamily, VariableFamily
from nlpsolve.compiler.rewriting import rewrite
from nlpsolve.compiler.squares import Signs, Square, SquaredCone, as_squares, squared_cone
from nlpsolve.errors import Place

# Where one of these holds a variable, the problem has pieces.
KINKED = frozenset(("Abs", "Max", Op.LARGEST, "lt", "le", "sign", "Heaviside", "interp", "root"))


def add_controls(graph: Graph, outline: Outline, signs: Signs) -> list[KinkFamily]:
    """Rewrite the outline. The switches' rows follow its constraints, and the controls its variables."""
    builder = _Builder(graph, outline, signs)
    cones = [squared_cone(graph, row, signs) for row in outline.constraints]
    parts = [node for cone in cones if cone for node in (*cone.axis, *(s.base for s in cone.squares))]
    new = rewrite(graph, outline, builder.controlled, also=parts)
    for at, cone in enumerate(cones):
        if cone:
            row = outline.constraints[at]
            graph.place = row.place
            squares = [square._replace(base=new.get(square.base, square.base)) for square in cone.squares]
            cone = cone._replace(squares=squares, axis=tuple(new.get(node, node) for node in cone.axis))
            outline.constraints[at] = row._replace(value=builder.unsquared(cone, row))
    outline.constraints += builder.rows
    return builder.kinks


class _Controls:
    def __init__(self, graph: Graph, outline: Outline, domain: int) -> None:
        self.graph, self.domain, self.first = graph, domain, len(outline.variables)
        slots = [
            graph.make(Op.SLOT, (), ("variable", self.first + at), domain) for at in range(len(CONTROLS))
        ]
        outline.variables += [VariableFamily(name, domain, None, ZERO, ZERO, Place(1)) for name in CONTROLS]
        self.side, width, self.anchor = (graph.aligned(Op.VAR, (slot,)) for slot in slots)
        self.width = graph.shift(width)
        self.is_rounded = graph.apply("lt", ZERO, self.width)
        self.is_forced = graph.apply("eq", graph.apply("Abs", self.side), ONE)

    def has(self, side: float) -> int:
        return self.graph.apply("eq", self.side, self.graph.number(side))

    def is_below(self, as_written: int) -> int:
        return self.graph.select(self.is_forced, self.has(BELOW), as_written)

    def rounded_root(self, square: int) -> int:
        """sqrt(square + width**2), and 1 where there is no width."""
        graph = self.graph
        widened = graph.add(square, graph.multiply(self.width, self.width))
        return graph.apply("sqrt", graph.select(self.is_rounded, widened, ONE))


class _Builder:
    def __init__(self, graph: Graph, outline: Outline, signs: Signs) -> None:
        self.graph, self.outline, self.signs = graph, outline, signs
        self.kinks: list[KinkFamily] = []
        self.rows: list[RowFamily] = []

    def controlled(self, node: int) -> int:
        graph = self.graph
        op, args, data, _ = graph.nodes[node]
        match op:
            case "lt" | "le":
                return self._kink(Kind.CONDITION, graph.subtract(*args)).is_below(node)
            case "sign" | "Heaviside":
                controls = self._kink(Kind.CONDITION, args[0])
                step = graph.select(controls.has(BELOW), graph.number(-1 if op == "sign" else 0), ONE)
                return graph.select(controls.is_forced, step, node)
            case "Abs":
                return self._larger(args[0], graph.scale(-1, args[0]))
            case "Max":
                return reduce(self._larger, args)
            case Op.LARGEST:
                return self._largest(node, args[0], data)
            case "interp":
                return self._lines(node, *args[:2])
            case "sqrt" | "root" if squares := as_squares(graph, args[0]):
                return self._norm(squares, args[0], graph.nodes[node].domain)[0]
        return node

    def unsquared(self, cone: SquaredCone, row: RowFamily) -> int:
        """The row as norm - |axis| wherever its cone is rounded off or at the tip: squared, it has no slope there."""
        graph, (first, second), squares = self.graph, cone.axis, cone.squares
        axis = graph.combine([(0.5, first), (0.5, second)]) if first != second else first
        if first != second:  # a rotated cone: z w = ((z + w)/2)**2 - ((z - w)/2)**2
            half_gap = graph.scale(0.5, graph.subtract(first, second))
            squares = [*squares, Square(cone.weight, half_gap, row.domain)]
        if not cone.is_one_sided:
            axis = self._larger(axis, graph.scale(-1, axis))
        radius = graph.multiply(graph.apply("sqrt", cone.weight), axis)
        total = graph.add(*(square.total(graph, row.domain) for square in squares))
        norm, controls = self._norm(squares, total, row.domain, radius)
        excess = graph.subtract(norm, radius)
        is_engaged = graph.apply("either", controls.is_rounded, controls.has(AT_TIP))
        return graph.select(is_engaged, graph.scale(cone.sign, excess), row.value)

    def _kink(self, kind: Kind, switch: int) -> _Controls:
        controls = _Controls(self.graph, self.outline, self.graph.nodes[switch].domain)
        self._add(kind, controls, [(switch, controls.domain)])
        return controls

    def _add(
        self, kind: Kind, controls: _Controls, switches: list[tuple[int, int]], knot: int | None = None
    ) -> None:
        graph, first = self.graph, len(self.outline.constraints) + len(self.rows)
        is_shown = graph.apply("ne", controls.side, ZERO)
        free = graph.number(-math.inf), graph.number(math.inf)
        for switch, domain in [*switches, *([] if knot is None else [(knot, controls.domain)])]:
            value = graph.spread(graph.select(is_shown, switch, ZERO), domain)
            self.rows.append(RowFamily("switch", domain, value, *free, graph.place))
        rows = range(first, first + len(switches))
        knots = None if knot is None else rows.stop
        self.kinks.append(KinkFamily(kind, controls.domain, controls.first, rows, graph.place, knots))

    def _larger(self, a: int, b: int) -> int:
        graph = self.graph
        if not (graph.varies[a] or graph.varies[b]):
            return graph.apply("Max", a, b)
        controls = self._kink(Kind.CORNER, switch := graph.subtract(a, b))
        rounded = graph.combine(
            [(0.5, a), (0.5, b), (0.5, controls.rounded_root(graph.multiply(switch, switch)))]
        )
        sharp = graph.select(controls.is_below(graph.apply("lt", switch, ZERO)), b, a)
        return graph.select(controls.is_rounded, rounded, sharp)

    def _largest(self, node: int, term: int, domain: int) -> int:
        graph, controls = self.graph, _Controls(self.graph, self.outline, domain)

        def over_range(op: str, operand: int) -> int:
            return graph.reduce(op, operand, domain)

        top, width = map(graph.shift, (node, over_range(Op.LARGEST, controls.width)))
        is_rounded = graph.apply("lt", ZERO, width)
        width = graph.select(is_rounded, width, ONE)
        weights = over_range(Op.SUM, graph.apply("exp", graph.divide(graph.subtract(term, top), width)))
        rounded = graph.add(top, graph.multiply(width, graph.apply("log", weights)))
        is_forced = graph.apply("lt", ZERO, over_range(Op.SUM, graph.select(controls.has(ABOVE), ONE, ZERO)))
        is_peak = graph.make(Op.PEAK, (graph.spread(term, domain),), domain, domain)
        sharp = over_range(
            Op.SUM, graph.select(graph.select(is_forced, controls.has(ABOVE), is_peak), term, ZERO)
        )
        self._add(Kind.LARGEST, controls, [(graph.subtract(term, sharp), domain)])
        return graph.select(is_rounded, rounded, sharp)

    def _lines(self, node: int, curve: int, x: int) -> int:
        graph, controls = self.graph, _Controls(self.graph, self.outline, self.graph.nodes[node].domain)
        anchor = graph.shift(controls.anchor)
        knot = graph.select(controls.is_forced, anchor, graph.apply("nearest_knot", curve, x))
        switch, radius = graph.subtract(x, knot), graph.apply("knot_radius", curve, knot)
        height, left, right = (
            graph.shift(graph.apply("interp", curve, at, order))
            for at, order in ((knot, ZERO), (graph.subtract(knot, radius), ONE), (knot, ONE))
        )
        self._add(Kind.KNOT, controls, [(switch, controls.domain)], knot)
        slope = graph.select(controls.has(BELOW), left, right)
        is_across = graph.apply("le", graph.multiply(controls.side, switch), ZERO)
        carried_on = graph.add(height, graph.multiply(slope, switch))
        # The rounding fades out halfway to the next knot.
        square = graph.multiply(switch, switch)
        reach = graph.divide(square, graph.multiply(radius, radius))
        fade = graph.apply("Max", ZERO, graph.subtract(ONE, reach))
        bulge = graph.subtract(controls.rounded_root(square), graph.apply("Abs", switch))
        bulge = reduce(graph.multiply, (graph.subtract(right, left), bulge, fade, fade))
        rounded = graph.combine([(1.0, node), (0.5, graph.select(controls.is_rounded, bulge, ZERO))])
        return graph.select(graph.apply("both", controls.is_forced, is_across), carried_on, rounded)

    def _norm(
        self, squares: list[Square], total: int, domain: int, radius: int | None = None
    ) -> tuple[int, _Controls]:
        """`radius` is what a squared cone compares it with."""
        graph, controls = self.graph, _Controls(self.graph, self.outline, domain)
        components = [(graph.multiply(graph.apply("sqrt", s.weight), s.base), s.domain) for s in squares]
        self._add(Kind.NORM if radius is None else Kind.SQUARED_CONE, controls, components, radius)
        sharp = graph.apply("root", graph.select(controls.has(AT_TIP), ZERO, total))
        rounded = graph.subtract(controls.rounded_root(total), controls.width)
        return graph.add(graph.select(controls.is_rounded, rounded, sharp), controls.anchor), controls
