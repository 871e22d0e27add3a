"""An estimand is a quantity that is estimated. Its record gives its name, its meaning in words and its unit.

Estimators make these records and read their fields. Only the name is stored, and only ``Estimand.parse`` reads one.
"""

import re
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property, lru_cache


class Unit(StrEnum):
    NONE = ""
    RATE = "per {step}"
    STEPS = "{step}s"
    LENGTH = "cm"
    YIELD = "weight per {step}"
    SPAWNING = "spawning units"
    THOUSANDS = "thousands"
    THOUSANDS_A_STEP = "thousands per {step}"


@dataclass(frozen=True)
class Estimand:
    """What is estimated (``kind``), and of which fish, tags, fleet, region or time.

    Any kind is allowed. One that ``_MEANINGS`` does not list has its name for words, and no unit.
    """

    kind: str
    sex: str | None = None
    """``female``, ``male``, or for M at age, ``combined``."""
    tag: str | None = None
    fleet: str | None = None
    age: int | None = None
    time: int | None = None
    liberty: int | None = None
    """The steps since release."""
    part: str | None = None
    """Whatever else tells it from others of its kind, such as a source of data or a parameter of a curve."""
    region: str | None = None
    to: str | None = None
    """The region to which fish move."""

    @staticmethod
    def parse(name: str) -> "Estimand":
        """For a name from a stored result or from a user's estimator. One that we do not know is a kind of its own."""
        return _parse(name)

    @cached_property
    def name(self) -> str:
        """As it is in the results, such as ``M_female.20`` or ``reporting.dart.longline``."""
        return self._pattern.format(**vars(self))

    @property
    def _pattern(self) -> str:
        if self.kind in _BY_PERIOD and self.time is not None:
            return self.kind + "_{time}"
        pattern = self.kind.replace("{", "{{").replace("}", "}}")
        if self.sex is not None:
            pattern += "_{sex}"
        for field in ("tag", "fleet", "region", "to", "age", "time", "liberty", "part"):
            if getattr(self, field) is not None:
                pattern += ".{" + field + "}"
        return pattern

    @property
    def _meaning(self) -> "_Meaning | None":
        return _MEANINGS.get(self._pattern) or _MEANINGS.get(self._pattern.replace("{part}", str(self.part)))

    @property
    def words(self) -> str:
        if not self._meaning:
            return self.name
        fish = "both sexes" if self.sex == "combined" else f"{self.sex}s"
        return self._meaning.words.format(fish=fish, tags=tags_in_words(self.tag or ""), **vars(self))

    @property
    def label(self) -> str:
        """As in "M of adult females (MA_female)"."""
        if self.words == self.name:
            return self.name
        return f"{self.words} ({self.name})"

    @property
    def unit(self) -> Unit:
        return self._meaning.unit if self._meaning else Unit.NONE

    @property
    def is_M(self) -> bool:
        """Whether it is a level of natural mortality."""
        return self._meaning is not None and self._meaning.is_M

    @property
    def index(self) -> int | None:
        """Its age or time, if it is an item of a family such as M at age, or a stock's spawning through time."""
        if self.kind in _BY_PERIOD or self.tag is not None or self.fleet is not None:
            return None
        return self.age if self.age is not None else self.time

    @property
    def family(self) -> "Estimand | None":
        """``M_female.20`` is an item of the family ``M_female``."""
        if self.index is None:
            return None
        return replace(self, age=None, time=None)


@dataclass(frozen=True)
class _Meaning:
    words: str
    unit: Unit = Unit.NONE
    is_M: bool = False


def tags_in_words(tag_type: str) -> str:
    """The type "dart" gives "dart tags", "tag_double" gives "double tags", and "tag" gives "tags"."""
    words = [word for word in re.split("[_ ]", tag_type) if word.casefold() not in ("", "tag", "tags")]
    return " ".join([*words, "tags"])


def _level_of_M(words: str) -> _Meaning:
    return _Meaning(words, Unit.RATE, is_M=True)


_BY_PERIOD = ("M_from", "M_multiplier_from")

