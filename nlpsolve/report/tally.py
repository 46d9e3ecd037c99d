"""Counts over a batch: its summary and its exit code."""

from collections import Counter

from nlpsolve.report.text import count
from nlpsolve.result import STATUSES, Result


class Tally:
    def __init__(self) -> None:
        self.statuses: Counter[str] = Counter()
        self.expected: Counter[str | None] = Counter()
        self.methods: Counter[str] = Counter()
        self.failures = self.diverging = 0
        self.compile_seconds = self.solve_seconds = 0.0

    def add(self, result: Result) -> None:
        self.statuses[result.status] += 1
        self.expected[result.expected] += 1
        self.methods[result.method] += 1
        self.failures += not result.success
        self.diverging += bool(result.diverging)
        self.compile_seconds += result.compile_seconds
        self.solve_seconds += result.solve_seconds

    @property
    def exit_code(self) -> int:
        return 2 if self.statuses["error"] else 1 if self.failures else 0

    def summary(self) -> list[str]:
        found = ", ".join(f"{self.statuses[word]:,} {word}" for word in STATUSES if self.statuses[word])
        checked = self.expected["pass"] + self.expected["fail"]
        used = ", ".join(filter(None, self.methods))
        return [
            f"{count(self.statuses.total(), 'problem')}{used and ', by '}{used}: {found}.",
            f"No finite optimum was found for {count(self.diverging, 'problem')}." if self.diverging else "",
            f"Expectations met: {self.expected['pass']:,} of {checked:,}." if checked else "",
            f"Seconds, summed: {self.compile_seconds:.2f} compiling, {self.solve_seconds:.2f} solving.",
        ]
