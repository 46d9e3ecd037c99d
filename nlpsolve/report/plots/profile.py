"""The performance profile of Dolan and Moré (2002)."""

import math
from itertools import cycle

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nlpsolve.report.comparison import Scores, method_label
from nlpsolve.report.plots.canvas import compose
from nlpsolve.report.text import count


def draw_profile(scores: Scores) -> Figure:
    def panel(axes: Axes) -> None:
        solved = [sorted(filter(math.isfinite, ratios)) for ratios in scores.ratios]
        end = 1.2 * max(2.0, *(ratios[-1] for ratios in solved if ratios))
        for name, ratios, dashes in zip(scores.names, solved, cycle(["-", "--", "-.", ":"])):
            factors = [1.0, *(ratio for ratio in ratios if ratio > 1), end]
            shares = [rank / scores.problems for rank in range(ratios.count(1), len(ratios) + 1)]
            axes.step(factors, [*shares, shares[-1]], dashes, where="post", label=method_label(name))
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(xlim=(1, end), ylim=(0, 1.02), xlabel=f"factor of the fewest {scores.metric}")
        axes.set_ylabel("share of problems solved within it")
        axes.legend(loc="lower right")

    return compose(f"Performance profile on {count(scores.problems, 'problem')}", [panel])
