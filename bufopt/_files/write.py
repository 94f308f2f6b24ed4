"""Writes files whole or not at all, to paths that are checked before the work starts."""

import io
import json
import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bufeval.errors import InputError
from bufeval.model.table import show
from bufopt._files.document import document_of
from bufopt._problem import Problem

PathLike = str | os.PathLike[str]

_SUFFIXES = {
    "init": (".toml", ".json"),
    "save": (".toml", ".json"),
    "report": (".html", ".htm"),
    "output": (".csv", ".tsv", ".xlsx"),
}


def check_path(given: object, option: str) -> Path:
    """Return a path that can be written for this option."""
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{option} is {show(given)}. Give a file name.")
    start = f'{option} is "{given}"'
    suffixes = _SUFFIXES.get(option)
    if suffixes and Path(given).suffix.lower() not in suffixes:
        raise InputError(f"{start}. The name must end in {' or '.join(suffixes)}.")
    try:
        path = Path(given).resolve()
        exists, is_file, has_folder = path.exists(), path.is_file(), path.parent.is_dir()
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{start}, which cannot be used ({getattr(error, 'strerror', error)})."
        ) from None
    if not has_folder:
        raise InputError(f'{start}, but there is no folder "{Path(given).parent}".')
    if exists and not is_file:
        raise InputError(f"{start}, which is a folder or a device. Give a file name.")
    if not os.access(path.parent, os.W_OK | os.X_OK) or (exists and not os.access(path, os.W_OK)):
        raise InputError(f"{start}, and there is no permission to write there.")
    return path


def write_bytes(path: Path, data: bytes) -> None:
    """Replace a file in one step."""
    draft = path.with_name(f".bufopt-{os.urandom(6).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: the file cannot be written ({error.strerror}).") from None
    finally:
        draft.unlink(missing_ok=True)


class Outputs:
    """The files that a run is to write. None may be an input, or another output."""

    def __init__(self, sources: Sequence[object], **paths: PathLike | None) -> None:
        self._paths = {
            option: check_path(path, option) for option, path in paths.items() if path is not None
        }
        taken = {Path(s).resolve(): "an input" for s in sources if isinstance(s, str | os.PathLike)}
        for option, path in self._paths.items():
            for other, role in taken.items():
                if path == other or (path.exists() and other.exists() and path.samefile(other)):
                    raise InputError(
                        f'{option} is "{paths[option]}", which would overwrite {role}. Give '
                        "another name."
                    )
            taken[path] = f"the {option} file"

    def write(self, result: Any) -> None:
        """Write each file that was asked for. With no best design, nothing is saved."""
        if "save" in self._paths and result.best:
            save_design(result, self._paths["save"])
        if "output" in self._paths:
            write_table(result, self._paths["output"])
        if "report" in self._paths:
            write_report(result, self._paths["report"])


def problem_text(problem: Problem, as_json: bool = False) -> str:
    """Return a problem file."""
    import tomli_w

    document = document_of(problem)
    if as_json:
        return json.dumps(document, indent=2, ensure_ascii=False) + "\n"
    stations, goal = document.pop("station"), document.pop("optimize", None)
    parts = [tomli_w.dumps(document)]
    for station in stations:
        routes = station.pop("next", None)
        shares = ", ".join(tomli_w.dumps(routes or {}).splitlines())
        parts.append(
            f"[[station]]\n{tomli_w.dumps(station)}"
            + (f"next = {{ {shares} }}\n" * (routes is not None))
        )
    return "\n".join(parts + ([tomli_w.dumps({"optimize": goal})] if goal else []))


def save_design(result: Any, given: PathLike) -> None:
    """Write a result's best design as a problem file."""
    path = check_path(given, "save")
    if result.best is None or result.best.network is None:
        raise InputError(
            f'save is "{given}", but there is no best design: the status is {result.status}.'
        )
    problem = Problem(result.best.network, result.problem.goal)
    text = problem_text(problem, path.suffix.lower() == ".json")
    if result.best.verified is None and path.suffix.lower() == ".toml":
        text = f"# Unverified: the run was interrupted.\n{text}"
    write_bytes(path, text.encode())


def write_report(result: Any, given: PathLike) -> None:
    """Write a result's HTML page."""
    from bufopt._present.page import page

    write_bytes(check_path(given, "report"), page(result).encode())


def write_table(result: Any, given: PathLike) -> None:
    """Write a result's table. No text in it can act as a formula."""
    path, frame = check_path(given, "output"), result.to_frame()
    if path.suffix.lower() == ".xlsx":
        write_bytes(path, _workbook(frame))
        return
    safe = frame.astype(object).map(_defused).rename(columns=_defused)
    text = safe.to_csv(
        index=False, sep="\t" if path.suffix.lower() == ".tsv" else ",", lineterminator="\n"
    )
    # Without the mark, Excel takes UTF-8 for a code page.
    write_bytes(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _defused(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@")) else cell


def _workbook(frame: Any) -> bytes:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    from bufopt._result import strict

    book = openpyxl.Workbook()
    sheet = book.worksheets[0]
    sheet.title, sheet.freeze_panes = "bufopt", "A2"
    for r, row in enumerate(
        [list(frame.columns), *frame.astype(object).to_numpy().tolist()], start=1
    ):
        for c, value in enumerate(strict(row), start=1):
            cell = sheet.cell(
                r, c, ILLEGAL_CHARACTERS_RE.sub(" ", value) if isinstance(value, str) else value
            )
            if isinstance(value, str):
                cell.data_type = "s"
            if r == 1:
                cell.font = Font(bold=True)
                sheet.column_dimensions[get_column_letter(c)].width = max(14, len(str(value)) + 2)
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()
