"""Peak memory of `simtest run` in one process, with its summary and report, at 10,000 and 1,000,000 replicates."""

import sys
import tempfile
from pathlib import Path

from measuring import STUDY, command

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        common, *scenarios = STUDY.read_text(encoding="utf-8").split("[scenarios.")
        (favourable,) = (text for text in scenarios if text.startswith("favourable]"))
        (study := Path(name, "study.toml")).write_text(f"{common}[scenarios.{favourable}", encoding="utf-8")
        for replicates in (10_000, int(sys.argv[1]) if sys.argv[1:] else 1_000_000):
            out = Path(name, str(replicates))
            seconds, megabytes = command("run", study, "--replicates", replicates, "--jobs", 1, "--out", out)
            stored = sum(path.stat().st_size for path in out.rglob("*.parquet")) / 1e6
            print(
                f"{replicates:>9,} replicates: {seconds:.0f} s, {megabytes:.0f} MB in memory, {stored:.0f} MB on disk"
            )
