"""A log that is a workbook, and any log while others use it."""

import subprocess
import sys
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import openpyxl
import pytest
from openpyxl.chart import BarChart, Reference
from openpyxl.worksheet.table import Table

from baselines import Advisor, RoundsAdvisor
from stochmatch_env import Instance, StochMatchError
from stochmatch_env.files import ReadOptions
from tests import sheets
from tests.support import SAMPLES

IDS = ["007", "7", "1-2", "=SUM(A1)", "'quoted", "TRUE", "bell\x07", "#N/A", "1e5"]
INSTANCE = Instance([(name, f"p{number}") for number, name in enumerate(IDS)], 1, 0.5, deadline=2)
each_kind = pytest.mark.parametrize("name", ["log.csv", "log.xlsx"])


@pytest.fixture
def log(tmp_path):
    RoundsAdvisor(INSTANCE, tmp_path / "log.xlsx").advise()
    return tmp_path / "log.xlsx"


def edit(path, change):
    book = openpyxl.load_workbook(path)
    change(book)
    book.save(path)


def rewrite_parts(path, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in change(parts).items():
            archive.writestr(name, content)


def files_beside(path):
    return sorted(each.name for each in Path(path).parent.iterdir())


def test_ids_are_text_and_the_outcomes_are_listed(log):
    sheet = openpyxl.load_workbook(log)["offers"]
    assert [cell.value for cell in sheet["A"][1:]] == [name.replace("\x07", "_x0007_") for name in IDS]
    assert {(cell.data_type, cell.number_format) for cell in sheet["A"][1:]} == {("s", "@")}
    (rule,) = sheet.data_validations.dataValidation
    assert (rule.formula1, "C2" in rule.sqref, "C5000" in rule.sqref) == (
        '"yes,no,expired,withdrew,placed"',
        True,
        True,
    )


@each_kind
def test_odd_ids_come_back_as_they_were(tmp_path, name):
    RoundsAdvisor(INSTANCE, tmp_path / name).advise()
    advisor = RoundsAdvisor(INSTANCE, tmp_path / name)
    assert ([u for u, _ in advisor.open_pairs()], advisor.notes) == (IDS, [])


@each_kind
def test_a_deleted_007_is_not_taken_for_7(tmp_path, name):
    RoundsAdvisor(INSTANCE, tmp_path / name).record("007", "p0", "placed")
    without = Instance([("7", "p0"), ("7", "p1")], 1, 0.5, deadline=2)
    assert RoundsAdvisor(without, tmp_path / name).advise().new[0].v == "p1"


def test_the_users_columns_formulas_and_sheets_survive(log):
    def add_own(book):
        sheet = book["offers"]
        sheet.insert_cols(1)
        sheet["A1"], sheet["A2"], sheet["J1"] = "note", "rang twice", "letter"
        for row in range(2, 300):
            sheet[f"J{row}"] = f'=IF(B{row}="","","Dear "&B{row})'
        book.create_sheet("totals", 0)["A1"] = '=COUNTIF(offers!D:D,"yes")'

    edit(log, add_own)
    advisor = RoundsAdvisor(INSTANCE, log)
    advisor.record("007", "p0", True)
    advisor.withdraw("7")
    book = openpyxl.load_workbook(log)
    assert (book.sheetnames, book["totals"]["A1"].value) == (["totals", "offers"], '=COUNTIF(offers!D:D,"yes")')
    assert [book["offers"][name].value for name in ("A2", "D2", "B11", "D11")] == ["rang twice", "yes", "7", "withdrew"]
    advisor.undo()
    assert openpyxl.load_workbook(log)["offers"]["J12"].value == '=IF(B12="","","Dear "&B12)'
    assert (files_beside(log), RoundsAdvisor(INSTANCE, log).advise().withdrawn) == (["log.xlsx"], [])


def test_an_outcome_from_a_formula_is_still_known_after_our_write(log):
    edit(log, lambda book: book["offers"].__setitem__("C2", "=replies!A1"))
    with pytest.raises(StochMatchError, match=r"row 2, column 'outcome': .*no stored value"):
        RoundsAdvisor(INSTANCE, log)

    def as_a_spreadsheet_saves_it(parts):
        sheet = parts["xl/worksheets/sheet1.xml"].decode().replace("<v />", "<v/>").replace("<v></v>", "<v/>")
        stored = sheet.replace('<c r="C2"', '<c r="C2" t="str"').replace("</f><v/>", "</f><v>yes</v>")
        return parts | {"xl/worksheets/sheet1.xml": stored}

    rewrite_parts(log, as_a_spreadsheet_saves_it)
    for student, project in (("7", "p1"), ("1-2", "p2")):
        RoundsAdvisor(INSTANCE, log).record(student, project, False)
    assert [pair.u for pair in RoundsAdvisor(INSTANCE, log).matches()] == ["007"]
    assert openpyxl.load_workbook(log)["offers"]["C2"].value == "=replies!A1"


def test_what_would_not_survive_is_kept_in_a_copy_once(log):
    rewrite_parts(log, lambda parts: parts | {"xl/slicers/slicer1.xml": b"<slicers/>"})
    before, advisor = log.read_bytes(), RoundsAdvisor(INSTANCE, log)
    advisor.record("007", "p0", True)
    assert any("slicers" in note and "log.before-1.xlsx" in note for note in advisor.notes)
    advisor.record("7", "p1", True)
    assert (files_beside(log), log.with_name("log.before-1.xlsx").read_bytes()) == (
        ["log.before-1.xlsx", "log.xlsx"],
        before,
    )


def test_a_chart_does_not_cause_a_copy_at_every_write(log):
    def add_chart(book):
        chart = BarChart()
        chart.add_data(Reference(book["offers"], 6, 1, 6, 5))
        book.create_sheet("plot").add_chart(chart)

    edit(log, add_chart)
    for number in range(3):
        RoundsAdvisor(INSTANCE, log).record(IDS[number], f"p{number}", True)
    assert (len(openpyxl.load_workbook(log)["plot"]._charts), len(files_beside(log)) <= 2) == (1, True)


def test_a_formatted_table_keeps_agreeing_with_its_headings(log):
    RoundsAdvisor(INSTANCE, log, options=ReadOptions(deadline=2)).save()
    edit(log, lambda book: book["offers"].add_table(Table(displayName="Offers", ref="A1:G10")))
    RoundsAdvisor(INSTANCE, log, options=ReadOptions(deadline=4)).save()
    sheet = openpyxl.load_workbook(log)["offers"]
    assert sheet.tables["Offers"].tableColumns[-1].name == sheet["G1"].value == 'read with {"deadline": 4}'


def test_a_copy_of_the_sheet_is_not_taken_for_the_log(log):
    edit(log, lambda book: book.move_sheet(book.copy_worksheet(book["offers"]), -1))
    RoundsAdvisor(INSTANCE, log).record("007", "p0", True)
    assert [sheet["C2"].value for sheet in openpyxl.load_workbook(log)] == [None, "yes"]
    edit(log, lambda book: setattr(book["offers"], "title", "new"))
    with pytest.raises(StochMatchError, match="call the right one 'offers'"):
        RoundsAdvisor(INSTANCE, log)


def test_text_that_an_old_release_wrote_as_xlsx_becomes_a_workbook(tmp_path):
    log, instance = tmp_path / "log.xlsx", Instance([("=Ann", "1"), ("007", "1"), ("=Ann", "2")], [9, 3, 2], 0.5)
    log.write_bytes((SAMPLES / "probes-v1.csv").read_bytes())
    Advisor(instance, log).record("=Ann", "2", True)
    assert [row[:3] for row in sheets.read_rows(log)[1:]] == [
        ["=Ann", "1", "no"],
        ["007", "1", "yes"],
        ["=Ann", "2", "yes"],
    ]


@pytest.mark.parametrize("name", ["log.ods", "log.xls"])
def test_no_text_is_written_under_the_name_of_another_format(tmp_path, name):
    with pytest.raises(StochMatchError, match=r"name it \.xlsx or \.csv"):
        RoundsAdvisor(INSTANCE, tmp_path / name)


@each_kind
@pytest.mark.parametrize("lock", [".~lock.{}#", "~${}"], ids=["LibreOffice", "Excel"])
def test_a_log_that_is_open_in_a_spreadsheet_is_read_and_not_written(tmp_path, name, lock):
    advisor = RoundsAdvisor(INSTANCE, tmp_path / name)
    offers = advisor.advise().open
    (tmp_path / lock.format(name)).touch()
    with pytest.raises(StochMatchError, match="is open in a spreadsheet"):
        advisor.record("007", "p0", True)
    assert advisor.advise().open == offers


def test_a_lock_of_the_system_is_explained(log, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(StochMatchError, match="open in a spreadsheet"):
        RoundsAdvisor(INSTANCE, log).record("007", "p0", True)
    assert files_beside(log) == ["log.xlsx"]


@each_kind
def test_a_save_by_the_user_during_the_advice_is_not_overwritten(tmp_path, name):
    class Slow:
        def reset(self, instance, rng):
            sheets.write_rows(tmp_path / name, [["u", "v", "outcome"], ["a", "b", "placed"]])

        def act(self, obs):
            return int(obs["action_mask"].argmax())

    with pytest.raises(StochMatchError, match="saved by another program"):
        RoundsAdvisor(Instance([("a", "b")], 1, 0.5, deadline=1), tmp_path / name, Slow(), exact=False).advise()
    assert sheets.read_rows(tmp_path / name)[1] == ["a", "b", "placed"]


@each_kind
def test_two_writers_and_a_kill_in_the_middle_of_a_write_lose_nothing(tmp_path, name):
    log, instance = tmp_path / name, Instance([(2 * edge, 2 * edge + 1) for edge in range(40)], 1, 0.5)
    code = f"""
import os
from baselines import Advisor
from stochmatch_env import Instance
advisor = Advisor(Instance([(2 * edge, 2 * edge + 1) for edge in range(40)], 1, 0.5), {str(log)!r})
print(flush=True)
for edge in range(20, 30):
    advisor.record(2 * edge, 2 * edge + 1, True)
input()
os.fsync = lambda _: os._exit(9)
advisor.record(78, 79, True)
"""
    with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        child.stdout.readline()
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(lambda edge: Advisor(instance, log).record(2 * edge, 2 * edge + 1, True), range(9)))
        child.communicate(b"\n")
    assert (child.returncode, len(files_beside(log))) == (9, 2)
    matched = {int(pair.u) // 2 for pair in Advisor(instance, log).advise().matches}
    assert (matched, files_beside(log)) == ({*range(9), *range(20, 30)}, [name])


def test_two_runs_at_once_add_one_round(tmp_path):
    both_have_read = threading.Barrier(2)

    def run(_):
        advisor = RoundsAdvisor(INSTANCE, tmp_path / "log.xlsx")
        both_have_read.wait()
        return advisor.advise()

    with ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(run, range(2)))
    assert sorted(len(advice.new) for advice in runs) == [0, len(IDS)]
