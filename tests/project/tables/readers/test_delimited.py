import csv
import io
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.project.texts import SIDE, block, sights

CLEAN = "from,to,value\nHöhe,007,1412.337\n007,1.10,98.5\n"
EXPECTED = [("Höhe", "007", 1412.337), ("007", "1.10", 98.5)]
HEAD, BODY = CLEAN.split("\n", 1)


def numbers(first, second="98.5"):
    return f"from;to;value\nHöhe;007;{first}\n007;1.10;{second}\n"


SAME = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cr": CLEAN.replace("\n", "\r"),
    "no final line end": CLEAN.strip(),
    "dos end of file": CLEAN + "\x1a",
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "blanks": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " ,\xa0"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "decimal comma": numbers("1412,337", "98,5"),
    "quoted decimal comma": 'from,to,value\nHöhe,007,"1412,337"\n007,1.10, "98,5" \n',
    "grouped by comma": numbers("1,412.337"),
    "grouped by point": numbers("1.412,337", "98,5"),
    "grouped by blank": numbers("1\u202f412,337", "98,5"),
    "grouped by apostrophe": numbers("1'412.337"),
    "exponent and sign": numbers("1.412337E+03", "+98.5"),
    "unit in the cell": numbers("1412.337 m"),
    "all quoted": '"from","to","value"\n"Höhe","007","1412.337"\n"007","1.10","98.5"\n',
    "three decimals between semicolons": numbers("1412,337", "98,500"),
    "columns of remarks": "from,to,value,Note,Date\n" + BODY.replace("\n", ",windy,2 May\n"),
    "set and face": "from,to,value,set,face\n" + BODY.replace("\n", ",1,II\n"),
    "capitals": " FROM,To ,VALUE\n" + BODY,
    "synonyms": "Station,Target,Horizontal distance\n" + BODY,
    "unit in the heading": "from,to,value [m]\n" + BODY,
    "unit after a blank": "from to value [m]\n" + BODY.replace(",", " "),
    "unit as a suffix": "from,to,distance_m\n" + BODY,
    "title": "Distance from Höhe to 007\nDate,2024-05-01\n\n" + CLEAN,
    "title over blanks": "Distance from Höhe to 007\n" + CLEAN.replace(",", " "),
    "empty rows": "\n,,\n" + CLEAN.replace("\n", "\n,,\n \n"),
    "comments": f'# from, to, value, "as read\n{HEAD}\n# A,B,1\n{BODY}// end,"or not\n',
    "commented header": "# " + CLEAN,
    "remarks": CLEAN.replace("98.5", "98.5  # rain, wind"),
    "remarks after blanks": CLEAN.replace(",", " ").replace("98.5", "98.5 # rain and wind"),
    "row of units": f"{HEAD}\n,,[m]\n{BODY}",
    "row of dashes": f"{HEAD}\n,-,-\n{BODY}",
    "rule": f"{HEAD}\n-------\n{BODY}",
    "header again": CLEAN + "\ufeff" + HEAD,
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "trailing delimiters in rows": HEAD + "\n" + BODY.replace("\n", ",\n"),
    "other order": "value,to,from\n1412.337,007,Höhe\n98.5,1.10,007\n",
    "decomposed": CLEAN.replace("ö", "o\u0308"),
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_as_a_clean_table(load, name):
    project = load(block(), t_csv=SAME[name])
    assert sights(project) == EXPECTED
    assert project.warnings == ()


