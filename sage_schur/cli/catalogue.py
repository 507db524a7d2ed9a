"""The command that lists the named models."""

from argparse import Namespace
from textwrap import indent

from ..models.catalogue import MODELS, Model
from .report import Report


def _flags(model: Model) -> str:
    """What makes a copy of the text run as the model does."""
    flags = [f"-D {model.D}", *(f"--set {name}={value}" for name, value in model.defaults.items())]
    flags += [f"--weights {','.join(map(str, model.weights))}"] if model.weights else []
    return " ".join(flags + [f"--frequency {model.frequency}"] * (model.frequency != "auto"))


def models(arguments: Namespace) -> Report:
    listing = [
        {
            "name": name,
            "hamiltonian": model.statements(),
            "D": model.D,
            "defaults": dict(model.defaults),
            "remark": model.remark,
            "weights": model.weights and list(model.weights),
            "frequency": model.frequency,
        }
        for name, model in MODELS.items()
    ]
    paragraphs = [
        f"{name}\n" + indent(f"{model.statements()}\n# {model.remark}\n# defaults: {_flags(model)}", "    ")
        for name, model in MODELS.items()
    ]
    return Report({"models": listing}, "\n\n".join(paragraphs))
