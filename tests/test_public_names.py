from pathlib import Path

import calib


def test_every_public_name_is_documented():
    manual = (Path(__file__).parents[1] / "docs" / "commands.md").read_text(encoding="utf-8")
    for name in calib.__all__:
        assert f"`{name}" in manual.replace("`calib.", "`"), name
        assert getattr(calib, name).__doc__, name