@pytest.mark.parametrize(
    ("options", "table"),
    [
        ("encoding: cp1252", CLEAN.encode("cp1252")),
        ("encoding: cp1252", CLEAN.encode("utf-8-sig")),
        ("columns: {from: Stand, value: S (roh)}", "stand,to,S (roh)\n" + BODY),
        ("header: [from, to, value]", BODY),
        ("header: [from, to, value]", BODY.replace(",", " ")),
        (
            "ignore: [Sigam]",
            CLEAN.replace("value", "value,sigam").replace("7\n", "7,x\n")[:-1] + ",",
        ),
        ("delimiter: blanks", CLEAN.replace(",", "\t\t", 3).replace(",", "\t")),
        ("delimiter: ';'", CLEAN.replace(",", ";")),
    ],
)
def test_what_a_table_can_state(load, options, table):
    project = load(block(options), t_csv=table)
    assert sights(project) == EXPECTED
    assert project.warnings == ()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (CLEAN.encode("cp1252"), "2: the file is not UTF-8, and its code page is not stated"),
        ("from\tto\tvalue\nA\tB\t1,234\n", "2: value '1,234' has a comma that may mark decimals"),
        (numbers("1,412"), "2: value '1,412' has a comma that may mark"),
        (numbers("1.412", "98,5"), "2: value '1.412' has a point in a table with decimal commas"),
        (numbers("1 2"), "2: value '1 2' is not a number"),
        (numbers("12 ft"), "is in ft, but the table is in m"),
        (numbers("NaN"), "not a finite number"),
        (numbers("-Infinity"), "not a finite number"),
        ("from,to,value,sigam\nA,B,1,2\n", "1: column 'sigam' is not known. Did you mean `sigma`"),
        ("from,to,value,sigma_dist\nA,B,1,2\n", "Did you mean `sigma`"),
        ("form,to,value\nA,B,1\n", "1: there is no column `from`"),
        ("from,to,valeu\nA,B,1\n", "Did you mean `value`"),
        ("from,to,value,Value\nA,B,1,2\n", "each mean `value`"),
        (
            "from,to,value [ft]\nA,B,1\n",
            "1: the heading of `value` says ft, but the project says m",
        ),
        ("from,to,value\n,,ft\nA,B,1\n", "says ft, but the project says m"),
        (
            CLEAN.encode() + "Höhe,B,1".encode("cp1252"),
            "4: the file is UTF-8, but this line is not",
        ),
        ("from,to,value [yd]\nA,B,1\n", "unknown unit 'yd'"),
        ("from,to,value,unit\nA,B,1,m\nA,B,1,ft\n", "3: unit 'ft' is not the table's m"),
        ("kind,from,to,value\ndistance,A,B,1\nzenith,A,B,1\n", "3: kind 'zenith' is not"),
        ("from,to,value\nA,B,412,337\n", "2: the row has 4 cells, but the header has 3"),
        ("from,to,value,sigma\nA,B,412,337,\n", "2: the row has 5 cells"),
        ("from,to,value\nA,B,1\nA,1\n", "3: the row has 2 cells"),
        ("from to value\nPiz Michel B 1\n", "A blank in an id?"),
        ("from to value sigma weight\nA B 1 2\n", "Write - for an empty cell"),
        ("from,to,value\nA,#1,1\n#1,B,1\n", "3: '#1' may be an id or begin a comment"),
        ("A,B,1\nfrom,to,value\nA,C,1\n", "1: this looks like a row"),
        ("A,B,1\nA,C,1\n", "1: no header was found"),
        ("", "1: no header was found"),
        ('from,to,value,note\nA,B,1,"\nA,C,2,"\n', "2: a quotation mark is not closed"),
        (f"{HEAD}\n<<<<<<< HEAD\nA,B,1\n=======\nA,B,2\n>>>>>>> b\n", "2: a merge conflict"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not plain text"),
    ],
)
def test_what_is_unclear_is_refused(faults, table, message):
    (fault,) = faults(block(), t_csv=table)
    assert fault.startswith("t.csv:")
    assert message in fault


@pytest.mark.parametrize(
    ("table", "warning"),
    [
        ("from,to,value,Wind,day\nA,B,1.234,x,y\n", "columns 'Wind' and 'day' are not read"),
        ("from,to,value,sky\nA,B,1.234,trüb\n".encode("cp1252"), "'sky' is not read"),
        (",from,to,value\n0,A,B,1.234\n", "column 1 has no heading"),
        ("from,to,value,dist\nA,B,1.234,9\n", "column 'dist' is not read"),
        ("from,to,value,sigma\nA,B,1.234\n", "fewer cells than the header in 1 row"),
        ("from,to,value,hi\nA,B,1.234,1.5\n", "column 'hi' is not read"),
        ("from,to,value\nA,B,1.234\n#A,C,5\n", "t.csv:3: lines like this one"),
    ],
)
def test_what_is_passed_over_is_named(load, table, warning):
    project = load(block(), t_csv=table)
    assert sights(project) == [("A", "B", 1.234)]
    (found,) = project.warnings
    assert warning in found


def test_a_stated_decimal_sign_and_unit(load):
    options = "decimal: comma, units: {length: ft}"
    project = load(block(options), t_csv="from\tto\tvalue (ft)\tsigma\nA\tB\t1,234\t1,500\n")
    assert project.observations.value[0] == pytest.approx(1.234 * 0.3048)
    assert project.observations.sigma[0] == pytest.approx(0.0015)


def test_a_wrongly_stated_encoding(faults):
    assert "is UTF-8, not cp1252" in faults(block("encoding: cp1252"), t_csv=CLEAN)[0]
    assert "'klingon' is not known" in faults(block("encoding: klingon"), t_csv=CLEAN)[0]
    assert "'zlib' is not known" in faults(block("encoding: zlib"), t_csv=CLEAN)[0]


