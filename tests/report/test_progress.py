import io
import re
import sys
import time

from nlpsolve.report.progress import Progress


def shown_after_a_minute(monkeypatch, is_terminal):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(time, "monotonic", lambda: 0.0)
    progress = Progress(40)
    progress.show(1)  # a batch that ends this soon needs no bar
    monkeypatch.setattr(time, "monotonic", lambda: 60.0)
    progress.show(10)
    progress.clear()
    return screen.getvalue()


def test_the_bar_is_for_terminals_alone(monkeypatch):
    assert shown_after_a_minute(monkeypatch, False) == ""
    shown = re.sub(r"\x1b\[[\d;]*m", "", shown_after_a_minute(monkeypatch, True))
    assert shown.startswith("\r" + "━" * 7 + "╸")  # a quarter of 30 cells
    assert shown.endswith(" 10/40  1:00, about 3:00 left\x1b[K\r\x1b[K")
