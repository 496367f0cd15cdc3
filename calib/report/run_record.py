"""run.json: what is needed to repeat a result."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any


def write_record(
    folder: str | Path,
    *,
    command: str,
    seed: int | None,
    versions: Mapping[str, str],
    checksums: Mapping[str, str],
    **more: Any,
) -> Path:
    """Write run.json in ``folder``. ``checksums`` holds each input file's SHA-256."""
    record = {
        "command": command,
        "seed": seed,
        **more,
        "versions": dict(versions),
        "checksums": dict(checksums),
    }
    path = Path(folder) / "run.json"
    path.write_text(json.dumps(record, indent=2) + "\n", encoding="ascii")
    return path
