"""Write tags.xlsx, the tutorial's workbook, from a simulated programme in which M is 0.1 a quarter."""

from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import simtest

MODEL = {
    "type": "individual",
    "step": "quarter",
    "first_year": 2016,
    "end": 27,
    "mortality": {"schedule": "constant", "M": 0.1},
    "growth": {"curve": "von_bertalanffy", "Linf": 140.0, "k": 0.08, "t0": 0.0, "cv": 0.08},
    "measurement_sd": 1.0,
    "fleets": {
        "seine": {"F": 0.07, "selectivity": {"length50": 35, "length95": 45}, "year_cv": 0.2},
        "longline": {"F": 0.06, "selectivity": {"length50": 85, "length95": 100}, "year_cv": 0.2},
    },
    "tags": {
        "dart": {
            "initial_loss": 0.05,
            "chronic_loss": 0.01,
            "reporting": {"seine": 0.8, "longline": 0.5},
            "releases": {"ages": [4, 5, 6, 8, 10, 12], "numbers": [300, 300, 200, 100, 60, 40], "times": [1, 5, 9]},
        }
    },
}
HEADERS = {
    "tag": "Tag No",
    "release_date": "Date tagged",
    "length": "FL (cm)",
    "recapture_date": "Date caught",
    "fleet": "Gear",
    "recapture_length": "FL when caught",
}

if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        simtest.simulate({"operating_model": MODEL, "estimators": {"growth": {"type": "growth"}}}, folder)
        fish = pd.read_csv(Path(folder, "fish.csv"), parse_dates=["release_date", "recapture_date"])
    with pd.ExcelWriter(Path(__file__).with_name("tags.xlsx")) as workbook:
        fish[list(HEADERS)].rename(columns=HEADERS).to_excel(workbook, sheet_name="Tags", index=False, startrow=2)
        workbook.sheets["Tags"]["A1"] = "Tagging programme, 2016 to 2022 (simulated)"
