"""A matrix as people hold it, and as a scenario file."""

import html
import pickle
import re
import shlex

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

import fishabm
from fishabm import InputError, matrix_model
from fishabm.loading.provenance import model_of, provenance
from fishabm.matrices.reading import read_matrix
from fishabm.support.notices import noting_warnings

A = np.array([[0, 1.5, 2.25], [0.4, 0.3, 0.1], [0, 0.5, 0.8]])
F = A * [[1], [0], [0]]
NAMES = ("1st year", "small, shy", "adult")
NUMBERS = ("1", "2", "3")
AGES = ("0", "1", "2+")
R_CSV = '"","1st year","small, shy","adult"\n"1st year",0,1.5,2.25\n"small, shy",0.4,0.3,0.1\n"adult",0,0.5,0.8\n'
BARE = "0,1.5,2.25\n0.4,0.3,0.1\n0,0.5,0.8\n"
TOML = 'matrix = "data/A.csv"\nbirths = "first row"\nfounders = 30\nyears = 6\nindividuals = "newts"\n'


def with_names(header, names):
    return header + "\n" + "".join(f"{name},{line}\n" for name, line in zip(names, BARE.split(), strict=True))


def assert_read(source, stages):
    matrix = read_matrix(source, "matrix")
    assert (matrix.values.tolist(), matrix.stages) == (A.tolist(), stages)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("text", "stages"),
    [
        (R_CSV, NAMES),
        (R_CSV.replace("\n", "\r\n"), NAMES),
        (re.sub(r",(?! )", ";", R_CSV).replace(".", ","), NAMES),  # write.csv2
        (re.sub(r",(?! )", " ", R_CSV[3:]), NAMES),  # write.table
        (re.sub(r",(?! )", "\t", R_CSV).replace('"', ""), NAMES),
        (R_CSV.replace('"1st year","small, shy"', '"X1st.year","small..shy"'), NAMES),
        ("Table 2,,,\n,,,\n" + R_CSV + ",,,\nlambda,1.4,,\nSource: ours,,,\n", NAMES),
        (",,,,\n" + "".join(f",{line},\n" for line in R_CSV.splitlines()), NAMES),
        ("".join(R_CSV.splitlines(keepends=True)[line] for line in (0, 3, 1, 2)), NAMES),
        (with_names('"","1st year","small, shy","adult"', NUMBERS), NAMES),
        (with_names('"","V1","V2","V3"', NUMBERS), NUMBERS),
        (with_names("age,0,1,2+", AGES), AGES),
        (with_names(",5,10,20", ("5", "10", "20")), ("5", "10", "20")),
        (with_names(",#1,%2,NA", ("#1", "%2", "NA")), ("#1", "%2", "NA")),
        (with_names(",a,b,e\u0301", "abé"), tuple("abé")),
        (with_names("", "abc"), tuple("abc")),
        (BARE, NUMBERS),
        ("0,1,2\n" + BARE, ("0", "1", "2")),
        ("# a,b,c\n" + BARE, tuple("abc")),
        ("     [,1] [,2] [,3]\n[1,]  0.0  1.5 2.25\n[2,]  0.4  0.3 0.10\n[3,]  0.0  0.5 0.80\n", NUMBERS),
        ("[0 1.5 2.25 0.4 0.3 0.1 0 0.5 0.8]\n", NUMBERS),
    ],
)
def test_a_file_as_it_is_saved(text, stages, encoding, tmp_path):
    (tmp_path / "A.csv").write_bytes(text.encode(encoding))
    assert_read(tmp_path / "A.csv", stages)


@pytest.mark.parametrize(
    ("source", "stages"),
    [
        (A, NUMBERS),
        (A.tolist(), NUMBERS),
        (str(A), NUMBERS),
        (str(A.tolist()), NUMBERS),
        ("[0 1.5 2.25; 0.4 0.3 0.1; 0 0.5 0.8]", NUMBERS),
        ("[0 1,5 2,25 0,4 0,3 0,1 0 0,5 0,8]", NUMBERS),
        ("0, 1.5, 2.25, 0.4, 0.3, 0.1, 0, 0.5, 0.8", NUMBERS),
        (R_CSV, NAMES),
        (pl.DataFrame(A), NUMBERS),
        (pl.DataFrame(A, schema=NAMES, orient="row"), NAMES),
        (pl.read_csv(R_CSV.encode()), NAMES),
        (pd.DataFrame(A), NUMBERS),
        (pd.DataFrame(A, columns=NAMES), NAMES),
        (pd.DataFrame(A, index=NAMES, columns=NAMES), NAMES),
        (pd.DataFrame(A, index=NAMES, columns=NAMES).reset_index(), NAMES),
    ],
)
def test_a_matrix_in_python(source, stages):
    assert_read(source, stages)


