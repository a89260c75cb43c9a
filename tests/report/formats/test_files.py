"""`report` in each format."""

import io
import re
import shutil
import subprocess
import zipfile
from dataclasses import replace
from html import unescape
from itertools import pairwise
from xml.etree import ElementTree

import matplotlib
import openpyxl
import pytest
from markdown_it import MarkdownIt

import iiot_shard
from iiot_shard.report.charts.data import Bar, Bars
from iiot_shard.report.document import Document, Figures, Section, Text, table
from iiot_shard.report.formats import glyphs
from iiot_shard.report.formats.files import document_files
from iiot_shard.report.formats.pdf import ROWS_SHOWN, render_pdf
from tests.report.samples import NAMES, TITLE, command, random_run, write_scenario
from tests.synthetic import make_scenario

pytestmark = pytest.mark.filterwarnings("error")
FORMATS = ("html", "pdf", "xlsx", "md", "svg", "png")
OPTIONS = [part for name in FORMATS for part in ("--format", name)]


@pytest.fixture(scope="module")
def written(named_folder, tmp_path_factory):
    """Every format, written by a new process from a folder that holds result.json alone."""
    folder = tmp_path_factory.mktemp("alone")
    shutil.copy(named_folder / "result.json", folder)
    done = command("report", folder, *OPTIONS)
    assert (done.returncode, done.stderr) == (0, "")
    return folder


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*.*")}


def pdf_text(content, *options):
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is not on PATH")
    done = subprocess.run(["pdftotext", *options, "-", "-"], input=content, capture_output=True, check=True)
    assert not done.stderr
    return done.stdout.decode()


def assert_words_apart_and_on_the_page(content):
    for page in pdf_text(content, "-bbox").split("<page ")[1:]:
        boxes = [
            tuple(map(float, box))
            for box in re.findall(r'xMin="(\S+)" yMin="(\S+)" xMax="(\S+)" yMax="(\S+)"', page)
        ]
        assert all(
            40 < left < right < 557 and 30 < (top + bottom) / 2 < 820 for left, top, right, bottom in boxes
        )
        lines = sorted((round(bottom), left, right) for left, _, right, bottom in boxes)
        assert all(a[0] != b[0] or a[2] <= b[1] + 0.5 for a, b in pairwise(lines))


def test_the_same_run_gives_the_same_bytes_whatever_matplotlib_is_set_to(written, named_folder, tmp_path):
    with matplotlib.rc_context({"font.size": 30, "text.usetex": True, "savefig.bbox": "tight"}):
        for name in FORMATS:
            assert iiot_shard.write_report(named_folder, tmp_path, format=name).exists()
    files = contents(written)
    del files["result.json"]
    assert contents(tmp_path) == files
    assert files["report.html"] == (named_folder / "report.html").read_bytes()
    assert {name.split("/")[0] for name in files} == {"figures", *(f"report.{name}" for name in FORMATS[:4])}


def test_markdown_keeps_names_as_text_and_links_figures_that_exist(written, named_run):
    html = MarkdownIt("commonmark").enable("table").render((written / "report.md").read_text("utf-8"))
    assert unescape(re.search("<h1>(.*)</h1>", html)[1]) == TITLE
    cells = [unescape(cell) for cell in re.findall("<td[^>]*>(.*)</td>", html)]
    assert set(NAMES) <= set(cells)
    assert all(any(node in cell for cell in cells) for node in named_run.scenario.node_ids)
    assert not {"b", "a", "em", "script"} & set(re.findall(r"<(\w+)", html))
    figures = re.findall('src="(.*?)"', html)
    assert len(figures) > 7
    assert all((written / figure).is_file() for figure in figures)


def test_the_workbook_has_numbers_no_formula_and_an_assignment_that_evaluates(
    written, named_scenario, named_run
):
    book = openpyxl.load_workbook(written / "report.xlsx")
    assert book["Summary"]["A1"].value == TITLE
    assert {row[0].value for row in book["By site"]} >= set(NAMES)
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    assert book["Beside simpler plans"]["C2"].value == pytest.approx(named_run.objectives.tp, rel=1e-14)
    assert book["Front"].max_row == len(named_run.front) + 1
    assert iiot_shard.evaluate(named_scenario, written / "report.xlsx").objectives == named_run.objectives


def test_ids_with_line_breaks_and_tabs_read_back_from_the_workbook(tmp_path):
    ids = ("two\nlines", "a\ttab", "back\u202eward", "cr\r\nlf")
    scenario = iiot_shard.load_scenario(write_scenario(tmp_path, ids))
    run = random_run(scenario, [1])
    found = iiot_shard.evaluate(scenario, iiot_shard.write_report(run, tmp_path / "out", format="xlsx"))
    assert scenario.node_ids == ids
    assert found.objectives == run.objectives


