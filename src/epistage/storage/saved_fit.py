"""A fit as two files: fit.json describes it, and fit.npz holds its draws and its data.

Neither can hold code. Loading sets the fit up again from its data, model and settings, which is
quick, and puts the saved draws in place of a search.
"""

import hashlib
import io
import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from epistage import toml_documents
from epistage._version import __version__
from epistage.errors import InputError
from epistage.inference.build_setup import set_up
from epistage.inference.estimate import Estimate, Staging
from epistage.inference.nuts.sampler import Convergence
from epistage.inference.published import regression_tree
from epistage.inference.residuals import Residuals
from epistage.inference.schema import Settings
from epistage.inference.stage_transitions import StageDates
from epistage.language import say
from epistage.model.model_file import define
from epistage.storage import saved_data

FORMAT = 1
RECORD, ARRAYS = NAMES = "fit.json", "fit.npz"
_OPTIONAL = ("losses", "vague_modes")
REFIT = say("Copy the folder again, or fit it again with: epistage run FOLDER --out FOLDER")


def files(estimate: Estimate) -> dict[str, bytes]:
    setup, posterior, staging = estimate.setup, estimate.posterior, estimate.staging
    data, arrays = saved_data.pack(setup)
    arrays["z"] = np.column_stack([estimate.best, estimate.draws])
    best, chains = posterior.values(estimate.best[:, None])[:, 0], estimate.convergence
    residuals = {}
    for obs_model, series in zip(posterior.obs_models, estimate.residuals, strict=True):
        arrays[f"residuals.{obs_model.name}"] = series.values
        residuals[obs_model.name] = {n: x for n, x in vars(series).items() if n != "values"}
    if chains:
        arrays["diverging"] = chains.diverging
    arrays |= {name: x for name in _OPTIONAL if (x := getattr(estimate, name)) is not None}
    settings = setup.settings.model_copy(update={"region": setup.region.name})
    packed = io.BytesIO()
    np.savez_compressed(packed, **arrays)
    record = {
        "format": FORMAT,
        "version": __version__,
        "parameters": posterior.named(best.tolist()),
        "stages": {"days": posterior.dates.days, "reaches": posterior.dates.reaches},
        "staging": vars(staging) | {"tree": staging.tree and len(staging.tree.splits)},
        "residuals": residuals,
        "converged": estimate.converged,
        "trusted": estimate.trusted,
        "chains": chains and {"r_hat": chains.r_hat, "effective_draws": chains.effective_draws},
        "model": {"text": posterior.solver.model.text, "origin": posterior.solver.model.origin},
        # As in a study file, since JSON has neither dates nor infinite bounds.
        "settings": tomli_w.dumps(settings.model_dump(exclude_none=True)),
        "data": data,
    }
    record["checksum"] = _checksum(record, packed.getvalue())
    return {RECORD: json.dumps(record, allow_nan=False).encode(), ARRAYS: packed.getvalue()}


def read(folder: Path) -> dict[str, bytes]:
    """Read a folder's saved fit, unchecked. The result is empty if it has none."""
    return {name: (folder / name).read_bytes() for name in NAMES if (folder / name).is_file()}


def load(files: Mapping[str, bytes], where: str) -> Estimate:
    try:
        record, packed = json.loads(files[RECORD]), files.get(ARRAYS, b"")
        toml_documents.check_format(record["format"], FORMAT, where)
        if record.pop("checksum") != _checksum(record, packed):
            raise ValueError
        with np.load(io.BytesIO(packed), allow_pickle=False) as arrays:
            return _estimate(record, dict(arrays), where)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, RecursionError, zipfile.BadZipFile):
        problem = say(
            "its saved fit is damaged: {record} or {arrays} is missing or was changed", *NAMES
        )
        raise InputError(problem, where, REFIT) from None


def _estimate(record: Mapping[str, Any], arrays: Mapping[str, Any], where: str) -> Estimate:
    settings = toml_documents.parse(record["settings"], Settings, where)
    model = define(record["model"]["text"], record["model"]["origin"])
    setup = set_up(saved_data.unpack(record["data"], arrays), model, settings)
    staging, chains = record["staging"], record["chains"]
    tree = None if staging["tree"] is None else regression_tree.grow(setup, staging["tree"])
    dates = StageDates(tuple(record["stages"]["days"]), tuple(record["stages"]["reaches"]))
    if dates.days != setup.posterior.stage_days:
        setup = setup.staged(dates)
    posterior, saved = setup.posterior, dict(zip(record["parameters"], arrays["z"], strict=True))
    z = np.array([saved[unknown.label] for unknown in posterior.unknowns])
    best = [record["parameters"][unknown.label] for unknown in posterior.unknowns]
    if len(z) != len(saved) or not np.allclose(posterior.values(z[:, :1])[:, 0], best, 1e-4, 1e-9):
        problem = say(
            "its fit was saved by epistage {version}, and cannot be set up alike", record["version"]
        )
        raise InputError(problem, where, REFIT)
    names = (obs_model.name for obs_model in posterior.obs_models)
    return Estimate(
        setup=setup,
        best=z[:, 0].copy(),
        draws=z[:, 1:],
        residuals=tuple(
            Residuals(arrays[f"residuals.{n}"], **record["residuals"][n]) for n in names
        ),
        converged=record["converged"],
        trusted=record["trusted"],
        convergence=chains and Convergence(**chains, diverging=arrays["diverging"]),
        staging=Staging(**staging | {"tree": tree}),
        **{name: arrays[name] for name in _OPTIONAL if name in arrays},
    )


def _checksum(record: Mapping[str, Any], packed: bytes) -> str:
    """Hash the content and not the text, which a change of line ends would spoil."""
    return hashlib.sha256(json.dumps(record).encode() + packed).hexdigest()
