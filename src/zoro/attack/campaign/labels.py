"""The table that gives each image its true class."""

import unicodedata
from pathlib import Path, PurePosixPath

from zoro.tables import Header, Row, Table, find_header, read_table, spellings

MEANINGS = {
    "file": spellings(
        "file, filename, image, path, name, file path, image path, image name, image id, img, id, "
        "Datei, Bild, fichier, archivo, imagen, файл"
    ),
    "label": spellings(
        "label, class, target, index, true label, class id, class index, label id, Klasse, classe, "
        "clase, класс, метка"
    ),
}


class Labels:
    """A table of file names and class indices, with a header or as two bare columns.

    Attributes:
        notes: What had to be guessed or was ignored, in sentences.
    """

    def __init__(self, path: Path) -> None:
        table = read_table(path)
        header = _find_columns(table)
        file_column, label_column = header.columns["file"], header.columns["label"]
        self.notes = [*table.notes, *header.notes]
        self._classes: dict[tuple[str, ...], int] = {}
        for row in header.rows:
            name, label = row.cell(file_column), table.parse(row.cell(label_column))
            if not name:
                raise table.error(row, "the file's name is empty.")
            if label is None or label < 0 or not label.is_integer():
                raise table.error(
                    row,
                    f"the label of {name} is {row.cell(label_column)[:40]!r}, "
                    "but must be the index of its class, counted from 0.",
                )
            if self._classes.setdefault(_parts(name), int(label)) != label:
                raise table.error(row, f"{name} has another label on an earlier line.")
        self._by_name: dict[str, list[tuple[str, ...]]] = {}
        for parts in self._classes:
            self._by_name.setdefault(parts[-1], []).append(parts)

    def of(self, image: Path) -> int | None:
        """Return the label of the row that shares the longest ending with an image's path.

        It is None if there is no such row, or if several disagree. A row may omit the suffix.
        """
        parts = _parts(image.absolute().as_posix())
        rows = self._by_name.get(parts[-1]) or self._by_name.get(PurePosixPath(parts[-1]).stem, [])
        shared = {row: _shared_folders(row, parts) for row in rows}
        most = max(shared.values(), default=0)
        labels = {self._classes[row] for row in rows if shared[row] == most}
        return labels.pop() if len(labels) == 1 else None


def _find_columns(table: Table) -> Header:
    """Return the header, which is an empty row above two bare columns."""
    try:
        return find_header(table, MEANINGS, ("file", "label"))
    except ValueError:
        first = table.rows[0]
        if len(first.cells) != 2 or table.parse(first.cell(1)) is None:
            raise
    return Header(Row(0, ()), {"file": 0, "label": 1}, table.rows)


def _parts(name: str) -> tuple[str, ...]:
    """Split a path of any system, with its spaces and accents spelled in one way."""
    name = unicodedata.normalize("NFC", " ".join(name.split())).replace("\\", "/")
    return PurePosixPath(name).parts or (name,)


def _shared_folders(row: tuple[str, ...], path: tuple[str, ...]) -> float:
    """Count the folders that agree, from the innermost; a half more if none of the row's differ."""
    pairs = list(zip(row[-2::-1], path[-2::-1], strict=False))
    return next((i for i, (a, b) in enumerate(pairs) if a != b), len(pairs) + 0.5)