def test_a_workbook_and_a_parquet_file(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Newts"], [], [None, None, *NAMES], *([None, name, *row] for name, row in zip(NAMES, A, strict=True))):
        book.active.append(row)
    book.save(tmp_path / "A.xlsx")
    assert_read(tmp_path / "A.xlsx", NAMES)
    pl.DataFrame(A, schema=NAMES, orient="row").write_parquet(tmp_path / "A.parquet")
    assert_read(tmp_path / "A.parquet", NAMES)
    book.copy_worksheet(book.active)
    book.save(tmp_path / "both.xlsx")
    with pytest.raises(InputError, match="could each be the matrix"):
        read_matrix(tmp_path / "both.xlsx", "matrix")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"matrix": A[:2]}, "2 rows of numbers .* and 3 columns"),
        ({"matrix": A.ravel()}, "give a square array"),
        ({"matrix": "[0 1 2]"}, "3 entries"),
        ({"matrix": "missing.csv"}, "missing.csv: cannot read it"),
        ({"matrix": BARE[1:]}, "line 1, column 1 is empty"),
        ({"matrix": "NA" + BARE[1:]}, "line 1, column 1 is 'NA'"),
        ({"matrix": R_CSV.replace("0.3", "30%")}, "line 3, column 3 .*'30%' is not a number"),
        ({"matrix": R_CSV.replace("0.3,", "")}, "line 3 has 3 cells"),
        ({"matrix": -A}, "'-1.5'; write 0 or a positive number"),
        ({"matrix": with_names(",a,a,b", "aab")}, "2 stages are named 'a'"),
        ({"matrix": with_names(",a,b,c", "bcd")}, "'b' names row 1 and column 2"),
        ({"matrix": np.eye(101)}, "101 stages, and the limit is 100"),
        ({"matrix": A.T}, "may need transposing"),
        ({"matrix": A.T, "births": F.T}, "may need transposing"),
        ({"matrix": A + np.diag([0, 0, 0.111])}, "stage '3' add up to 1.011, more than 1: check its column"),
        ({"births": None}, "which entries are births"),
        ({"births": F.T}, "births has 1.5 from stage '1' to '2', but matrix has only 0.4"),
        ({"births": F[:2, :2]}, "3 stages, but births has 2"),
        ({"matrix": R_CSV, "births": pd.DataFrame(F, columns=list("abc"))}, "births has the stage 'a'"),
        ({"founders": [1, 2]}, "2 counts"),
        ({"founders": [1, -2, 0]}, "not -2"),
        ({"founders": 0}, "no founders"),
        ({"founders": "many"}, "founders must be"),
        ({"matrix": R_CSV, "founders": {"adults": 1}}, "did you mean 'adult'"),
        ({"matrix": np.diag([0, 0.5, 0.5])}, "no single set of stable shares"),
        ({"years": 2.5}, "years must be a whole number"),
    ],
)
def test_what_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        matrix_model(**{"matrix": A, "births": "first row", "founders": 10, "years": 5} | change)


def test_fates_that_rounding_took_over_1_are_scaled():
    with noting_warnings() as notes:
        model = matrix_model([[0.6, 0.1], [0.41, 0.9]], np.zeros((2, 2)), founders=[101, 0], years=1)
    assert notes == ["The fates of stage '1' (1.01) add up to more than 1, and are scaled to 1."]
    assert fishabm.solve(model).select("stage_1", "stage_2").row(1) == pytest.approx((60, 41))


def test_the_first_row_includes_its_first_entry_with_a_note():
    with noting_warnings() as notes:
        model = matrix_model("[0.2 0.3 0.1 0]", "first row", founders=[1, 0], years=1)
    assert len(notes) == 1 and "0.2, counts as births" in notes[0]
    assert model.events[0].die.values == {"stage_1": 0.9, "stage_2": 1}


def test_births_are_matched_to_the_matrix_by_name():
    turned = pd.DataFrame(F, index=NAMES, columns=NAMES).iloc[::-1, ::-1]
    models = (matrix_model(R_CSV, births, founders=1, years=1) for births in (turned, F, "First row"))
    assert len({fishabm.load(model).sha256 for model in models}) == 1


@pytest.mark.parametrize("founders", [[0, 0, 7], np.array([0, 0, 7]), {"adult": 7}, pd.Series({"adult": 7})])
def test_founders_by_place_or_by_name(founders):
    run = fishabm.simulate(matrix_model(R_CSV, F, founders=founders, years=1), 1, seed=1)
    assert run.select(NAMES).row(0) == (0, 0, 7)


