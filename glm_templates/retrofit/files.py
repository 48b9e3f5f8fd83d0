"""The files that a user's model reads and writes, and a self-contained copy of the model."""

import atexit
import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

from glm_templates.retrofit.draft import Draft
from glm_templates.syntax import Block, GlmError, Model, dumps, read_glm
from glm_templates.syntax.parser import read_utf8
from glm_templates.syntax.preprocessor import find_file
from glm_templates.syntax.tree import quote, unquote

INPUT_FOLDER = "feeder_inputs"
OUTPUT_PREFIX = "recorded_"
MAX_INPUT_BYTES = 100_000_000

_READS = {
    "player": "file",
    "shaper": "file",
    "evcharger_det": "data_file",
    "evcharger": "demand_profile",
    "schedule": "filename",
    "windturb_dg": "power_curve_csv",
}
_STAMP = re.compile(r"^[ \t]*(\d+)-(\d+)-(\d+)([ \t]+[\d:.]+)[ \t]*+[A-Za-z]{0,5}[ \t]*(?=,)", re.MULTILINE)
_WRITES = (
    *("file", "filename", "multifile", "output_filename", "report_file", "summary"),
    *("filename_dump_system", "filename_dump_reliability"),
)


def relocate_inputs(model: Model) -> dict[str, Path]:
    """Point the objects that read a file at a copy in `INPUT_FOLDER`; return where each copy comes from."""
    copies: dict[Path, str] = {}
    taken: set[str] = set()
    for block in model.objects():
        found = block.find(_READS[block.kind]) if block.kind in _READS else None
        if not found:
            continue
        folders = (model.path.parent, model.origins[found.line - 1][0].parent)
        path = find_file(unquote(found.value), *folders) or find_file(found.value.strip('"'), *folders)
        if path:
            if path.stat().st_size > MAX_INPUT_BYTES:
                raise model.error(
                    found.line, f"{path} is larger than the limit of {MAX_INPUT_BYTES / 1e6:g} MB"
                )
            if path not in copies:
                copies[path] = f"{INPUT_FOLDER}/{_plain_name(path.name, taken)}"
            found.value = quote(copies[path])
    return {relative: path for path, relative in copies.items()}


def needed_inputs(draft: Draft, copies: dict[str, Path]) -> dict[str, Path]:
    """The copies that the draft still reads. A file that was not found is an error now."""
    needed = {}
    for block in draft.of_class(*_READS).values():
        if found := block.find(_READS[block.kind]):
            name = unquote(found.value)
            if name not in copies:
                raise draft.model.error(found.line, f"the {block.kind}'s file {found.value} was not found")
            needed[name] = copies[name]
    return needed


def on_local_clock(
    files: dict[str, Path], date_format: str, read_text: Callable[[Path], str]
) -> dict[str, Path]:
    """The same files as UTF-8, with ISO dates and no zone: a zone other than the run's stops a player.

    A file that has to change is replaced by a temporary one, which lasts as long as this process.
    """
    order = {"US": r"\3-\1-\2", "EURO": r"\3-\2-\1"}.get(date_format, r"\1-\2-\3")
    result = {}
    for relative, source in files.items():
        text = _STAMP.sub(order + r"\4", _text(source, read_text))
        result[relative] = source
        if text.encode() != source.read_bytes():
            result[relative] = Path(tempfile.mkdtemp(dir=_scratch().name)) / source.name
            result[relative].write_bytes(text.encode())
    return result


@cache
def _scratch() -> "tempfile.TemporaryDirectory[str]":
    folder = tempfile.TemporaryDirectory(prefix="tclcosim-")
    atexit.register(folder.cleanup)
    return folder


def _text(path: Path, read_text: Callable[[Path], str]) -> str:
    try:
        return read_text(path).removeprefix("\ufeff")
    except (OSError, UnicodeError) as error:
        raise GlmError(f"{path}: cannot be read: {error}") from None


def redirect_outputs(draft: Draft) -> None:
    """Make every recorder write a plain file of its own in the folder that the model runs in."""
    taken: set[str] = set()
    moved = []
    for name, block in draft.named.items():
        if block.kind in ("player", "shaper", "recorder", "multi_recorder", "collector", "histogram"):
            block.remove("mode", "plotcommands")  # other modes start gnuplot or open a database
        if block.kind in _READS:
            continue
        if block.kind.endswith(("recorder", "collector")) and _lacks_file(block):
            block.set("file", quote(f"{name}.csv"))
        for item in block.properties():
            if item.key in _WRITES:
                base = re.split(r"[/\\]", item.value.strip('"`'))[-1].removeprefix(OUTPUT_PREFIX)
                moved.append(OUTPUT_PREFIX + _plain_name(base, taken))
                item.value = quote(moved[-1])
    draft.note(moved, "The model's own recorders write into the run folder: {names}.")
    draft.note(
        draft.of_class("collector"),
        "Do not trust the files of the model's collectors ({names}) unless the run has --engine native: "
        "GridLAB-D 6.0 cuts their rows off after seven characters.",
    )


def _lacks_file(block: Block) -> bool:
    return block.kind != "metrics_collector" and not block.get("file")


def _plain_name(name: str, taken: set[str]) -> str:
    """A name that every file system accepts and that differs from those `taken` by more than case."""
    name = plain = re.sub(r"[^A-Za-z0-9._-]", "_", name)[-80:].strip(".") or "file"
    count = 1
    while name.lower() in taken:
        count += 1
        name = f"{count}_{plain}"
    taken.add(name.lower())
    return name


def bundle(
    path: Path | str,
    folder: Path,
    *,
    allow_commands: bool = False,
    read_text: Callable[[Path], str] = read_utf8,
) -> Path:
    """Copy a feeder into `folder` as one GLM file and the files that it reads; return the GLM's path."""
    model = read_glm(path, read_text=read_text, allow_commands=allow_commands)
    copies = relocate_inputs(model)
    target = folder / _plain_name(model.path.name, set())
    contents = {folder / relative: _text(source, read_text) for relative, source in copies.items()}
    contents[target] = dumps(model)
    originals = {file.resolve() for file in {*copies.values(), *(file for file, _ in model.origins)}}
    for file, text in list(contents.items()):
        if file.resolve() in originals:
            if read_text(file) != text:
                raise GlmError(
                    f"{file}: the run's copy of the feeder would replace it; choose another folder"
                )
            del contents[file]
    for file, text in contents.items():
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text, encoding="utf-8", newline="\n")
    return target
