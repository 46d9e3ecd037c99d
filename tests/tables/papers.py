from importlib import import_module
from pathlib import Path

PAPERS = ("liu-yuan", "han", "papadakis", "coleman-conn", "mahdavi-bartels")


def tables_of(paper: str) -> dict[str, str]:
    """By caption, from real runs."""
    return import_module(f"tests.tables.{paper.replace('-', '_')}").tables()


def page_of(paper: str) -> Path:
    return Path(__file__).parents[2] / "docs" / "methods" / f"{paper}.md"
