"""Run Stock Synthesis in this folder, and turn its report into the table of estimates that simtest reads."""

import subprocess
import sys
from pathlib import Path

# The name of each estimand, and its label in Report.sso.
LABELS = {"M": "NatM_uniform_Fem_GP_1", "S0": "SSB_Virgin", "depletion": "Bratio_30", "msy": "Dead_Catch_MSY"}

subprocess.run([sys.argv[1]], check=True)
rows = [line.split() for line in Path("Report.sso").read_text().splitlines()]
lines = ["estimand,estimate,se"]
for name, label in LABELS.items():
    # A derived quantity's row is its label, value and standard error. A parameter's row has more columns.
    row = next(row for row in rows if label in row[:2])
    lines.append(f"{name},{row[1]},{row[2]}" if row[0] == label else f"{name},{row[2]},{row[10]}")
Path("estimates.csv").write_text("\n".join(lines) + "\n")
