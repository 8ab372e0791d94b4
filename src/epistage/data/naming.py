"""The name and the kind of each series, where headers leave them open or claim the same."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from epistage.arrays import Floats
from epistage.data.parsing.headers import Meaning
from epistage.data.series import Kind, Note

_MOST_FALLS_IN_A_TOTAL = 0.05


def kind_of(runs: Sequence[Floats]) -> Kind:
    """From the values of one series in each region."""
    runs = [values[~np.isnan(values)] for values in runs]
    values, steps = np.concatenate(runs), np.concatenate([np.diff(run) for run in runs])
    falls, rises = steps[steps < 0], steps[steps > 0]
    # A total is revised downward now and then, but by little beside its growth.
    seldom = len(falls) <= max(1, _MOST_FALLS_IN_A_TOTAL * len(steps))
    if seldom and -falls.sum() < 0.1 * rises.sum() and values.min() >= 0:
        return "total"
    # Or it drops to 0 for good, when it is no longer kept.
    kept = [np.trim_zeros(run, "b") for run in runs]
    stopped = [
        len(a) >= 10 and len(b) > len(a) and (np.diff(a) >= 0).all()
        for a, b in zip(kept, runs, strict=True)
    ]
    return "total" if 2 * sum(map(bool, stopped)) > len(stopped) else "new"


def settle(
    meanings: Mapping[str, Meaning], runs: Mapping[str, Sequence[Floats]], notes: list[Note]
) -> dict[str, tuple[str, Kind]]:
    """For each header, a name and a kind that no other has."""
    kinds = {
        header: found.kind or _guess(header, meanings, runs) for header, found in meanings.items()
    }
    stated = {found.series for found in meanings.values() if found.claim == 3}
    settled: dict[str, tuple[str, Kind]] = {}
    for header in sorted(meanings, key=lambda header: -meanings[header].claim):
        found, kind = meanings[header], kinds[header]
        rival = next((h for h, taken in settled.items() if taken == (found.series, kind)), None)
        if rival or (found.claim < 3 and found.series in stated):
            if rival and meanings[rival].claim == found.claim:
                text = (
                    f'The columns "{rival}" and "{header}" both hold {kind} {found.series}. The '
                    f'first was taken. For the second, use --column "{header}={found.series}".'
                )
                notes.append(Note(text, found.series))
            found = replace(
                found, series=header if header != found.series else f"{header} (unused)"
            )
        elif found.claim and not found.kind and kind == "total":
            text = (
                f'"{header}" hardly ever falls, so it was read as running totals. If it holds new '
                f'counts, say so with --column "{header}={found.series}:new".'
            )
            notes.append(Note(text, found.series))
        settled[header] = found.series, kind
    return settled


def _guess(
    header: str, meanings: Mapping[str, Meaning], runs: Mapping[str, Sequence[Floats]]
) -> Kind:
    own = meanings[header]
    # Beside "total cases", plain "cases" are the new ones, and the other way round.
    others = {m.kind for m in meanings.values() if m.series == own.series and m.kind}
    if others == {"total"}:
        return "new"
    values = np.concatenate(runs[header])
    kind = kind_of(runs[header])
    is_measured = (values[~np.isnan(values)] % 1 != 0).any()
    return "current" if is_measured and not own.claim else kind