def test_auxiliary_columns_take_the_unit_of_their_heading(load):
    table = "from,to,dh,Length [km],sigma (cm)\nA,B,−1.5,2.5,3\n"
    rows = load(block(kind="height_difference"), t_csv=table).observations
    assert (rows.value[0], rows.distance[0], rows.sigma[0]) == (-1.5, 2500, 0.03)


def test_one_table_for_several_kinds(load):
    text = block("ignore: [sd]", "direction") + "  - {kind: slope_distance, sigma: 1, file: t.csv}"
    project = load(text, t_csv="station,target,Hz,SD\nA,B,100,50\n")
    assert sights(project) == [("A", "B", pytest.approx(math.pi / 2)), ("A", "B", 50)]


def test_lines_are_those_of_the_file(load):
    table = 'Title\r\n\r\nfrom,to,value,exclude\r\nA,B,1,"rain,\r\nwind"\r\n# c\r\n\r\nA,C,2,\r\n'
    project = load(block(), t_csv=table)
    assert project.observations.line.tolist() == [4, 8]
    assert project.exclusions == ("rain, wind",)


def test_angles_between_blanks(load):
    table = 'from to value set\n"Piz Michel" 1 83 30 36 1\n7 8 -0 30 00 2\n7 9 83° 30\' 36" 2\n'
    project = load(block(kind="direction", angle="dms"), t_csv=table)
    found = [(a, b, round(math.degrees(value), 9)) for a, b, value in sights(project)]
    assert found == [("Piz Michel", "1", 83.51), ("7", "8", -0.5), ("7", "9", 83.51)]


def test_points_between_blanks(load):
    table = "Nr Rechtswert Hochwert Höhe fixed\nA 1 2 3 all\nB 4 5 - position\nC 6 7 8\n"
    points = load("points: [{file: p.txt}]\n" + SIDE, p_txt=table).points
    assert points.coordinates[:, 1].tolist() == [2, 5, 7]
    assert points.fixed.sum(axis=1).tolist() == [3, 2, 0]


@pytest.mark.parametrize(
    ("last", "rows", "line"),
    [
        ("sigma", "A,B,98,5", 2),
        ("note", "A,B,98,5", 2),
        ("sigma", "A,B,0,512", 2),
        ("sigma", "A,B,98,5\nA,C,101,25", 2),
        ("sigma", "A,B,98.4,\nA,B,98,5", 3),
        ("sigma", "A,B,98.4,2\nA,B,412,337", 3),
        ("sigma", "A,B,98.4,2\nA,B,98,05", 3),
    ],
)
def test_a_decimal_comma_that_fills_the_next_column(load, last, rows, line):
    table, kind = f"from,to,value,{last}\n{rows}", "height_difference"
    (warning,) = load(block(kind=kind), t_csv=table).warnings
    assert warning.startswith(f"t.csv:{line}: '{rows.split(',B,')[line - 1].split()[0]}' is read")
    assert not load(block("decimal: point", kind), t_csv=table).warnings


@pytest.mark.parametrize(
    "rows",
    [
        "A,B,0,130",
        "A,B,312,130\nA,B,312.1,130",
        "A,B,98,5\nA,C,101.2,0.5",
        "A,B,98,5\nA,C,101,5",
        "A,B,83 30 36,2\nA,C,93 30 12,3",
    ],
)
def test_whole_values_with_a_sigma(load, rows):
    table = "from,to,value,sigma\n" + rows
    assert not load(block(kind="direction", angle="deg"), t_csv=table).warnings


def test_only_coordinates_may_have_thousands_between_semicolons(load):
    project = load(
        "points: [{file: p.csv}]\n" + block(),
        p_csv="id;z\nA;1,234\n",
        t_csv="from;to;value\nA;B;1,234\n",
    )
    assert sights(project) == [("A", "B", 1.234)]
    (warning,) = project.warnings
    assert warning.startswith("p.csv: numbers like 1,234 are read with a decimal comma")


@pytest.mark.parametrize("delimiter", [",", ";", " "])
@pytest.mark.parametrize(
    "headings", ["d m s", "Deg Min Sec", "value min sec", "hz_deg hz_min hz_sec", "° ′ ″"]
)
def test_an_angle_in_three_columns(load, headings, delimiter):
    table = f"from to {headings} sigma\nA B 83 30 36.2 1\nA C -0.0 30.0 0 3\n".replace(
        " ", delimiter
    )
    project = load(block(kind="direction", angle="dms"), t_csv=table)
    degrees = [math.degrees(value) for value in project.observations.value]
    assert degrees == pytest.approx([83 + 30 / 60 + 36.2 / 3600, -0.5], abs=1e-12)
    assert not project.warnings


