"""Schemathesis sends what the OpenAPI document allows, and what it forbids.

    python -m tests.service.openapi_fuzz [EXAMPLES [SEED]]

This long run also sends every boundary case to the routes that submit jobs.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.server import Server

CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
    "use_after_free",
)


def fuzz(folder: Path, examples: int = 100, seed: int = 1, config: str = "") -> list[dict]:
    """The requests that the server logged. `config` is in Schemathesis's own TOML."""
    (folder / "schemathesis.toml").write_text(f"phases.stateful.enabled = false\n{config}")
    with Server(folder / "data") as server:
        run = subprocess.run(
            [
                *(Path(sys.executable).with_name("schemathesis"), "run"),
                f"{server.url}/openapi.json",
                f"--checks={','.join(CHECKS)}",
                *(f"--seed={seed}", f"--max-examples={examples}", "--request-timeout=60"),
                *("--no-color", "--suppress-health-check=all"),
            ],
            cwd=folder,
            capture_output=True,
            text=True,
        )
        assert run.returncode == 0, run.stdout + run.stderr
        return server.events("request")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="nnls-fuzz-") as name:
        print(f"{len(fuzz(Path(name), *map(int, sys.argv[1:]))):,} requests, and no fault.")
