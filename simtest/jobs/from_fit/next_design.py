"""A design file that starts from a fit: the fitted stock is its truth, and the tags already released are sunk."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from simtest.arrays import Table
from simtest.files import toml_text
from simtest.files.settings import STEPS_A_YEAR, is_number
from simtest.fish.biology.growth import Growth
from simtest.fish.data.observations import distinct, positions, times_in
from simtest.jobs.from_fit import writing
from simtest.jobs.from_fit.departures import AS_FITTED, departures
from simtest.jobs.from_fit.truth import RELEASES, Truth, in_steps, subjects

_YEARS = 5  # of further recoveries
_TAGS = 2000
_SEEDED = 200  # in each fleet
_COSTS = {"currency": "USD", "illustrative": True}
_QUICK = {"confirm": "For a quick first look. Raise these, and the replicates, before you decide."}
_SCENARIOS = (AS_FITTED, "reporting_lower", "more_chronic_loss")

Option = tuple[str, dict[str, Any], str]
"""Its name, its table and its comment."""


@dataclass
class NextDesign:
    truth: Truth

    def __post_init__(self) -> None:
        table, self.files = self.truth.operating_model("earlier_releases")
        self.model, self.steps = in_steps(table), STEPS_A_YEAR[table["step"]]
        self.estimator = writing.for_a_study(self.truth.recipe)
        self.releases: Table = {}
        if self.truth.world.releases:
            self.releases = self.files[RELEASES] = self._by_calendar(self.truth.world.releases)
            self.model.setdefault("end", int((self.releases["time"] + self.releases["recovery_period"]).max()) - 1)
        self.now = self.model.get("end", 0) + 1
        self.end = self.now + _YEARS * self.steps - 1
        for fleet in self.model.get("fleets", {}).values():
            self._carry_on(fleet)
        if effort := self.files.get("effort.csv"):
            self.files["effort.csv"] = self._effort_carried_on(effort)
        if trend := self.model.get("recruitment", {}).get("trend"):
            self.model["recruitment"]["trend"] = {
                "times": [*trend["times"], self.now],
                "values": [*trend["values"], 1.0],
            }

    def _by_calendar(self, releases: Table) -> Table:
        """A design releases fish at the start of a step. Those still watched at the end are watched to that end."""
        time, period, real = times_in(releases), releases["recovery_period"], self.truth.data.tables
        if "next_step" in real["recaptures"] and "recovery_period" in real["releases"]:
            # Whole steps from a day within a step reach into one more.
            ends = time + period - (releases.get("step_offset", 0) == 0)
            period = np.where(time + period >= ends.max() - 1, ends.max() - time + 1, period)
        return {**releases, "time": time, "recovery_period": period}

    def _future(self, times: Any, values: Any) -> tuple[list[int], list[float]]:
        """Each season goes on at its mean of the last three years. After the end, the mean of all seasons holds."""
        last = int(max(times))
        recent = np.arange(max(last + 1 - 3 * self.steps, min(times)), last + 1)
        known, future = np.interp(recent, times, values), range(max(self.now, last + 1), self.end + 2)
        seasons = [known[(recent - time) % self.steps == 0] if time <= self.end else known for time in future]
        return list(future), [toml_text.rounded(float(np.mean(one if len(one) else known))) for one in seasons]

    def _effort_carried_on(self, table: Table) -> Table:
        known = pd.DataFrame(dict(table)).groupby(["fleet", "time"], as_index=False)["effort"].sum()
        parts = [known]
        for fleet, own in known[known["time"] < self.now].groupby("fleet"):
            times, effort = self._future(own["time"].to_numpy(), own["effort"].to_numpy())
            parts.append(pd.DataFrame({"fleet": fleet, "time": times, "effort": effort}))
        whole = pd.concat(parts).drop_duplicates(["fleet", "time"])
        return {name: column.to_numpy() for name, column in whole.items()}

    def _carry_on(self, fleet: dict[str, Any]) -> None:
        """Fishing goes on as it did lately, and any sampling at its mean rate."""
        if trend := fleet.get("trend"):
            times, values = self._future(trend["times"], trend["values"])
            fleet["trend"] = {"times": [*trend["times"], *times], "values": [*trend["values"], *values]}
        for samples in (fleet[key] for key in ("index", "lengths") if key in fleet):
            if (times := samples["times"])[-1] >= self.now - 3 * self.steps:
                gap = max(round((self.now - times[0]) / len(times)), 1)
                samples["times"] = [*times, *range(self.now, self.end + 1, gap)]

    @cached_property
    def tag(self) -> str:
        """The type of which most were released."""
        types = list(self.model["tags"])
        return types[np.bincount(positions(self.releases["tag_type"], types), self.releases["number"]).argmax()]

    @cached_property
    def sizes(self) -> dict[str, list[Any]]:
        """Four sizes from the small fish tagged so far to larger ones than most, and how they are recorded."""
        axis = (
            "age"
            if "age" in self.releases
            else "length"
            if "length" in self.releases and "growth" in self.model
            else ""
        )
        if not axis:
            return {"ages": [0]}
        low, high = np.quantile(
            self.releases[axis], [0.1, 0.98], weights=self.releases["number"], method="inverted_cdf"
        )
        if axis == "length":
            high = min(1.3 * high, max(high, 0.85 * Growth.parse(self.model["growth"]).asymptote))
        else:
            high = min(high + self.steps, self.model.get("max_age", np.inf))
        return {f"{axis}s": distinct(np.rint(np.linspace(low, high, 4)).astype(int))}

    def _new_tags(self, chosen: slice) -> dict[str, Any]:
        ((axis, sizes),) = self.sizes.items()
        plan = {axis: sizes[chosen], "numbers": 1, "total": _TAGS, "times": [self.now]}
        plan |= {} if "age" in self.releases or axis == "lengths" else {"recorded_by": "nothing"}
        return {"end": self.end, "tags": {self.tag: {"releases": plan}}}

    def programmes(self) -> list[Option]:
        options: list[Option] = [
            ("do_nothing", {}, "Stop collecting data now."),
            (
                "wait",
                {"operating_model": {"end": self.end}},
                f"Release no more, but collect data for {_YEARS} more years.",
            ),
        ]
        if not self.releases:
            return options
        parts = {"more_tags": (slice(None), "fish")}
        if len(*self.sizes.values()) > 2:
            parts |= {"small_fish": (slice(2), "small fish"), "large_fish": (slice(2, None), "large fish")}
        for name, (chosen, fish) in parts.items():
            about = f"Release {_TAGS:,} more {fish} now, and collect data for {_YEARS} years."
            options.append((name, {"operating_model": self._new_tags(chosen)}, about))
        return options + self._measuring_loss()

    @property
    def _assumed(self) -> dict[str, Any]:
        return self.estimator["tags"][self.tag]

    @property
    def _reporting(self) -> dict[str, float]:
        """The rates of the fleets that return tags. It is empty if any of them changes with time."""
        rates = self.model["tags"][self.tag]["reporting"]
        return {fleet: rate for fleet, rate in rates.items() if rate} if all(map(is_number, rates.values())) else {}

    def _measuring_loss(self) -> list[Option]:
        losses, true, double = ("initial_loss", "chronic_loss"), self.model["tags"][self.tag], f"{self.tag}_double"
        is_assumed = not any(isinstance(self._assumed[key], dict) for key in losses)
        if (
            not (is_assumed and self._reporting)
            or true.get("double")
            or "." in self.tag
            or "double_tags.csv" in self.files
        ):
            return []
        model = self._new_tags(slice(None))
        model["tags"][double] = {key: f"@tags.{self.tag}.{key}" for key in (*losses, "tagging_mortality", "reporting")}
        model["tags"][double] |= {"double": True, "share": {"of": self.tag, "fraction": 0.5}}
        measured = {key: {"from": {"type": "double_tagging"}, "estimand": f"{key}.{double}"} for key in losses}
        shared: dict[str, Any] = {key: {"share": f"{key}.{self.tag}"} for key in (*losses, "tagging_mortality")}
        shared["reporting"] = {"*": 0.0} | {
            fleet: {"share": f"reporting.{self.tag}.{fleet}"} for fleet in self._reporting
        }
        estimator = {"tags": {self.tag: measured, double: shared | {"double": True}}}
        table = {"operating_model": model, "estimators": {self.truth.name: estimator}}
        return [("measure_tag_loss", table, "Release more, and give half of them two tags to measure tag loss.")]

    def measuring_reporting(self) -> list[Option]:
        """Seeded tags take the place of whatever the estimator was told about reporting."""
        if not self.releases or not self._reporting or "seeded_tags" in self.truth.data.tables:
            return []
        seeded = [{"tag_type": self.tag, "fleet": fleet, "number": _SEEDED} for fleet in self._reporting]

        def told(rates: Any) -> dict[str, Any]:
            return {self.truth.name: {"tags": {self.tag: {"reporting": rates}}}}

        measured = {"*": 0.0} | {fleet: {"from": {"type": "seeding"}} for fleet in self._reporting}
        measuring = {"operating_model": {"seeded_tags": seeded}, "estimators": told(measured)}
        return [
            ("as_assumed", {"estimators": told(self._assumed["reporting"])}, "As in the analysis."),
            ("seeded_tags", measuring, "Plant tags in each fleet's catch, to measure how many it reports."),
        ]

    def sexing(self) -> list[Option]:
        if not (samples := self.model.get("sex_ratio_samples")):
            return []
        more = {"operating_model": {"sex_ratio_samples": {"size": [2 * size for size in samples["size"]]}}}
        return [("no_more", {}, ""), ("as_many_again", {"cost": 2 * sum(samples["size"])} | more, "At 2 USD a fish.")]

    def text(self) -> str:
        source, step, name = self.truth.analysis.document.name, self.model["step"], self.truth.name
        text = toml_text.SCHEMA_LINE + toml_text.comment(
            f"What should follow the analysis '{source}'? Run this with `simtest design design.toml`. The costs, the"
            f" budget and the numbers of tags are made up: put in your own. Rates are per {step}, and ages and times"
            f" are in {step}s."
        )
        text += "".join(toml_text.comment(note.text) for note in self.truth.notes)
        is_slow = self.truth.world.table["type"] != "tagging"
        text += toml_text.section(("study",), {"name": source, "replicates": 10 if is_slow else 40})
        text += toml_text.section(("design",), {"confirm": 3, "allocate": {"iterations": 2}}, remarks=_QUICK)

        choices = {
            "programme": self.programmes() if "end" in self.model else [],
            "reporting": self.measuring_reporting(),
        }
        choices["fish_sexed"] = self.sexing()
        text += self._aim_and_costs(choices["programme"])
        for choice, options in choices.items():
            for option, table, about in options:
                text += toml_text.section(("design", "choices", choice, option), table, about)

        offered = {option for options in choices.values() for option, _, _ in options}
        for option, what in (("measure_tag_loss", "tag loss"), ("seeded_tags", "reporting")):
            if self.releases and option not in offered:
                why = "your analysis measures or estimates it already, or its rates are too varied to write one here"
                text += "\n" + toml_text.comment(f"No choice measures {what}: {why}.")

        text += writing.operating_model(self.model, name)
        estimator, about = self.estimator, "How the data will be analysed."
        if choices["reporting"]:
            estimator = estimator | {"tags": estimator["tags"] | {self.tag: self._assumed | {"reporting": "estimate"}}}
            about += " The choice `reporting` above replaces that key."
        text += toml_text.section(("estimators", name), estimator, about)
        text += "\n" + toml_text.comment(
            "Scenarios are what you do not know. Without them, measuring a rate buys nothing."
        )
        return text + "".join(
            one.as_toml() for one in departures(self.truth.world, self.model) if one.name in _SCENARIOS
        )

    def _aim_and_costs(self, programmes: list[Option]) -> str:
        found = self.truth.fit.estimates
        estimands = [name for name in subjects(self.truth.fit) if name != "M0" and not name.startswith("M_from_")] or [
            "M0"
        ]
        aim: dict[str, Any] = {"estimands": estimands, "budget": 250_000}
        # An error cannot be a share of an M that is next to nothing.
        if min(found.estimate[0, found.names.index(name)] for name in estimands) * self.steps < 0.02:
            aim["relative"] = False
        costs: dict[str, Any] = dict(_COSTS)
        if self.releases:
            costs |= {"now": self.now, "release_year": 40_000, "year": 10_000}
            costs |= {"seeded_tag": 50} if self.measuring_reporting() else {}
            ((axis, sizes),) = self.sizes.items()
            each = {axis: [sizes[0], sizes[-1]], "values": [20, 60]} if len(sizes) > 1 else 30
            types = dict.fromkeys(
                tag for _, one, _ in programmes for tag in one.get("operating_model", {}).get("tags", ())
            )
            costs["tags"] = {tag: {"each": each, "reward": 10} for tag in types}
        remarks = {"now": "Tags released before this time cost nothing, and keep returning."}
        text = toml_text.section(("design", "aim"), aim, "The least error in these estimands for the money.")
        return text + toml_text.section(("design", "costs"), costs, remarks=remarks)
