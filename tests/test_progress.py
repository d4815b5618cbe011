import io
import sys
import time

import pytest

from romindex._progress import Progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("show", "place", "seconds", "shown"),
    [
        (None, "terminal", 5, True),
        (None, "notebook", 5, True),
        (None, "terminal", 0.1, False),
        (None, "pipe", 5, False),
        (True, "pipe", 0, True),
        (False, "terminal", 5, False),
    ],
)
def test_when_the_bar_shows(show, place, seconds, shown, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream := Terminal() if place == "terminal" else io.StringIO())
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    if place == "notebook":
        monkeypatch.setitem(sys.modules, "ipykernel", None)
    monkeypatch.setattr(time, "monotonic", lambda: 0)
    with Progress(show) as progress:
        progress.stage("working", 4)
        monkeypatch.setattr(time, "monotonic", lambda: seconds)
        progress.advance()
    assert stream.getvalue().endswith("100%\n") if shown else stream.getvalue() == ""


def test_failed_work_is_not_shown_as_complete(capsys):
    with pytest.raises(KeyboardInterrupt), Progress(True) as progress:
        progress.stage("working", 4)
        progress.advance()
        raise KeyboardInterrupt
    assert capsys.readouterr().err.endswith(" 25%\n")


@pytest.mark.parametrize("show", [None, True])
def test_a_missing_or_closed_stream_does_not_end_the_work(show, monkeypatch, capsys):
    (closed := io.StringIO()).close()
    for stream in (None, closed, object()):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stderr", stream)
            with Progress(show) as progress:
                progress.stage("working", 4)
    assert capsys.readouterr().out == ""
