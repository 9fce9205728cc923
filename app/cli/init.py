"""`cartopt init`: a commented study file to start from."""

import json
import os
import re
import shlex
import sys
from argparse import Namespace
from pathlib import Path

from cartopt_client import CartoptError
from cartopt_client.formats.text import decode
from cartopt_client.objectives.command.placeholders import PLACEHOLDER, parts

EVALUATIONS_PER_PARAMETER = 50
# Other braces belong to the simulator's own language.
_NAME = re.compile(r"[^\W\d][\w.-]*")
_EXAMPLE_COMMAND = "./simulate {width} {depth}"

FILE = """\
# Edit this file, try it with `cartopt check {file}`, and start with `cartopt run {file}`.

# What you want: a formula over the simulator's outputs and the parameters. Or use maximize.
minimize = "cost"
# require = ["stress <= 250"]

max_evaluations = {budget}
# The search plans again after each result, which suits any number of workers.
# For the same points in every run, give mode = "batch", a seed, and batch_size = your number of workers.
mode = "stream"
{noise}noise = true      # runs of one point differ; {{@seed}} gives the simulator a seed
# scope = "global"  # there may be several good designs, far apart

# Give each parameter its range, and a start if you know a value that works. Other kinds:
#   {{ name = "ribs", low = 1, high = 8, integer = true }},
#   {{ name = "wall", low = 1, high = 6, step = 0.5 }},
#   {{ name = "rate", low = 1e-6, high = 1, log = true }},
#   {{ name = "material", choices = ["steel", "aluminium"] }},
parameters = [
{parameters}
]

[objective]
# It runs in a new folder for each point, and prints lines such as `cost = 8.9`, JSON or a table.
command = {command}
{templates}
# files = ["mesh.dat"]    # other files that it needs in its folder
# output = "results.txt"  # where it writes its outputs, if it does not print them
# timeout_seconds = 600

# For Python, in place of command: a function that takes the parameters and returns {{"cost": 8.9}}.
# function = "model.py:simulate"
"""


def init(args: Namespace) -> None:
    templates, output = [Path(word) for word in args.templates], args.output
    if not output and len(templates) == 1 and _is_meant_as_output(templates[0]):
        output = str(templates.pop())
    path = Path(output or "study.toml")
    text = study_text(path, templates, args.command)
    if output == "-":
        print(text, end="")
        return
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise CartoptError(f"{path} is there already, and is left as it is. Name another with -o.") from None
    print(
        f"Wrote {path}. Set the goal, the ranges and the command in it, "
        f"and then try `cartopt check {shlex.quote(str(path))}`.",
        file=sys.stderr,
    )


def study_text(path: Path, templates: list[Path], command: str | None) -> str:
    names = [Path(os.path.relpath(template, path.parent)) for template in templates]
    if command is None:
        copy = (
            names[0].name if names and os.pardir in names[0].parts else names[0].as_posix() if names else ""
        )
        command = f"./simulate {shlex.quote(copy)}" if templates else _EXAMPLE_COMMAND
    texts = [*map(_template_text, templates), command]
    formats = _placeholders("\n".join(texts))
    if not formats:
        raise CartoptError(
            "--command: put a placeholder such as {width} in it, or give a template that has some."
        )
    listed = ", ".join(_quoted(name.as_posix()) for name in names)
    return FILE.format(
        file=shlex.quote("study.toml" if path.name == "-" or not path.name.isprintable() else path.name),
        budget=EVALUATIONS_PER_PARAMETER * max(len(formats), 2),
        noise="" if any("{@seed" in text for text in texts) else "# ",
        parameters="\n".join(_parameter(name, forms) for name, forms in formats.items()),
        command=_quoted(command),
        templates=f"templates = [{listed}]"
        if names
        else '# templates = ["input.txt"]  # copied there, with each {width} filled in',
    )


def _is_meant_as_output(path: Path) -> bool:
    """As in `cartopt init beam.toml`. A simulator's own input may be TOML too, but is no study file."""
    return path.suffix.lower() == ".toml" and (not path.exists() or b"[objective]" in path.read_bytes())


def _template_text(path: Path) -> str:
    try:
        text = decode(path.read_bytes())
    except (OSError, ValueError) as error:
        raise CartoptError(
            f"Cannot read {path}: {error.strerror if isinstance(error, OSError) else error}."
        ) from None
    if not _placeholders(text):
        raise CartoptError(
            f"{path} has no placeholder. Write each value to tune as a name in braces: {{width}}."
        )
    return text


def _placeholders(text: str) -> dict[str, list[str]]:
    """Each name, in the order of its first use, with its formats."""
    found: dict[str, list[str]] = {}
    for name, form in (parts(inside, ()) for inside in PLACEHOLDER.findall(text)):
        if _NAME.fullmatch(name):
            found.setdefault(name, []).append(form)
    return found


def _parameter(name: str, formats: list[str]) -> str:
    is_whole = any(form.endswith("d") for form in formats)
    return f"  {{ name = {_quoted(name)}, low = 1, high = 10{', integer = true' if is_whole else ''} }},"


def _quoted(text: str) -> str:
    """A JSON string is a TOML string too."""
    return json.dumps(text, ensure_ascii=False)
