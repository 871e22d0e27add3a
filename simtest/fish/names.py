"""Each estimand and source of data in plain words, with its unit, for everything that a person reads."""

import re

from simtest.files.settings import STEPS_A_YEAR

_RATE, _STEPS = "per {step}", "{step}s"

# A pattern of names, the words for them, and their unit. The first that matches is used.
_ESTIMANDS = [
    ("M", "M", _RATE),
    ("M0", "M at age 0", _RATE),
    ("Mc", "M of young adults", _RATE),
    ("MA_(female|male)", r"M of adult \1s", _RATE),
    ("M1", "M of males and immature females", _RATE),
    ("M2", "M of mature females", _RATE),
    ("M_(female|male)", r"M of \1s", _RATE),
    (r"M_(female|male)\.(\d+)", r"M of \1s at age \2", _RATE),
    (r"M_combined\.(\d+)", r"M of both sexes at age \1", _RATE),
    (r"M\.(\d+)", r"M at age \1", _RATE),
    ("M_difference", "female less male M", _RATE),
    ("M_ref", "M at the reference length", _RATE),
    ("M_ref_(female|male)", r"M of \1s at the reference length", _RATE),
    ("M_juvenile", "M of juveniles at maturity", _RATE),
    ("M_mature", "M of mature fish", _RATE),
    ("M_mature_(female|male)", r"M of mature \1s", _RATE),
    ("M_from_(.+)", r"M from time \1", _RATE),
    ("M_multiplier_from_(.+)", r"multiplier of M from time \1", ""),
    ("power", "power of length in M", ""),
    ("lag", "lag from maturity to higher M", _STEPS),
    ("female_fraction", "share of females at age 0", ""),
    (r"reporting\.([^.]+)\.(.+)", r"share of \1 tags reported by \2", ""),
    (r"relative_reporting\.([^.]+)\.([^.]+)\.(.+)", r"reporting of \1 tags by \2, over that by \3", ""),
    (r"initial_loss\.(.+)", r"share of \1 tags lost at once", ""),
    (r"chronic_loss\.(.+)", r"rate of later loss of \1 tags", _RATE),
    (r"tagging_mortality\.(.+)", r"share of fish killed by \1 tagging", ""),
    (r"sigma\.(.+)", r"standard deviation of log releases of \1 tags", ""),
    ("sigma_M", "standard deviation of other studies' M", _RATE),
    ("terminal_exploitation", "share caught in each cohort's last step", ""),
    (r"dispersion\.(.+)", r"variance inflation of \1", ""),
    (r"F_sd\.(.+)", r"standard deviation of log F by \1", ""),
    ("F_by_length", "how far F follows length, not age", ""),
    ("F_multiplier", "multiple of today's F that gives MSY", ""),
    ("msy", "maximum sustainable yield", "weight per {step}"),
    ("S_msy_over_S0", "spawning potential at MSY, over unfished", ""),
    ("B_msy_over_B0", "biomass at MSY, over unfished", ""),
    ("sbr", "long-run spawning potential at today's F, over unfished", ""),
    ("S_over_S_msy", "long-run spawning potential at today's F, over that at MSY", ""),
    ("S_last_over_S_msy", "last spawning potential, over that at MSY", ""),
    ("S_msy", "spawning potential at MSY", "spawning units"),
    ("S0", "unfished spawning potential", "spawning units"),
    ("R0", "unfished recruits", "thousands per {step}"),
    ("depletion", "last spawning potential, over unfished", ""),
    (r"S\.(-?\d+)", r"spawning potential at time \1", "spawning units"),
    (r"recruits\.(-?\d+)", r"recruits at time \1", "thousands"),
    (r"depletion\.(-?\d+)", r"spawning potential at time \1, over unfished", ""),
    (r"F\.(-?\d+)", r"catch over biomass at time \1", _RATE),
    ("steepness", "steepness of recruitment", ""),
    ("recruitment_sd", "standard deviation of log recruitment", ""),
    ("covariate_effect", "effect of the covariate on log recruitment", ""),
    (r"selectivity\.(.+)\.half", r"size at 50% selection by \1", ""),
    (r"selectivity\.(.+)\.width", r"span from 50% to 95% selection by \1", ""),
    (r"selectivity\.(.+)\.(peak|plateau)", r"\2 of the selectivity of \1", ""),
    (r"selectivity\.(.+)\.sd_(below|above)", r"spread of the selectivity of \1 \2 its peak", ""),
    ("k(_female|_male)?", "growth rate", _RATE),
    ("Linf(_female|_male)?", "greatest mean length", "cm"),
    ("length1(_female|_male)?", "mean length at the first reference age", "cm"),
    ("length2(_female|_male)?", "mean length at the second reference age", "cm"),
    ("t0(_female|_male)?", "age at length 0", _STEPS),
    ("cv(_female|_male)?", "CV of length at age", ""),
    ("cv_old(_female|_male)?", "CV of length in old fish", ""),
    ("Linf_sd", "spread of greatest length among fish", "cm"),
    ("measurement_sd", "error of a measured length", "cm"),
]
_SOURCES = {
    "tags": "tag recaptures",
    "sex_ratio": "sex ratios",
    "mortality_estimates": "other studies' M",
    "smoothing": "smoothing of F",
    "variation_in_F": "random variation in F",
    "catch": "catch that could not be taken",
    "indices": "index",
}


