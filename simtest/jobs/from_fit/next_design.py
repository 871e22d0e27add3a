"""A design file that starts from a fit: the fitted stock is its truth, and the tags already released are sunk."""

from simtest.arrays import TomlTable
from simtest.files import toml_text
from simtest.files.errors import InputError
from simtest.fish.estimands import Estimand
from simtest.jobs.from_fit import writing
from simtest.jobs.from_fit.departures import AS_FITTED, departures
from simtest.jobs.from_fit.future import YEARS, carried_on
from simtest.jobs.from_fit.tag_options import Option, TagOptions
from simtest.jobs.from_fit.truth import Truth, subjects

_QUICK = {"confirm": "For a quick first look. Raise these, and the replicates, before you decide."}
_ABOUT_COSTS = {
    "now": "Tags released before this time cost nothing, and keep returning.",
    "release_year": "For each year of releases in each region.",
    "tags": "For each fish, times any multiplier for its region; and for each return.",
}
_SCENARIOS = (AS_FITTED, "reporting_lower", "more_chronic_loss")
_NEXT_TO_NOTHING = 0.02  # M a year, of which an error cannot be a share


class NextDesign:
    def __init__(self, truth: Truth) -> None:
        self.truth = truth
        self.model, self.future = carried_on(truth)
        self.world = self.model.world
        self.estimator = writing.for_a_study(truth.recipe)
        self.tags = None
        if self.world.tagging:
            self.tags = TagOptions(self.world, self.world.tagging, self.future, truth, self.estimator)
        self.choices = {
            "programme": self._programmes(),
            "reporting": self.tags.measuring_reporting() if self.tags else [],
            "fish_sexed": self._sexing(),
        }

    def _programmes(self) -> list[Option]:
        if self.world.end is None:
            return []
        waiting = {"operating_model": {"end": self.future.end}}
        options = [
            Option("do_nothing", {}, "Stop collecting data now."),
            Option("wait", waiting, f"Release no more, but collect data for {YEARS} more years."),
        ]
        if self.tags:
            options += self.tags.releasing_more()
            options += self.tags.measuring_loss()
        return options

    def _sexing(self) -> list[Option]:
        if not self.world.sexed:
            return []
        sizes = self.world.sexed.size
        doubled = {"sex_ratio_samples": {"size": [2 * size for size in sizes]}}
        more = {"cost": 2 * sum(sizes), "operating_model": doubled}
        return [Option("no_more", {}), Option("as_many_again", more, "At 2 USD a fish.")]

    def text(self) -> str:
        parts = [
            self._opening(),
            toml_text.section(("design", "aim"), self._aim(), "The least error in these estimands for the money."),
            toml_text.section(("design", "costs"), self._costs(), remarks=_ABOUT_COSTS),
            self._choices(),
            self.model.as_toml(self.truth.name),
            self._estimator(),
            "\n"
            + toml_text.comment("Scenarios are what you do not know. Without them, measuring a rate buys nothing."),
        ]
        parts += [one.as_toml(self.world) for one in departures(self.world) if one.name in _SCENARIOS]
        return "".join(parts)

    def _opening(self) -> str:
        source = self.truth.analysis.document.name
        step = self.world.step
        text = toml_text.SCHEMA_LINE + toml_text.comment(
            f"What should follow the analysis '{source}'? Run this with `simtest design design.toml`. The costs, the"
            f" budget and the numbers of tags are made up: put in your own. Rates are per {step}, and ages and times"
            f" are in {step}s."
        )
        text += "".join(toml_text.comment(note.text) for note in self.truth.notes)
        is_slow = self.world.operating_model != "tagging"
        text += toml_text.section(("study",), {"name": source, "replicates": 10 if is_slow else 40})
        return text + toml_text.section(("design",), {"confirm": 3, "allocate": {"iterations": 2}}, remarks=_QUICK)

    def _aim(self) -> TomlTable:
        """M at age 0 is known too poorly to lead a design, and the simulated M does not change by period."""
        kinds = {name: Estimand.parse(name).kind for name in subjects(self.truth.fit)}
        steady = [name for name, kind in kinds.items() if kind != "M_from"]
        if not steady:
            raise InputError(
                f"{self.truth.analysis.document.path or 'input'}: estimates M only in later periods, and a design"
                " simulates a steady M. Estimate that of the first period too."
            )
        estimands = [name for name in steady if kinds[name] != "M0"] or steady
        aim = {"estimands": estimands, "budget": 250_000}
        found = self.truth.fit.estimates
        least = min(found.estimate[0, found.names.index(name)] for name in estimands)
        if least * self.world.steps_a_year < _NEXT_TO_NOTHING:
            aim["relative"] = False
        return aim

    def _costs(self) -> TomlTable:
        costs: TomlTable = {"currency": "USD", "illustrative": True}
        if not self.tags:
            return costs
        costs |= {"now": self.future.now, "release_year": 40_000, "year": 10_000}
        if self.choices["reporting"]:
            costs["seeded_tag"] = 50
        sizes = self.tags.sizes
        each = {sizes.axis: [sizes.at[0], sizes.at[-1]], "values": [20, 60]} if len(sizes.at) > 1 else 30
        released = [tag for option in self.choices["programme"] for tag in option.releases]
        of_a_tag = {"each": each, "reward": 10}
        if self.tags.regions:
            of_a_tag["regions"] = dict.fromkeys(self.tags.regions, 1.0)
        costs["tags"] = dict.fromkeys(released, of_a_tag)
        return costs

    def _choices(self) -> str:
        text = ""
        for choice, options in self.choices.items():
            for option in options:
                text += toml_text.section(("design", "choices", choice, option.name), option.table, option.comment)
        offered = {option.name for options in self.choices.values() for option in options}
        for name, rate in (("measure_tag_loss", "tag loss"), ("seeded_tags", "reporting")):
            if self.tags and name not in offered:
                why = "your analysis measures or estimates it already, or its rates are too varied to write one here"
                text += "\n" + toml_text.comment(f"No choice measures {rate}: {why}.")
        return text

    def _estimator(self) -> str:
        table = self.estimator
        about = "How the data will be analysed."
        if self.tags and self.choices["reporting"]:
            rates = self.tags.assumed | {"reporting": "estimate"}
            table = table | {"tags": table["tags"] | {self.tags.tag: rates}}
            about += " The choice `reporting` above replaces that key."
        return toml_text.section(("estimators", self.truth.name), table, about)
