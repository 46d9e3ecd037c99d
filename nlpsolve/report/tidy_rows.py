"""`--tidy`: results as CSV with one line for each element."""

from nlpsolve.report.csv_rows import CsvReport


class TidyReport(CsvReport):
    pass