_OF_MORTALITY = {
    "M": _level_of_M("M"),
    "M0": _level_of_M("M at age 0"),
    "Mc": _level_of_M("M of young adults"),
    "MA_{sex}": _level_of_M("M of adult {fish}"),
    "M1": _level_of_M("M of males and immature females"),
    "M2": _level_of_M("M of mature females"),
    "M_{sex}": _level_of_M("M of {fish}"),
    "M_{sex}.{age}": _level_of_M("M of {fish} at age {age}"),
    "M.{age}": _level_of_M("M at age {age}"),
    "M_ref": _level_of_M("M at the reference length"),
    "M_ref_{sex}": _level_of_M("M of {fish} at the reference length"),
    "M_juvenile": _level_of_M("M of juveniles at maturity"),
    "M_mature": _level_of_M("M of mature fish"),
    "M_mature_{sex}": _level_of_M("M of mature {fish}"),
    "M_from_{time}": _level_of_M("M from time {time}"),
    "M_multiplier_from_{time}": _Meaning("multiplier of M from time {time}"),
    "M_difference": _Meaning("female less male M", Unit.RATE),
    "power": _Meaning("power of length in M"),
    "lag": _Meaning("lag from maturity to higher M", Unit.STEPS),
    "female_fraction": _Meaning("share of females at age 0"),
    "female_shorter_by": _Meaning("shortfall in length of the oldest females", Unit.LENGTH),
    "female_vulnerability": _Meaning("vulnerability of old females, over that of males"),
    "missexed": _Meaning("share of the largest females taken for males"),
    "sigma_M": _Meaning("standard deviation of other studies' M", Unit.RATE),
}
_OF_TAGS = {
    "reporting.{tag}.{fleet}": _Meaning("share of {tags} reported by {fleet}"),
    "relative_reporting.{tag}.{fleet}.{part}": _Meaning("reporting of {tags} by {fleet}, over that by {part}"),
    "initial_loss.{tag}": _Meaning("share of {tags} lost at once"),
    "chronic_loss.{tag}": _Meaning("rate of later loss of {tags}", Unit.RATE),
    "tagging_mortality.{tag}": _Meaning("share of fish that die of being given {tags}"),
    "sigma.{tag}": _Meaning("standard deviation of the releases that {tags} imply, over √releases"),
    "terminal_exploitation": _Meaning("share caught in each cohort's last step"),
    "dispersion.{part}": _Meaning("variance inflation of {part}"),
    "F_sd.{part}": _Meaning("standard deviation of log F by {part}"),
    "movement.{region}.{to}": _Meaning("share moving from {region} to {to}"),
    "movement_by_class.{region}.{to}.{part}": _Meaning("share moving from {region} to {to}, {part}"),
    "movement_timing": _Meaning("how far fish move within steps, not between them"),
    "F_region.{fleet}.{region}": _Meaning("F of {fleet} in {region}, over its mean in all its regions"),
    "release_mortality": _Meaning("share of the fish put back that die of it"),
    "catchability_variance": _Meaning("squared CV of catchability among fish"),
    "F_by_length": _Meaning("how far F follows length, not age"),
}
_OF_THE_STOCK = {
    "F_multiplier": _Meaning("multiple of today's F that gives MSY"),
    "msy": _Meaning("maximum sustainable yield", Unit.YIELD),
    "S_msy_over_S0": _Meaning("spawning potential at MSY, over unfished"),
    "B_msy_over_B0": _Meaning("biomass at MSY, over unfished"),
    "sbr": _Meaning("long-run spawning potential at today's F, over unfished"),
    "S_over_S_msy": _Meaning("long-run spawning potential at today's F, over that at MSY"),
    "S_last_over_S_msy": _Meaning("last spawning potential, over that at MSY"),
    "S_msy": _Meaning("spawning potential at MSY", Unit.SPAWNING),
    "S0": _Meaning("unfished spawning potential", Unit.SPAWNING),
    "R0": _Meaning("unfished recruits", Unit.THOUSANDS_A_STEP),
    "depletion": _Meaning("last spawning potential, over unfished"),
    "S.{time}": _Meaning("spawning potential at time {time}", Unit.SPAWNING),
    "recruits.{time}": _Meaning("recruits at time {time}", Unit.THOUSANDS),
    "depletion.{time}": _Meaning("spawning potential at time {time}, over unfished"),
    "F.{time}": _Meaning("catch over biomass at time {time}", Unit.RATE),
    "steepness": _Meaning("steepness of recruitment"),
    "recruitment_sd": _Meaning("standard deviation of log recruitment"),
    "covariate_effect": _Meaning("effect of the covariate on log recruitment"),
    "selectivity.{fleet}.half": _Meaning("size at 50% selection by {fleet}"),
    "selectivity.{fleet}.width": _Meaning("span from 50% to 95% selection by {fleet}"),
    "selectivity.{fleet}.peak": _Meaning("peak of the selectivity of {fleet}"),
    "selectivity.{fleet}.plateau": _Meaning("plateau of the selectivity of {fleet}"),
    "selectivity.{fleet}.sd_below": _Meaning("spread of the selectivity of {fleet} below its peak"),
    "selectivity.{fleet}.sd_above": _Meaning("spread of the selectivity of {fleet} above its peak"),
}
_OF_A_GROWTH_CURVE = {
    "k": _Meaning("growth rate", Unit.RATE),
    "Linf": _Meaning("greatest mean length", Unit.LENGTH),
    "length1": _Meaning("mean length at the first reference age", Unit.LENGTH),
    "length2": _Meaning("mean length at the second reference age", Unit.LENGTH),
    "t0": _Meaning("age at length 0", Unit.STEPS),
    "cv": _Meaning("CV of length at age"),
    "cv_old": _Meaning("CV of length in old fish"),
}
_OF_GROWTH = {
    **_OF_A_GROWTH_CURVE,
    **{kind + "_{sex}": meaning for kind, meaning in _OF_A_GROWTH_CURVE.items()},
    "Linf_sd": _Meaning("spread of greatest length among fish", Unit.LENGTH),
    "measurement_sd": _Meaning("error of a measured length", Unit.LENGTH),
}
_MEANINGS = _OF_MORTALITY | _OF_TAGS | _OF_THE_STOCK | _OF_GROWTH
"""By the pattern of their names."""

