"""The built-in models, which are ordinary model files, and finding a model by name or path."""

from os import PathLike
from pathlib import Path

from epistage import toml_documents
from epistage.errors import InputError, suggest
from epistage.language import say
from epistage.model.definition import Definition
from epistage.model.model_file import define

_FOLDER = Path(__file__).parent


def names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def load(model: str | PathLike[str], base: Path = Path()) -> Definition:
    """Load a built-in model by its name, or a model file by its path from `base`."""
    if isinstance(model, str) and model in names():
        return define(toml_documents.read_text(_FOLDER / f"{model}.toml"), model)
    path = base / model
    if not path.suffix and not path.exists():
        hint = say("{hint} Or give the path of a model file.", suggest(str(model), names()))
        raise InputError(say('unknown model "{model}"', model), hint=hint)
    return define(toml_documents.read_text(path), path.name)
