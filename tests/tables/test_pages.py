"""The pages of the five methods show what `make tables` prints. `python -m tests.tables --write` renews them."""

import re

import pytest

from tests.tables.markdown import cells_of, counterpart
from tests.tables.papers import PAPERS, page_of, tables_of

NUMBER = re.compile(r"\d+(?:\.\d+)?(?:e[-+]\d+)?")
BEST_TO_WORST = re.compile(r"\d+-\d+")
SHORT_RUN = 20  # a count up to this must be exact


def leeway(figure):
    """Another machine's rounding may change the course of a long run, and with it a small residual."""
    if figure.isdigit():
        return max(int(figure) - SHORT_RUN, 0) / 4
    return float(figure) * (0.05 if "e-" in figure else 1e-6)


def agree(shown, printed):
    pairs = zip(NUMBER.findall(shown), NUMBER.findall(printed))
    if BEST_TO_WORST.fullmatch(shown) and BEST_TO_WORST.fullmatch(printed):  # extremes of many runs
        return all(1 / 2 <= int(old) / int(new) <= 2 for old, new in pairs)
    return NUMBER.sub("#", shown) == NUMBER.sub("#", printed) and all(
        abs(float(old) - float(new)) <= leeway(old) for old, new in pairs
    )


@pytest.mark.parametrize("paper", PAPERS)
def test_the_page_has_every_table_as_it_comes_out(paper):
    for table in tables_of(paper).values():
        shown = cells_of(counterpart(page_of(paper).read_text(), table))
        for old, new in zip(shown, cells_of(table), strict=True):
            assert all(map(agree, old, new)), f"the page has {old}, but the run gives {new}"


def test_a_stale_figure_is_noticed():
    assert agree("42-117", "57-171") and not agree("42-117", "42-300")
    assert agree("48 (46)", "49 (47)") and agree("2.90e-05", "2.91e-05")
    stale = [
        ("9-18-10", "9-17-10"),
        ("680.6300574", "680.64"),
        ("1e-05", "1e-06"),
        ("40", "50"),
        ("yes", "no"),
    ]
    assert not any(agree(*pair) for pair in stale)
