"""Peak memory of `simtest run` in one process, with its summary and report, at 10,000 and 1,000,000 replicates."""

import sys
import tempfile
from pathlib import Path

from measuring import STUDY, command


def favourable_alone() -> str:
    """The text of the study, without its other scenarios."""
    common, *scenarios = STUDY.read_text(encoding="utf-8").split("[scenarios.")
    (favourable,) = (text for text in scenarios if text.startswith("favourable]"))
    return f"{common}[scenarios.{favourable}"


if __name__ == "__main__":
    many = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    with tempfile.TemporaryDirectory() as name:
        study = Path(name, "study.toml")
        study.write_text(favourable_alone(), encoding="utf-8")
        for replicates in (10_000, many):
            out = Path(name, str(replicates))
            seconds, megabytes = command("run", study, "--replicates", replicates, "--jobs", 1, "--out", out)
            stored = sum(path.stat().st_size for path in out.rglob("*.parquet")) / 1e6
            print(
                f"{replicates:>9,} replicates: {seconds:.0f} s, {megabytes:.0f} MB in memory, {stored:.0f} MB on disk"
            )
