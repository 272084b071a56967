"""Turn an openpyxl workbook into bytes, and find what that has lost."""

import io
import re
import zipfile
from collections.abc import Mapping
from typing import Any
from xml.sax.saxutils import escape

from stochmatch_env.files.tables.cells import Exact

# The parts of the zip that openpyxl writes anew with all their content, and those that hold nothing of the user's.
SAFE_PARTS = re.compile(
    r".*/|\[Content_Types\]\.xml|(.*/)?_rels/.*|docProps/.*|xl/(workbook|styles|sharedStrings|calcChain)\.xml"
    r"|xl/(theme|tables|printerSettings|persons)/.*|xl/worksheets/[^/]*\.xml"
    r"|xl/(comments/)?comments?\d*\.xml|xl/drawings/(vmlDrawing|commentsDrawing)\d*\.vml"
)
FEATURES = {
    "chart": "charts",
    "media": "pictures",
    "drawing": "drawings",
    "pivot": "pivot tables",
    "slicer": "slicers",
    "threadedcomment": "threaded comments",
    "vba": "macros",
    "externallink": "links to other files",
}
FORMULA_CELL = re.compile(r'<c r="([A-Z]+\d+)"([^>]*)>(<f[^>]*/>|<f[^>]*>[^<]*</f>)<v\s*(?:/>|></v>)')


def workbook_bytes(book: Any, edited_sheet: Any, formula_results: Mapping[str, str]) -> bytes:
    """The workbook as a file. The formulas of `edited_sheet` that are named in `formula_results` keep those.

    `book.save` would pass each sheet through a temporary file, which a kill leaves behind with the user's data in it.
    """
    from openpyxl.drawing.spreadsheet_drawing import SpreadsheetDrawing
    from openpyxl.worksheet._writer import WorksheetWriter
    from openpyxl.writer.excel import ExcelWriter

    content = io.BytesIO()
    archive = zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED)

    class InMemoryWriter(ExcelWriter):  # type: ignore[misc]
        def write_worksheet(self, sheet: Any) -> None:
            sheet._drawing = SpreadsheetDrawing()
            sheet._drawing.charts, sheet._drawing.images = sheet._charts, sheet._images
            writer = WorksheetWriter(sheet, out=io.BytesIO())
            writer.write()
            sheet._rels, xml = writer._rels, writer.read().decode()
            if sheet is edited_sheet and formula_results:
                xml = _with_results(xml, formula_results)
            archive.writestr(sheet.path.removeprefix("/"), xml)
            self.manifest.append(sheet)

    InMemoryWriter(book, archive).save()
    return content.getvalue()


def _with_results(xml: str, results: Mapping[str, str]) -> str:
    def fill(cell: re.Match[str]) -> str:
        name, attributes, formula = cell.groups()
        if name not in results:
            return cell[0]
        result = results[name]
        kind = "n" if isinstance(result, Exact) and re.fullmatch(r"[\d.]+", result) else "str"
        untyped = re.sub(r' t="\w+"', "", attributes)
        return f'<c r="{name}"{untyped} t="{kind}">{formula}<v>{escape(result)}</v>'

    return FORMULA_CELL.sub(fill, xml)


def lost_features(old: bytes, new: bytes) -> list[str]:
    """What the old file holds that the new one may not hold unchanged, in words for the user."""
    lost = set()
    with zipfile.ZipFile(io.BytesIO(old)) as before, zipfile.ZipFile(io.BytesIO(new)) as after:
        kept = {after.read(name) for name in after.namelist()}
        for name in before.namelist():
            part = before.read(name)
            if not SAFE_PARTS.fullmatch(name) and part not in kept and not _is_empty_drawing(name, part):
                lost.add(next((feature for word, feature in FEATURES.items() if word in name.lower()), name))
            elif name.startswith("xl/worksheets/") and re.search(rb"<(\w+:)?extLst", part):
                lost.add("extended formats or rules, such as sparklines")
    return sorted(lost)


def _is_empty_drawing(name: str, part: bytes) -> bool:
    """Google Sheets writes one for each sheet."""
    return name.startswith("xl/drawings/drawing") and b"Anchor" not in part
