"""Print each paper's tables, ours beside the published, from real runs."""

from importlib import import_module

import click

PAPERS = ("liu-yuan", "han", "papadakis", "coleman-conn", "mahdavi-bartels")


@click.command(help=__doc__)
@click.argument("papers", nargs=-1, type=click.Choice(PAPERS))
def main(papers):
    for paper in papers or PAPERS:
        tables = import_module(f"tests.tables.{paper.replace('-', '_')}").tables()
        click.echo(f"## {paper}\n\n{tables.strip()}\n")


if __name__ == "__main__":
    main()
