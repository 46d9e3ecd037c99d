"""Han (1975) reports no runs, so this shows its method on the problems built to expose the Maratos effect."""

from tests.tables.markdown import table
from tests.tables.papadakis import RUNS, cut_steps

PENALTIES = {"maratos": 1, "powell": 10}  # just above the multipliers at the solutions, 0.5 and 9.5


def _steps(result):
    text = f"{result.iterations} ({len(cut_steps(result))})"
    return text if result.status == "optimal" else f"{text}, {result.status}"


def tables() -> dict[str, str]:
    rows = []
    for run in RUNS:
        fixed = {"r": PENALTIES[run.problem]}
        han = [run.solve("han", **option) for option in (fixed, {}, {"full_steps": True})]
        rows.append([run.label, *map(_steps, [*han, run.solve()])])
    headings = ["run", "fixed r", "rising r", "rising r, full_steps", "papadakis"]
    caption = (
        "Iterations, with the shortened steps in brackets. The fixed r is 1 for maratos and 10 for powell"
    )
    return {caption: table(headings, rows)}
