"""The name and the kind of each series, where headers leave them open or claim the same."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from epistage.arrays import Floats
from epistage.data.io.parsing.headers import STATED, Meaning
from epistage.data.series import Kind
from epistage.diagnostics import Diagnostic, warning
from epistage.language import say
from epistage.language.setting_names import advise, setting

_MOST_FALLS_IN_A_TOTAL = 0.05
_FEW_VALUES = 6


def kind_of(runs: Sequence[Floats]) -> Kind | None:
    """Infer a series' kind from its values in each region. None if they never change."""
    runs = [values[~np.isnan(values)] for values in runs]
    values, steps = np.concatenate(runs), np.concatenate([np.diff(run) for run in runs])
    falls, rises = steps[steps < 0], steps[steps > 0]
    if not steps.any():
        return None
    # A total is revised downward now and then, but by little beside its growth or its size.
    seldom = len(falls) <= max(1, _MOST_FALLS_IN_A_TOTAL * len(steps)) and len(falls) < len(rises)
    if seldom and -falls.sum() < max(0.1 * rises.sum(), 0.03 * values.max()) and values.min() >= 0:
        return "total"
    # Or it drops to 0 for good, when it is no longer kept.
    kept = [np.trim_zeros(run, "b") for run in runs]
    stopped = [
        len(a) >= 10 and len(b) > len(a) and (np.diff(a) >= 0).all()
        for a, b in zip(kept, runs, strict=True)
    ]
    return "total" if 2 * sum(map(bool, stopped)) > len(stopped) else "new"


def settle(
    meanings: Mapping[str, Meaning], runs: Mapping[str, Sequence[Floats]], notes: list[Diagnostic]
) -> dict[str, tuple[str, Kind]]:
    """Give each header a name and a kind that no other has."""
    kinds = {
        header: meaning.kind or _guess(header, meanings, runs)
        for header, meaning in meanings.items()
    }
    stated = {meaning.series for meaning in meanings.values() if meaning.confidence == STATED}
    settled: dict[str, tuple[str, Kind]] = {}
    for header in sorted(meanings, key=lambda header: -meanings[header].confidence):
        meaning, kind = meanings[header], kinds[header]
        rival = next((h for h, taken in settled.items() if taken == (meaning.series, kind)), None)
        if rival or (meaning.confidence < STATED and meaning.series in stated):
            if rival and meanings[rival].confidence == meaning.confidence:
                notes.append(_rival_columns(rival, header, meaning.series, kind))
            name = f"{header} (unused)" if header == meaning.series else header
            meaning = replace(meaning, series=name)
        elif not meaning.kind and (note := _guessed_kind(header, meaning, kind, runs[header])):
            notes.append(note)
        settled[header] = meaning.series, kind
    return settled


def _rival_columns(first: str, second: str, series: str, kind: Kind) -> Diagnostic:
    text = say(
        'The columns "{rival}" and "{header}" both hold {kind} {series}. The first was taken.',
        first,
        second,
        kind,
        series,
    )
    advice = advise("For the second, use {setting}.", setting("columns", {second: series}))
    return warning("rival_columns", text, advice, series=series, headers=[first, second])


def _guessed_kind(
    header: str, meaning: Meaning, kind: Kind, runs: Sequence[Floats]
) -> Diagnostic | None:
    is_short = max(np.count_nonzero(~np.isnan(run)) for run in runs) < _FEW_VALUES
    if kind == "current" or not (kind == "total" or (is_short and meaning.confidence)):
        return None
    reason = say("has few values") if is_short else say("hardly ever falls")
    taken = say("running totals") if kind == "total" else say("new counts")
    text = say(
        '"{header}" {reason} and does not say its kind, so it was read as {taken}.',
        header,
        reason,
        taken,
    )
    other = {header: f"{meaning.series}:{'new' if kind == 'total' else 'total'}"}
    advice = advise("If that is wrong, use {setting}.", setting("columns", other))
    return warning("kind_guessed", text, advice, series=meaning.series, header=header, kind=kind)


def _guess(
    header: str, meanings: Mapping[str, Meaning], runs: Mapping[str, Sequence[Floats]]
) -> Kind:
    meaning, values = meanings[header], np.concatenate(runs[header])
    # Beside "total cases", plain "cases" are the new ones.
    if {m.kind for m in meanings.values() if m.series == meaning.series and m.kind} == {"total"}:
        return "new"
    if not meaning.confidence and (values[~np.isnan(values)] % 1 != 0).any():
        return "current"  # a measurement
    # A column that never changes is most likely of the same kind as the others.
    others = (m.kind or kind_of(runs[other]) for other, m in meanings.items() if m.confidence)
    counted = (kind for kind in others if kind in ("new", "total"))
    return kind_of(runs[header]) or next(counted, "new")