def test_any_text_names_a_stage(tmp_path):
    names = ["size", "class", "=1+1", "<b>5 cm, $x$", "♀ 3+", "^a$", "stage_size", "7"]
    columns = ["stage_stage_size", "class", "stage_=1+1", "<b>5 cm, $x$", "♀ 3+", "stage_^a$", "stage_size", "stage_7"]
    matrix = pl.DataFrame(np.full((8, 8), 0.12), schema=names)
    model = matrix_model(matrix, np.full((8, 8), 0.02), founders={"size": 5, 7: 3}, years=2)
    run = fishabm.simulate(model, 1, seed=1, engine="mesa", agent_log=tmp_path / "log")
    assert run.columns[3:] == columns and run.row(0)[3:] == (5, 0, 0, 0, 0, 0, 0, 3)


@pytest.fixture
def scenario_file(tmp_path):
    (tmp_path / "newts/data").mkdir(parents=True)
    (tmp_path / "newts/data/A.csv").write_text(R_CSV, "utf-8")
    (tmp_path / "newts/newts.toml").write_text(TOML, "utf-8")
    return tmp_path / "newts/newts.toml"


def test_a_scenario_file_is_known_by_its_numbers(scenario_file):
    first = fishabm.load(scenario_file)
    data = scenario_file.parent / "data/A.csv"
    data.write_text(re.sub(r",(?! )", ";", R_CSV), "utf-8-sig")
    assert fishabm.load(scenario_file, sha256=first.sha256) == first
    data.write_text(R_CSV.replace("0.8", "0.7"), "utf-8")
    assert model_of(provenance(fishabm.load(scenario_file))) != model_of(provenance(first))
    with pytest.raises(InputError, match="not the life history asked for"):
        fishabm.load(scenario_file, sha256=first.sha256)
    data.unlink()
    assert fishabm.solve(pickle.loads(pickle.dumps(first)))["number"][1] == pytest.approx(
        30 * max(np.linalg.eigvals(A))
    )


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (TOML.replace('births = "first row"\n', ""), {}, "needs births"),
        (TOML.replace("years", "year"), {}, "did you mean 'years'"),
        (TOML.replace("data/", ""), {}, r"newts.A\.csv: cannot read it"),
        (TOML, {"years": 9}, "set duration"),
    ],
)
def test_mistakes_in_a_scenario_file(text, keys, message, scenario_file):
    scenario_file.write_text(text, "utf-8")
    with pytest.raises(InputError, match=message):
        fishabm.load(scenario_file, **keys)


def test_the_printed_scenario_needs_no_other_file(scenario_file, command, tmp_path):
    scenario_file.write_text(TOML.replace("30", '{"small, shy" = 4}') + "settle_time = 2\n", "utf-8")
    (tmp_path / "alone.toml").write_text(command("scenarios", scenario_file).stdout, "utf-8")
    assert fishabm.load(tmp_path / "alone.toml").model_dump() == fishabm.load(scenario_file).model_dump()


def test_a_validation_runs_again_from_its_report_until_the_matrix_changes(scenario_file, command, tmp_path):
    options = ("--system-sizes", "1e6", "--replicates", 4, "--budget", 0, "--workers", 1, "--seed", 1)
    done = command("validate", "newts/newts.toml", *options, "--out", "first")
    assert done.returncode == 0 and "The newts agree" in done.stdout
    page = (tmp_path / "first/report.html").read_text("utf-8")
    again = shlex.split(html.unescape(re.search(r"<pre>fishabm (validate .*?)</pre>", page)[1]))
    assert command(*again, "--workers", 1, "--out", "second").returncode == 0
    (scenario_file.parent / "data/A.csv").write_text(R_CSV.replace("0.8", "0.7"), "utf-8")
    assert "not the life history asked for" in command(*again, "--out", "third").stderr
    assert fishabm.load_result(tmp_path / "first").runs.equals(fishabm.load_result(tmp_path / "second").runs)


def test_a_missing_entry_is_named(tmp_path):
    (tmp_path / "A.csv").write_text(",j,a\nj,0,NA\na,0.4,0.5\n")
    with pytest.raises(InputError, match="line 2, column 3"):
        matrix_model(tmp_path / "A.csv", "first row", founders=10, years=2)


def test_a_parquet_file_with_the_names_last_as_pandas_saves_them(tmp_path):
    pl.DataFrame({"j": [0.0, 0.4], "a": [1.5, 0.5], "__index_level_0__": ["j", "a"]}).write_parquet(
        tmp_path / "A.parquet"
    )
    birds = matrix_model(tmp_path / "A.parquet", "first row", founders={"a": 10}, years=1)
    assert fishabm.solve(birds).select("j", "a").row(1) == pytest.approx((15, 5))


def test_founders_that_can_never_breed_get_a_note(caplog):
    matrix_model("[0 0.5 0; 0.4 0.2 0; 0 0.3 0.95]", "first row", founders=100, years=5)
    assert "No founder can ever breed" in caplog.text