def _find(estimand: str) -> tuple[str, str]:
    for pattern, words, unit in _ESTIMANDS:
        if found := re.fullmatch(pattern, estimand):
            return found.expand(words).replace("tag tags", "tags"), unit
    return estimand, ""


def words(estimand: str) -> str:
    """A name that we do not know, such as one of a user's own estimator, stays as it is."""
    return _find(estimand)[0]


def label(estimand: str) -> str:
    """As in "M of adult females (MA_female)"."""
    return estimand if words(estimand) == estimand else f"{words(estimand)} ({estimand})"


def capital(text: str) -> str:
    """For the start of a sentence. A key, such as ``mu``, keeps its case."""
    return text[:1].upper() + text[1:] if " " in text else text


def unit(estimand: str, step: str) -> str:
    return _find(estimand)[1].format(step=step or "step")


def is_M(estimand: str) -> bool:
    """Whether it is a level of natural mortality."""
    return words(estimand).partition(" ")[0] == "M" and _find(estimand)[1] == _RATE


def steps_a_year(step: str) -> int:
    return next((count for name, count in STEPS_A_YEAR.items() if name == step), 1)


def source(name: str) -> str:
    """A part of a likelihood, such as ``lengths.longline``."""
    kind, _, fleet = name.partition(".")
    return _SOURCES.get(kind, kind.replace("_", " ")) + f" of {fleet}" * bool(fleet)


def listed(items: list[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def figure(value: float, digits: int = 3) -> str:
    return (f"{value:,.0f}" if 10**digits <= abs(value) < 1e15 else f"{value:z.{digits}g}").replace("-", "−")


def stated(estimand: str, step: str, estimate: float, lower: float, upper: float, level: float) -> str:
    """As in "0.1 per quarter (95% interval 0.08 to 0.12), or 0.4 per year (0.32 to 0.48)"."""
    has_interval, steps = lower <= upper, steps_a_year(step)
    text = f"{figure(estimate)} {unit(estimand, step)}".strip()
    text += f" ({100 * level:g}% interval {figure(lower)} to {figure(upper)})" * bool(has_interval)
    if steps > 1 and _find(estimand)[1] == _RATE:
        text += f", or {figure(estimate * steps)} per year"
        text += f" ({figure(lower * steps)} to {figure(upper * steps)})" * bool(has_interval)
    return text


def option(name: str) -> str:
    """The name of an option or a scenario. A list such as [0 1 2] becomes "0, 1 and 2"."""
    in_words = re.sub(r"\[([-\d. ]+)\]", lambda found: listed(found[1].split()), str(name))
    return re.sub(r"(?<=[^\W_])_(?=[^\W_])", " ", in_words)


def explained(text: str) -> str:
    """A note, with words before the first use of each estimand's key. Settings in quotes are left alone."""
    seen = set[str]()

    def explain(found: re.Match[str]) -> str:
        key = found[0]
        is_key = bool(re.search(r"[_.\d]|^Mc$", key)) and key not in seen
        seen.add(key)
        return label(key) if is_key else key

    return re.sub(r'`[^`]*`|"[^"]*"|[A-Za-z]\w*(\.\w+)*', explain, text)
