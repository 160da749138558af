"""A workbook that only openpyxl or xlrd opens gives the cells that a regular one gives."""

import io
import zipfile
from datetime import date, datetime, time

import openpyxl
import pytest
import xlwt
from python_calamine import CalamineError, CalamineWorkbook

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.reading import limits
from termvol.tasks.sources.reading.workbook import sheet_grids

CELLS = ["10Y", 2.5, 7, True, date(2023, 3, 13), datetime(2023, 3, 13, 9, 35), time(9, 35)]
TEXTS = ["10Y", "2.5", "7", "True", "2023-03-13", "2023-03-13T09:35:00", "09:35:00"]


def bare_xls(is_1904=False):
    book = xlwt.Workbook()
    book.dates_1904 = is_1904
    sheet = book.add_sheet("rates")
    for column, cell in enumerate(CELLS):
        form = "yyyy-mm-dd hh:mm" if isinstance(cell, date | time) else "General"
        sheet.write(1, column + 1, cell, xlwt.easyxf(num_format_str=form))
    sheet.row(1).set_cell_error(0, "#DIV/0!")
    book.add_sheet("hidden").visibility = 1
    return book.get_biff_data()


def odd_xlsx(old='<row r="2"', new='<row r="2.0"'):
    book = openpyxl.Workbook()
    book.active.title = "rates"
    book.active.append([])
    book.active.append(["#DIV/0!", *CELLS])
    book.create_sheet("hidden").sheet_state = "hidden"
    book.save(regular := io.BytesIO())
    with zipfile.ZipFile(regular) as parts, zipfile.ZipFile(file := io.BytesIO(), "w") as odd:
        for part in parts.namelist():
            # Exporters also understate a sheet's size.
            text = parts.read(part).decode().replace('ref="A2:H2"', 'ref="A1"')
            odd.writestr(part, text.replace(old, new))
    return file.getvalue()


WORKBOOKS = {
    "xls with no container": bare_xls(),
    "xls with dates from 1904": bare_xls(is_1904=True),
    "xlsx with a decimal row number": odd_xlsx(),
    "xlsx with a relative link": odd_xlsx('Target="/xl/', 'Target="../xl/'),
}


@pytest.fixture(params=WORKBOOKS)
def path(request, tmp_path):
    path = tmp_path / "book"
    path.write_bytes(WORKBOOKS[request.param])
    with pytest.raises(CalamineError), path.open("rb") as file:
        CalamineWorkbook.from_filelike(file).get_sheet_by_name("rates")
    return path


def test_each_type_of_cell_keeps_its_value_and_its_place(path):
    [grid] = sheet_grids(path, "book", None)
    [rows] = grid.chunks
    assert (grid.sheet, rows.lines[-1], rows.row(1)) == ("rates", 2, ["", *TEXTS])


def test_a_wrong_sheet_and_too_many_cells_are_not_called_damage(path, monkeypatch):
    with pytest.raises(UpdateError, match='sheet "yields"'):
        sheet_grids(path, "book", ["yields"])
    monkeypatch.setattr(limits, "SHEET_CELLS", 15)
    with pytest.raises(UpdateError, match="more cells than the limit"):
        sheet_grids(path, "book", None)


def test_a_workbook_that_is_cut_off_is_refused(path):
    path.write_bytes(path.read_bytes()[:-150])
    with pytest.raises(UpdateError, match="damaged"):
        sheet_grids(path, "book", None)