@pytest.mark.parametrize(
    ("angle", "table", "message"),
    [
        ("dms", "d,m,s\nA,B,,,5", "2: value '::5' is not an angle"),
        ("dms", "d,m,s\nA,B,83,30", "2: the row has 4 cells"),
        ("dms", "d,m,s\nA,B,83,61,0", "has 61 minutes"),
        ("gon", "d,m,s\nA,B,83,30,0", "says dms, but the project says gon"),
        ("deg", "value,min\nA,B,83,30", "'min' looks like a part of the angle"),
        ("gon", "Lesung\nA,B,83.5", "1: there is no column `value`, and column 'Lesung'"),
    ],
)
def test_an_angle_with_a_part_missing(faults, angle, table, message):
    (fault,) = faults(block(kind="direction", angle=angle), t_csv="from,to," + table)
    assert message in fault


@pytest.mark.parametrize("slope", ["sd", "distance"])
def test_a_field_book_that_three_blocks_share(load, slope):
    kinds = "direction", "zenith", "slope_distance"
    text = block(kind=kinds[0]) + "".join(block(kind=k).splitlines(True)[-1] for k in kinds[1:])
    project = load(
        text, t_csv=f"from,to,set,face,hi,ht,Hz,V,{slope}\nA,B,1,I,1.5,1.3,50.0,80.0,70.5\n"
    )
    rows = project.observations
    assert rows.value.tolist() == pytest.approx([math.pi / 4, 0.4 * math.pi, 70.5])
    assert rows.target_height.tolist() == [0, 1.3, 1.3]
    assert math.isnan(rows.distance[1])
    assert not project.warnings


def test_a_field_book_with_a_pointing_that_has_no_distance(load):
    text = block(kind="direction") + block(kind="slope_distance").splitlines(True)[-1]
    project = load(text, t_csv="from,to,hz,sd\nA,B,0.0,\nA,C,0.0,70.5\n")
    assert sights(project) == [("A", "B", 0), ("A", "C", 0), ("A", "C", 70.5)]
    assert project.source(2) == "t.csv:3"
    assert project.warnings == ("t.csv:2: no slope_distance is given in 1 row, first here.",)


@pytest.mark.parametrize(
    "table", ["At,From,To,Angle\nS,B,F,1.5", "from,station,to,value\nB,S,F,1.5"]
)
def test_angles_headed_at_from_to(load, table):
    project = load(block(kind="angle"), t_csv=table)
    rows, ids = project.observations, project.points.ids
    assert [ids[end[0]] for end in (rows.station, rows.back, rows.target)] == ["S", "B", "F"]


def test_a_row_of_sums_is_no_point(faults):
    (fault,) = faults("points: [{file: p.csv}]\n" + SIDE, p_csv="id,z\nA,1\nB,2\nTotal,3\n")
    assert fault.startswith("p.csv:4: id 'Total' holds the sums")


def test_a_set_named_in_its_first_row_only(load):
    table = "from,set,to,value\nA,1,B,0\nA,,C,10\nB,,A,0\n"
    (warning,) = load(block(kind="direction"), t_csv=table).warnings
    assert warning.startswith("t.csv:3: the row has no `set`")


IDS = st.text("aB07.,;|\"'#=<>+-ö /", min_size=1, max_size=6).map(str.strip).filter(bool)
IDS = IDS.filter(lambda name: name not in ("-", '"', "''", '-"-', '- " -', "-//-", "-||-"))  # ditto
LENGTHS = st.floats(1e-3, 1e7).filter(lambda length: not str(length).startswith("99999"))


@given(
    st.lists(st.tuples(IDS, IDS, LENGTHS).filter(lambda r: r[0] != r[1]), min_size=1),
    st.sampled_from(",;\t|"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.booleans(),
)
def test_whatever_the_csv_module_writes(load, rows, delimiter, line_end, encoding, quote_all):
    marked = any(row[0].startswith(("#", "//")) for row in rows)
    quoting = csv.QUOTE_ALL if quote_all or marked else csv.QUOTE_MINIMAL
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=line_end, quoting=quoting)
    writer.writerows([("from", "to", "value"), *rows])
    assert sights(load(block(), t_csv=text.getvalue().encode(encoding))) == rows
