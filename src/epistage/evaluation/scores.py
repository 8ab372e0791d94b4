"""Each forecast's scores, and their means by model, target and horizon."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from epistage import limits
from epistage.arrays import Floats
from epistage.data.dataset import Dataset
from epistage.diagnostics import Diagnostic, warning
from epistage.errors import InputError, listing, suggest
from epistage.evaluation import truth, wis
from epistage.evaluation.predictions import TASK, Predictions
from epistage.language import say
from epistage.language.setting_names import advise, setting

ALL_HORIZONS = "all"
_SCALES = ("", "log_")
_BANDS = (50, 95)
_MEANS = [
    *(scale + name for scale in _SCALES for name in ("wis", *wis.Parts._fields)),
    *(f"cov{band}" for band in _BANDS),
]


@dataclass(frozen=True, eq=False)
class Scored:
    """The forecasts whose outcome is known, under the names that the data use."""

    predictions: Predictions
    observed: Floats
    against: str | None
    """The model that the others are compared with."""
    diagnostics: tuple[Diagnostic, ...]

    def each(self) -> pd.DataFrame:
        """Score each forecast, in a row whose dates are day numbers."""
        columns, predicted = {"observed": self.observed}, self.predictions.quantiles
        logs = [np.log1p(np.maximum(values, 0)) for values in (predicted.values, self.observed)]
        pairs = (predicted, self.observed), (replace(predicted, values=logs[0]), logs[1])
        for scale, (quantiles, observed) in zip(_SCALES, pairs, strict=True):
            columns[f"{scale}wis"] = wis.wis(quantiles, observed)
            parts = wis.parts(quantiles, observed)._asdict()
            columns |= {scale + name: values for name, values in parts.items()}
        for band in _BANDS:
            columns[f"cov{band}"] = predicted.holds(self.observed, band / 100)
        return self.predictions.keys.drop(columns="days").assign(**columns)

    def dated(self) -> pd.DataFrame:
        """Score each forecast, in a row with dates as users know them."""
        table, calendar = self.each(), self.predictions.calendar
        names = "reference_date", "target_end_date"
        return table.assign(**{name: calendar.column(table[name]) for name in names})

    @functools.cached_property
    def summary(self) -> pd.DataFrame:
        """The mean scores. A ratio is of two means over the targets that both models forecast."""
        scores = self.each()
        if self.against is not None:
            theirs = scores.loc[scores["model"] == self.against, [*TASK, "wis", "log_wis"]]
            scores = scores.merge(theirs, "left", TASK, suffixes=("", "_against"))
        rows = []
        for (target, model), of_model in scores.groupby(["target", "model"], sort=False):
            for horizon, part in [(ALL_HORIZONS, of_model), *of_model.groupby("horizon")]:
                row = {"model": model, "target": target, "horizon": horizon, "n": len(part)}
                rows.append(row | dict(part[_MEANS].mean()) | _ratios(part))
        return pd.DataFrame(rows).sort_values("target", kind="stable", ignore_index=True)

    def ranked(self, target: str) -> list[dict[Any, Any]]:
        """List each model's mean scores over all horizons, best first."""
        rows = self.summary[self.summary["target"] == target]
        by = ["log_ratio", "log_wis"] if "log_ratio" in rows else ["log_wis"]
        return rows[rows["horizon"] == ALL_HORIZONS].sort_values(by).to_dict("records")

    @functools.cached_property
    def calibration(self) -> pd.DataFrame:
        """For each model, target and central band, the share of outcomes that it held."""
        forecasts, levels = self.predictions, np.array(self.predictions.quantiles.levels)
        shares = {
            round(float(band), 6): forecasts.quantiles.holds(self.observed, band)
            for band in (1 - 2 * levels[levels < 0.5])[::-1]
        }
        table = pd.concat([forecasts.keys[["target", "model"]], pd.DataFrame(shares)], axis=1)
        means = table.groupby(["target", "model"], sort=False).mean().reset_index()
        return means.melt(["target", "model"], var_name="band", value_name="held").dropna()


