"""Time and memory of `simtest convert` on a tag database, at a tenth of a million rows and at a million."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import command


def database(rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    released = pd.Timestamp("2005-01-01") + pd.to_timedelta(rng.integers(0, 3650, rows), "D")
    caught = rng.random(rows) < 0.2
    return pd.DataFrame(
        {
            "tag": [f"P{number:07}" for number in range(rows)],
            "release_date": released,
            "length": rng.normal(60, 10, rows).clip(20).round(1),
            "tag_type": rng.choice(["dart", "archival"], rows),
            "recapture_date": (released + pd.to_timedelta(rng.integers(0, 900, rows), "D")).where(caught),
            "gear": np.where(caught, rng.choice(["PS", "LL"], rows), ""),
        }
    )


def make_untidy(file: Path) -> None:
    """Blank and commented rows follow every 50th, and two rows in three lose their empty last cells."""
    lines = file.read_text().split("\n")
    lines[1::50] = [f"{line}\n\n# checked, twice\n,,,,," for line in lines[1::50]]
    lines = [line.rstrip(",") if number % 3 else line for number, line in enumerate(lines)]
    file.write_text("\n".join(lines))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        times = []
        for rows in (100_000, 1_000_000):
            file = Path(name, f"{rows}.csv")
            database(rows).to_csv(file, index=False, date_format="%d/%m/%Y")
            seconds, megabytes = command("convert", file, "--step", "quarter", "--out", file.with_suffix(""))
            times.append(seconds)
            print(f"{rows:>9,} rows: {seconds:.1f} s, {megabytes:.0f} MB")
        small, large = times
        make_untidy(file)
        seconds, megabytes = command("convert", file, "--step", "quarter", "--out", Path(name, "untidy"))
        print(
            f"With blank, commented and short rows: {seconds:.1f} s ({seconds / large:.2f} times), {megabytes:.0f} MB"
        )
        print(f"Ten times the rows take {large / small:.1f} times as long.")
