"""What a problem says about one of its tables. Whatever it leaves out is worked out from the file."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Layout:
    """Lines are those of the file, or a sheet's rows, counted from 1."""

    index: tuple[str, ...] = ()
    sheet: str | None = None
    header: int | None = None  # its line
    columns: tuple[str, ...] = ()  # names in place of the header's; without `header`, the file has none
    skip: tuple[range, ...] = ()  # lines
    skip_last: int = 0  # rows
    separator: str | None = None  # " " stands for any run of spaces and tabs
    decimal: str | None = None
    encoding: str | None = None
    keeps_summaries: bool = False

    def skips(self, line: int) -> bool:
        return any(line in lines for lines in self.skip) or line < (self.header or 0)