def test_the_figures_keep_names_as_text(written):
    texts = ElementTree.parse(written / "figures" / "network.svg").iterfind(".//{*}text")
    assert {text.text for text in texts} >= set(NAMES)


def test_the_pdf_keeps_names_as_text_within_its_margins(written):
    content = (written / "report.pdf").read_bytes()
    assert all(glyphs.legible(name) in pdf_text(content) for name in NAMES)
    assert_words_apart_and_on_the_page(content)


def test_a_long_table_and_a_long_cell_run_over_pages():
    rows = [
        ["x" * 300, " ".join(f"m{i}" for i in range(1200))],
        *([f"row{i}", ""] for i in range(ROWS_SHOWN + 9)),
    ]
    blocks = [table("Long", ("Name", "Members"), rows, marked=len(rows) - 1)]
    content = render_pdf(Document("title", "", [Section("a", "a", "a", blocks)]))
    found = set(pdf_text(content).split())
    assert found >= {f"m{i}" for i in range(1200)} | {f"row{ROWS_SHOWN + 8}"}
    assert f"{ROWS_SHOWN + 1} of {len(rows)} rows" in pdf_text(content)
    assert_words_apart_and_on_the_page(content)


def test_text_in_a_fallback_font_loses_nothing_after_it():
    letter = next((c for c in "东\U0001d400" if len(glyphs.families(c)) > 1), None)
    if letter is None:
        pytest.skip("no installed font has a letter that DejaVu Sans lacks")
    bars = tuple(Bar(f"{letter} bar{i}", 1, f"value{i}", "#000000") for i in range(3))
    rows = [[f"{letter} a{i}", f"b{i} {{nb}}", f"{letter} c{i}"] for i in range(110)]
    texts = [Text(f"{start} text{i}", "aside") for i, start in enumerate([letter, "", letter] * 30)]
    blocks = [
        Figures((Bars("", letter, bars, 1),), "caption"),
        table("T", (letter, "B", "C"), rows, 3),
        *texts,
    ]
    words = pdf_text(render_pdf(Document(letter, "sub", [Section("a", "a", letter, blocks)]))).split()
    counts = {"a": 110, "b": 110, "c": 110, "bar": 3, "value": 3, "text": 90}
    assert set(words) >= {f"{word}{i}" for word, count in counts.items() for i in range(count)} | {
        "sub",
        "caption",
    }
    assert words.count("{nb}") == 110


def test_control_characters_and_missing_glyphs_are_written_as_codes(caplog):
    odd = "a\x00\x1b\n\u202e\udc80\U000e0fff"
    document = Document(
        odd, "", [Section("a", "a", "a", [Text(odd), table("T", ("H",), [[odd], ["_x0041_"]])])]
    )
    files = {name: document_files(document, "r", name)[f"r.{name}"] for name in FORMATS[:4]}
    codes = r"a\u0000\u001b\u000a\u202e\udc80"
    assert codes in files["html"].decode()
    assert codes in MarkdownIt().render(files["md"].decode())
    assert openpyxl.load_workbook(io.BytesIO(files["xlsx"]))["T"]["A2"].value.startswith(codes)
    with zipfile.ZipFile(io.BytesIO(files["xlsx"])) as book:
        assert any(b"_x005F_x0041_" in book.read(name) for name in book.namelist())
    assert f"{codes}[U+E0FFF]" in pdf_text(files["pdf"])
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_a_cell_too_long_for_a_spreadsheet_loses_nothing():
    text = ", ".join(f"node-{i}" for i in range(5000))
    document = Document("", "", [Section("a", "a", "a", [table("T", ("H",), [[text]])])])
    sheet = openpyxl.load_workbook(io.BytesIO(document_files(document, "r", "xlsx")["r.xlsx"]))["T"]
    assert "".join(cell.value for cell in sheet[2]) == text


def test_bad_input_writes_nothing(cli, named_folder, named_run, tmp_path):
    before = contents(named_folder)
    status, _, error = cli("report", named_folder, "--format", "md", "--format", "docx")
    assert (status, "'docx'. Choose from html, pdf" in error) == (2, True)
    assert cli("report", tmp_path)[0] == 2
    for other in (random_run(make_scenario(), [1]), replace(named_run, pick_index=named_run.pick_index - 1)):
        with pytest.raises(iiot_shard.InputError, match="holds another run"):
            iiot_shard.write_report(other, named_folder)
    with pytest.raises(iiot_shard.InputError, match="Give `out`"):
        iiot_shard.write_report(named_run)
    assert contents(named_folder) == before
