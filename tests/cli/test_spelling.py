import io
import sys
from pathlib import Path

import pytest

import pspa_agents
from pspa_agents.cli.spelling import spell_out_what_streams_lack


def piped(monkeypatch, text, encoding="cp1252"):
    with monkeypatch.context() as patch:
        for name in ("stdout", "stderr"):
            patch.setattr(sys, name, stream := io.TextIOWrapper(io.BytesIO(), encoding))
        spell_out_what_streams_lack()
        print(text, end="", file=sys.stderr, flush=True)
    return stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize(
    ("text", "spelt"),
    [
        ("−3.5 ≤ β, é €", "-3.5 <= beta, é €"),
        ("Δπ = αP, λ⁻¹", "Delta pi = alpha P, lambda^-¹"),
        ("Muş", "Mu\\u015f"),
    ],
)
def test_a_windows_pipe_loses_no_sign_or_letter(monkeypatch, text, spelt):
    assert piped(monkeypatch, text) == spelt
    assert piped(monkeypatch, text, "utf-8") == text


def test_every_sign_of_our_explanations_has_a_spelling(monkeypatch):
    package = Path(pspa_agents.__file__).parent
    files = [*package.glob("views/explain/*.py"), *package.glob("rules/*/*.py")]
    signs = {sign for file in files for sign in file.read_text("utf-8") if not sign.isascii()}
    assert "−" in signs
    assert not {"?", "\\"} & set(piped(monkeypatch, " ".join(signs)))
