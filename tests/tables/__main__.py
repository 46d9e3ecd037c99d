"""Print each paper's tables, ours beside the published, from real runs."""

import click

from tests.tables.markdown import counterpart
from tests.tables.papers import PAPERS, page_of, tables_of


@click.command(help=__doc__)
@click.argument("papers", nargs=-1, type=click.Choice(PAPERS))
@click.option("--write", is_flag=True, help="Put the tables in their pages under docs/methods too.")
def main(papers, write):
    for paper in papers or PAPERS:
        click.echo(f"## {paper}\n")
        for caption, table in tables_of(paper).items():
            click.echo(f"{caption}:\n\n{table}\n")
            if write:
                page = page_of(paper).read_text()
                page_of(paper).write_text(page.replace(counterpart(page, table), table))


if __name__ == "__main__":
    main()
