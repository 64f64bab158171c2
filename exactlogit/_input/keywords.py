"""The keywords of each model, and advice on those that only other programs take."""

from collections.abc import Iterable, Mapping
from typing import Any

from exactlogit._families import Family
from exactlogit._messages import did_you_mean

_SHARED = ("strata", "freq", "missing", "decimals")
_OWN = {
    "binomial": ("trials", "event", "offset"),
    "poisson": ("exposure", "offset"),
    "multinomial": ("levels", "link"),
}
_SIZES = {
    "binomial": "Give the subjects in each row as `trials=`, with the number of events as the outcome.",
    "poisson": "Give the time or the number at risk as `exposure=`.",
    "multinomial": "Give a row for each category, and its number of subjects as `freq=`.",
}
_REFERENCES = {
    "binomial": "Name the outcome's event as `event=`; for a factor, write `C(x, contr.treatment('level'))`.",
    "poisson": "The outcome is a count; for a factor's reference level, write `C(x, contr.treatment('level'))`.",
    "multinomial": "List the outcome's categories as `levels=`, with the reference first.",
}


def model_keywords(family: Family, given: Mapping[str, Any]) -> dict[str, Any]:
    """The family and its keywords, from the `locals()` of a constructor that gathers any others in `unknown`."""
    refuse_keywords(family, given["unknown"])
    return {"family": family} | {name: given[name] for name in (*_OWN[family.name], *_SHARED)}


def refuse_keywords(family: Family, keywords: Iterable[str]) -> None:
    """Raise a TypeError for the first of `keywords`, which the model's constructor does not take."""
    for keyword in keywords:
        raise TypeError(f"The model takes no argument `{keyword}`. {_advice(family.name, keyword)}")


def _advice(family: str, keyword: str) -> str:
    """What to write in place of a keyword."""
    match keyword:
        case "weights" | "weight" | "freq_weights" | "var_weights" | "sample_weight" | "fweight" | "count" | "counts":
            return (
                f"If a row stands for several equal rows, give their number as `freq=`. {_SIZES[family]} "
                "Exact inference counts subjects, so it cannot use sampling weights."
            )
        case "groups" | "group" | "stratum" | "cluster" | "by":
            return "Give matched sets or centres as `strata=`."
        case "exposure" if family == "binomial":
            return f"{_SIZES[family]} For rates, use `ExactPoisson`."
        case "trials" | "n" | "n_trials" | "binomial" | "exposure":
            return _SIZES[family]
        case "alpha" | "level" | "conf_level" | "confidence_level":
            return "Give the level to the results, as in `model.fit().conf_int(alpha=0.05)` for a 95% interval."
        case "method" | "max_time" | "max_memory" | "workers" | "executor" | "progress" | "rng" | "rtol":
            return f"Give it to the analysis, as in `model.fit({keyword}=...)`."
        case "event" | "levels" | "ref" | "reference" | "base":
            return _REFERENCES[family]
        case "family" | "link":
            return "The class sets the family and the link: use `ExactLogit`, `ExactPoisson` or `ExactMultinomial`."
        case "offset":
            return "A multinomial model has no offset."
        case "intercept" | "fit_intercept" | "hasconst":
            return "To leave out the intercept, write `0 + x` in a formula, or give `intercept=False` with arrays."
        case "subset":
            return "Select the rows first, as in `data[data.age > 40]`."
        case "formula" | "data":
            return "Give a formula and its data to `from_formula`."
    known = (*_OWN[family], *_SHARED)
    return f"{did_you_mean(keyword, known)}It takes {', '.join(f'`{name}`' for name in known)}."
