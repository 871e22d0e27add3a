"""The reference points and projected quantities of a stock file, in words and with their units."""

from dataclasses import dataclass

from simtest.jobs.advice.results import StockResults

_MASS = "{mass}"
_YIELD = "{mass} per {step}"
_SPAWNING = "spawning output × recruits"
_WEIGHT = "the unit of weight at age"
_AGE = "{step}s"


@dataclass(frozen=True)
class _Meaning:
    words: str
    unit: str = ""


_MEANINGS = {
    "F_multiplier": _Meaning("Multiple of the present F that gives MSY"),
    "msy": _Meaning("Maximum sustainable yield", _YIELD),
    "S_msy_over_S0": _Meaning("Spawning potential at MSY, over unfished"),
    "B_msy_over_B0": _Meaning("Biomass at MSY, over unfished"),
    "sbr": _Meaning("Spawning potential, over unfished"),
    "S_over_S_msy": _Meaning("Spawning potential at the present F, over that at MSY"),
    "S0": _Meaning("Unfished spawning potential", _SPAWNING),
    "B0": _Meaning("Unfished biomass", _MASS),
    "S_msy": _Meaning("Spawning potential at MSY", _SPAWNING),
    "B_msy": _Meaning("Biomass at MSY", _MASS),
    "yield": _Meaning("Yield at the present F", _YIELD),
    "B_over_B_msy": _Meaning("Biomass at the present F, over that at MSY"),
    "yield_per_recruit": _Meaning("Yield per recruit, at the present F", _WEIGHT),
    "spawners_per_recruit": _Meaning("Spawning per recruit, at the present F", "spawning output"),
    "spr": _Meaning("Spawning per recruit, over unfished"),
    "F_multiplier_alone": _Meaning("Multiple of F that gives MSY, if only {fleet} fished"),
    "msy_alone": _Meaning("MSY, if only {fleet} fished", _YIELD),
    "S_msy_over_S0_alone": _Meaning("Spawning potential at MSY, over unfished, if only {fleet} fished"),
    "critical_age": _Meaning("Age at which an unfished cohort weighs most", _AGE),
    "critical_weight": _Meaning("Weight of a fish at that age", _WEIGHT),
    "msy_ref": _Meaning("Yield from the best harvest at a single age", _YIELD),
    "sbr_ref": _Meaning("Spawning potential under that harvest, over unfished"),
    "msy_over_msy_ref": _Meaning("MSY, over the yield of that harvest"),
    "biomass": _Meaning("Biomass", _MASS),
    "catch": _Meaning("Catch of {fleet}", _YIELD),
    "age_of_greatest_potential_per_fish": _Meaning("Best age at which to spare one fish", _AGE),
    "age_of_greatest_potential_per_weight": _Meaning("Best age at which to spare one kg", _AGE),
}


@dataclass(frozen=True)
class StockQuantity:
    """It is stored under a name such as ``msy`` or ``catch.longline``, and only ``parse`` takes that apart."""

    name: str
    kind: str
    fleet: str

    @staticmethod
    def parse(name: str) -> "StockQuantity":
        kind, _, fleet = name.partition(".")
        return StockQuantity(name, kind, fleet)

    @property
    def _meaning(self) -> _Meaning:
        return _MEANINGS.get(self.kind, _Meaning(self.kind))

    @property
    def words(self) -> str:
        return self._meaning.words.format(fleet=self.fleet)

    @property
    def label(self) -> str:
        return f"{self.words} ({self.name})"

    def unit(self, results: StockResults) -> str:
        return self._meaning.unit.format(mass=mass_unit(results), step=results.about["step"])


def mass_unit(results: StockResults) -> str:
    return results.about["biomass_unit"] or "weight × recruits"