def score(
    predictions: Predictions,
    data: Dataset,
    against: str | None = None,
    days: int | None = None,
    targets: Mapping[str, str] | None = None,
) -> Scored:
    keys, diagnostics = predictions.keys, list[Diagnostic]()
    if keys.empty:
        hint = say("Give each quantile a number.")
        raise InputError(say("the forecasts have no values"), hint=hint)
    if predictions.calendar != data.calendar:
        hint = say("Give both dates, or both day numbers.")
        raise InputError(say("only one of the two tables has dates"), data.source, hint)
    if against is not None and against not in (models := list(keys["model"].unique())):
        problem = say('there is no model or file "{against}"', against)
        raise InputError(problem, "--against", suggest(against, models))
    if days is not None and not (isinstance(days, int) and 0 < days <= limits.DAYS):
        problem = say("{given:.40} cannot be used", repr(days))
        raise InputError(problem, "--days", say("Give 1 for days or 7 for weeks."))
    lengths = np.full(len(keys), days) if days else truth.period_days(keys)
    named = keys.assign(
        target=keys["target"].map(truth.series_names(keys, data, targets or {})),
        location=keys["location"].map(truth.region_names(keys, data)),
        days=lengths,
    )
    pair = setting("targets", {"TARGET": "SERIES"})
    target_hint = advise("Say which series a target is, with {setting}.", pair)
    location_hint = say("Its regions are: {regions}.", listing(data.regions))
    for column, what, hint in (
        ("target", say("targets"), target_hint),
        ("location", say("locations"), location_hint),
    ):
        names = list(keys[column][named[column].isna()].unique())
        unknown = listing(f'"{name}"' for name in names)
        if named[column].isna().all():
            problem = say("it has nothing for the {what} {unknown}", what, unknown)
            raise InputError(problem, data.source, hint)
        if unknown:
            text = say("{source} has nothing for the {what} {unknown}.", data.source, what, unknown)
            diagnostics.append(warning("not_in_truth", text, hint, column=column, names=names))
    matched = replace(predictions, keys=_with_horizons(named))
    matched = matched[named[["target", "location"]].notna().all(axis=1).to_numpy()]
    if matched.keys.duplicated(["model", *TASK]).any():
        hint = say("Say which is meant, with --target TARGET=SERIES, and remove the other.")
        problem = say("two of a model's forecasts are for the same series and region")
        raise InputError(problem, hint=hint)
    observed = truth.observed(matched.keys, data)
    if not (known := observed >= 0).any():
        hint = say(
            "Give data that reach the forecasts' target_end_date, in periods that end on it."
        )
        raise InputError(say("it has no outcome for any of the forecasts"), data.source, hint)
    if not known.all():
        counts = {"unscored": (~known).sum(), "forecasts": len(known)}
        text = say(
            "{count:,} of {total:,} forecasts were not scored, as their outcome is unknown or "
            "negative.",
            *counts.values(),
        )
        diagnostics.append(warning("outcomes_unknown", text, **counts))
    matched = matched[known]
    if against is not None:
        diagnostics += _not_compared(matched.keys, against)
    return Scored(matched, observed[known], against, tuple(diagnostics))


def _with_horizons(keys: pd.DataFrame) -> pd.DataFrame:
    ahead = keys["target_end_date"] - keys["reference_date"]
    counted = -(-ahead // keys["days"].replace(0, 7))
    return keys.assign(horizon=keys["horizon"].fillna(counted).astype(int))


def _ratios(scores: pd.DataFrame) -> dict[str, float]:
    if "wis_against" not in scores:
        return {}
    shared = scores[scores["wis_against"].notna()]
    sums = shared.sum(numeric_only=True)
    ratios: dict[str, float] = {"n_shared": len(shared)}
    for scale in _SCALES:
        theirs = sums[f"{scale}wis_against"]
        ratios[f"{scale}ratio"] = sums[f"{scale}wis"] / theirs if theirs else np.nan
    return ratios


def _not_compared(keys: pd.DataFrame, against: str) -> Iterator[Diagnostic]:
    sharing = set(keys.merge(keys.loc[keys["model"] == against, TASK])["model"])
    if apart := [model for model in keys["model"].unique() if model not in sharing]:
        text = say(
            '{apart} and "{against}" share no target with the same reference_date and '
            "target_end_date, so they are not compared.",
            listing(f'"{model}"' for model in apart),
            against,
        )
        yield warning("models_not_compared", text, models=apart, against=against)
