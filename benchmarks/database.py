"""The time to fit a database of 100,000 fish with attrition's defaults, from the file to the report."""

import tempfile
from pathlib import Path

from measuring import EXPERIMENTS, command, read_toml

import simtest

ANALYSIS = """
[data]
step = "quarter"
tags = "fish.csv"
end = 2011-12-31
sex_ratio = "sex_ratio.csv"
length_bins = { width = 10, label = "middle" }

[estimators.attrition]
type = "attrition"
mortality = { schedule = "broken_stick", juvenile_end = 5, maturing_start = 13, maturing_end = 26 }
tags.dart = { initial_loss = 0.03, chronic_loss = 0.025, reporting = { surface = 0.62, longline = 0.3 } }

[estimators.attrition.growth]
curve = "von_bertalanffy"
age1 = 1
length1 = 25.6823
age2 = 40
length2 = 156.4336
k = 0.09561684
cv = 0.06
"""

if __name__ == "__main__":
    for label, times in (("3 seasons", [0, 4, 8]), ("8 seasons", list(range(0, 32, 4)))):
        study = read_toml(EXPERIMENTS / "realistic.toml")
        releases = study["scenarios"]["bigeye"]["operating_model"]["tags"]["dart"]["releases"]
        releases |= {"total": 100_000, "times": times}
        with tempfile.TemporaryDirectory() as name:
            data = Path(name, "data")
            simtest.simulate(study, data, scenario="bigeye")
            (data / "mine.toml").write_text(ANALYSIS, encoding="utf-8")
            seconds, megabytes = command("fit", data / "mine.toml", "--out", Path(name, "fit"))
            print(f"100,000 fish, tagged in {label}: {seconds:.1f} s, {megabytes:.0f} MB")