_WHOLE_NUMBER = "0|-?[1-9][0-9]*"
_FIELD_IN_A_NAME = {
    "sex": r"female|male|combined(?=\.)",
    "tag": ".+?",
    "fleet": ".+?",
    "region": ".+?",
    "to": ".+?",
    "age": _WHOLE_NUMBER,
    "time": _WHOLE_NUMBER,
    "part": ".+",
}


@lru_cache(maxsize=10_000)
def _parse(name: str) -> Estimand:
    for pattern in _MEANINGS:
        if estimand := _read_as(pattern, name):
            return estimand
    # A user's estimator may have a family of M at age of its own.
    if found := re.fullmatch(rf"(M[^.]*)\.({_WHOLE_NUMBER})", name):
        return Estimand(found[1], age=int(found[2]))
    return Estimand(name)


def _read_as(pattern: str, name: str) -> Estimand | None:
    """The estimand of this name, if the name follows the pattern."""
    kind = re.split(r"[._]\{", pattern)[0]
    if not name.startswith(kind):
        return None
    groups = {field: f"(?P<{field}>{text})" for field, text in _FIELD_IN_A_NAME.items()}
    found = re.fullmatch(pattern.replace(".", r"\.").format(**groups), name)
    if not found:
        return None
    given = found.groupdict()
    fixed_part = pattern.partition("}.")[2] if kind == "selectivity" else None
    return Estimand(
        kind,
        sex=given.get("sex"),
        tag=given.get("tag"),
        fleet=given.get("fleet"),
        age=int(given["age"]) if "age" in given else None,
        time=int(given["time"]) if "time" in given else None,
        part=given.get("part", fixed_part),
        region=given.get("region"),
        to=given.get("to"),
    )
