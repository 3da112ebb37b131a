"""Finds the file or sheet that holds each table, and records those that are not read."""

from collections.abc import Mapping
from pathlib import Path

from reltoolkit.errors import InputError, unknown
from reltoolkit.files.cells import Sheet, read_delimited, read_workbook
from reltoolkit.files.headers import table_kind
from reltoolkit.model.columns import TABLES
from reltoolkit.model.record import Record, listed

_TEXT = (".csv", ".tsv", ".txt", ".tab")
_WORKBOOK = (".xlsx", ".xlsm")
_UNREAD_TABLES = (".xls", ".xlsb", ".ods", ".parquet", ".feather", ".numbers", ".gz", ".zip", ".dat")

Sheets = str | Mapping[str, str] | None
"""A user's choice: the title of the sheet of units, or titles by table."""


class Finder:
    def __init__(self, encoding: str | None, record: Record) -> None:
        self._encoding, self._record = encoding, record

    def sheets(self, path: Path, shown: Path, sheet: Sheets) -> dict[str, Sheet]:
        """By table. Messages call the `path` what is `shown`."""
        chosen = _by_table(sheet)
        if path.is_dir():
            return self._of_folder(path, shown, chosen)
        if path.suffix.lower() in _WORKBOOK:
            return self._of_workbook(path, chosen)
        if path.suffix.lower() not in _TEXT:
            raise InputError(
                f"{path}: this kind of file is not read. Save it as one of {', '.join((*_TEXT, *_WORKBOOK))}; or give "
                "a MATPOWER, PRAS, pandapower or PyPSA file."
            )
        if chosen:
            raise InputError(f"sheet: {path.name} has no sheets to choose from. Leave it out.")
        return {"units": read_delimited(path, str(path), self._encoding, self._record)}

    def _of_workbook(self, path: Path, chosen: dict[str, str]) -> dict[str, Sheet]:
        sheets = _filled_sheets(path)
        if len(sheets) == 1 and not chosen:
            return {"units": next(iter(sheets.values()))}
        titles = self._by_kind(path, {title: title for title in sheets}, chosen)
        if "units" not in titles:
            example = next(iter(sheets), "TITLE")
            raise InputError(
                f"{path}: there is no units table. Of its sheets {listed(sheets)}, pick one with "
                f"sheet={example!r} (--sheet '{example}'), or call it units."
            )
        return {kind: sheets[title] for kind, title in titles.items()}

    def _of_folder(self, folder: Path, shown: Path, chosen: dict[str, str]) -> dict[str, Sheet]:
        entries = [entry for entry in sorted(folder.iterdir()) if entry.name[0] not in ".~"]
        files = {entry.name: entry for entry in entries if entry.is_file() and not _is_readme(entry)}
        texts = {name: file for name, file in files.items() if file.suffix.lower() in _TEXT}
        books = {name: file for name, file in files.items() if file.suffix.lower() in _WORKBOOK}
        stems = {name: file.stem for name, file in texts.items()}
        of_texts = {kind: name for kind, title in chosen.items() for name in texts if title in (name, stems[name])}
        found = {
            kind: read_delimited(texts[name], str(shown / name), self._encoding, self._record)
            for kind, name in self._by_kind(shown, stems, of_texts).items()
            if kind in of_texts or kind not in chosen
        }
        from_text = set(found)
        for book in books.values():
            for kind, sheet in self._in_folder(book, chosen, from_text).items():
                if found.setdefault(kind, sheet) is not sheet:
                    raise InputError(
                        f"{shown}: both {found[kind].source} and {sheet.source} hold the {kind} table. Keep one."
                    )
        for kind in chosen.keys() - found.keys():
            raise InputError(f"sheet: {shown} has no file or sheet {chosen[kind]!r}. It holds {listed(files)}.")
        self._record_others(shown, [entry for entry in entries if entry.name not in texts | books], found)
        if "units" not in found:
            raise InputError(f"{shown}: there is no units table. Call its file units.csv, or give --sheet units=FILE.")
        return found

    def _in_folder(self, book: Path, chosen: dict[str, str], from_text: set[str]) -> dict[str, Sheet]:
        """A workbook in a folder is one table, by its own name, or has tables as its sheets. A text file prevails."""
        by_file = [kind for kind, title in chosen.items() if title in (book.name, book.stem)]
        own_kind = by_file[0] if by_file else table_kind(book.stem)
        if own_kind in from_text:
            self._record.note(f"{book} was not read, since a text file holds the {own_kind} table too.")
            return {}
        try:
            sheets = _filled_sheets(book)
        except InputError:
            if own_kind:
                raise
            sheets = {}
        found = {kind: sheet for title, sheet in sheets.items() if (kind := table_kind(title)) and kind not in chosen}
        if own_kind and len(sheets) == 1 and (by_file or own_kind not in chosen):
            found = {own_kind: next(iter(sheets.values()))}
        found |= {kind: sheets[title] for kind, title in chosen.items() if title in sheets and own_kind in (kind, None)}
        if own_kind and own_kind not in found and (by_file or own_kind not in chosen):
            raise InputError(f"{book}: of its sheets {listed(sheets)}, pick one with --sheet '{own_kind}=TITLE'.")
        found = {kind: sheet for kind, sheet in found.items() if kind not in from_text}
        if not found:
            self._record.note(f"{book} was not read. The tables are: {', '.join(TABLES)}.")
        elif unread := [title for title, sheet in sheets.items() if not any(sheet is used for used in found.values())]:
            self._record.note(f"{book}: sheets not read: {listed(unread)}.")
        return found

    def _by_kind(self, place: Path, bare_names: dict[str, str], chosen: dict[str, str]) -> dict[str, str]:
        """The file or sheet that holds each table."""
        for title in chosen.values():
            if title not in bare_names:
                raise unknown("sheet", title, bare_names)
        kinds = dict(chosen)
        for name, bare in bare_names.items():
            kind = table_kind(bare)
            if name in chosen.values():
                continue
            if kind is None or kind in chosen:
                tell = self._record.mention if "units" in chosen else self._record.note
                tell(f"{place}: {name} was not read. Name it after its table, or give --sheet 'TABLE={name}'.")
            elif kinds.setdefault(kind, name) != name:
                raise InputError(f"{place}: both {kinds[kind]} and {name} hold the {kind} table. Keep one.")
        return kinds

    def _record_others(self, shown: Path, others: list[Path], found: dict[str, Sheet]) -> None:
        for entry in others:
            kind = table_kind(entry.name.partition(".")[0])
            if kind and kind not in found and entry.suffix.lower() in _UNREAD_TABLES:
                raise InputError(
                    f"{shown / entry.name}: this kind of file is not read. Save it as {kind}.csv or .xlsx."
                )
        if names := [entry.name for entry in others if not _is_readme(entry)]:
            self._record.mention(f"{shown}: not read: {listed(names)}.")


def _by_table(sheet: Sheets) -> dict[str, str]:
    if sheet is None or isinstance(sheet, str):
        return {} if sheet is None else {"units": sheet}
    if not isinstance(sheet, Mapping) or not all(isinstance(x, str) for pair in sheet.items() for x in pair):
        raise InputError("sheet must be a title, or a dict such as {'units': 'Running', 'load': '2024'}.")
    for kind in sheet:
        if table_kind(kind) is None:
            raise unknown("sheet", kind, TABLES)
    return {str(table_kind(kind)): title for kind, title in sheet.items()}


def _filled_sheets(path: Path) -> dict[str, Sheet]:
    return {title: sheet for title, sheet in read_workbook(path).items() if sheet.rows or table_kind(title)}


def _is_readme(entry: Path) -> bool:
    return entry.name.lower().startswith("readme")
