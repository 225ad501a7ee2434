"""Service tables give the same plant however they were saved, or a message that names the cell."""

import codecs
import unicodedata

import pytest

from smcn_twin.errors import InputError
from smcn_twin.files import vertices
from smcn_twin.files.header import MAX_LINES
from smcn_twin.files.plant import load_plant
from smcn_twin.files.text import MAX_FILE_BYTES
from smcn_twin.model.plant import Service, Vertex

HEADER = "vertex,kind,parent,service,cost,setup_s,process_s,wait_s,energy"
ROWS = "Fräse,machine,c1,1,48.5,185,1436,1087,34\nv1,vehicle,s1,2,15,61,498,127,2.125\n"
CLEAN = f"{HEADER}\n{ROWS}"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
VERTICES = {
    "s1": Vertex("s1", "system"),
    "floor": Vertex("floor", "system"),
    "c1": Vertex("c1", "cell", "floor"),
    "Fräse": Vertex("Fräse", "machine", "c1", (Service("1", 48.5, 185, 1436, 1087, 34),)),
    "v1": Vertex("v1", "vehicle", "s1", (Service("2", 15, 61, 498, 127, 2.125),)),
}
FORMS = {
    "clean": CLEAN,
    "utf-8 mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without its mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.encode("cp1252"),
    "doubtful letters in a title": f"Pièces\n{CLEAN}".encode("cp1252"),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": SEMICOLONS,
    "quoted decimal commas": CLEAN.replace("48.5", '"48,5"').replace("2.125", '"2,125"'),
    "thousands by point": SEMICOLONS.replace("1436", "1.436"),
    "thousands by comma": CLEAN.replace("1436", '"1,436"'),
    "thousands by space": SEMICOLONS.replace("1436", "1\xa0436"),
    "full-width digits": CLEAN.replace("34", "\uff13\uff14"),
    "numbered services": CLEAN.replace(",1,", ",1.0,").replace(",2,", ",2.0,"),
    "spaces": CLEAN.replace(",", " , "),
    "headings": f"Vertex,KIND, Parent,Service,Cost,Setup (s),Process S,wait-s,Energy\n{ROWS}",
    "reversed": "\n".join(",".join(line.split(",")[::-1]) for line in CLEAN.splitlines()),
    "extra columns": "".join(f'"a, b",{line},note\n' for line in CLEAN.splitlines()),
    "trailing commas": f"{HEADER}\n" + ROWS.replace("\n", ",\n"),
    "empty rows": CLEAN.replace("\n", "\n\n,,,,,,,,\n"),
    "title": f"sep=;\nCost, energy; by vertex\n\n{SEMICOLONS}",
    "thousands by apostrophe": CLEAN.replace("1436", "1'436").replace("1087", "1\u2019087"),
    "thousands by narrow space": SEMICOLONS.replace("1436", "1\u202f436").replace("1087", "1 087"),
    "unicode text from excel": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "a wrapped heading": CLEAN.replace("setup_s", '"Setup\n(s)"'),
    "a title with a lone quote": f'"Services, 3\n{CLEAN}',
    "quoted formulas": CLEAN.replace(",1,", ',="1",'),
    "repeated header": CLEAN + HEADER,
}


@pytest.fixture
def load(tmp_path):
    def load(*contents):
        paths = [tmp_path / f"table{number}.csv" for number in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_plant(*paths)

    return load


@pytest.mark.parametrize("form", FORMS)
def test_each_way_of_saving_gives_the_same_plant(load, form):
    plant = load(FORMS[form])
    assert (plant.site, plant.vertices) == ("shop", VERTICES)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1252", "Größe Pièce Lumière Máquina Área Señal Produção Qualità Sågverk Drejebænk Høvl"),
        ("cp1250", "Vrtačka Lisovač Svářečka Wiertarka_stołowa Łożysko Hegesztőgép Bušilica Maşină"),
        ("cp1254", "Kal\u0131p"),
        ("cp1257", "Gręžimo-staklės"),
        ("cp1251", "Линия Пила Токарный Свердління"),
        ("cp1253", "Τόρνος"),
        ("gbk", "数控铣床1 钻床 CNC加工中心"),
        ("gb18030", "\U00020bb7野"),
        ("cp950", "銑床 鑽孔機"),
        ("cp932", "フライス盤 ソケット 表面研削盤"),
    ],
)
def test_a_name_is_read_in_the_code_page_whose_language_spells_it(load, page, names):
    for name in names.split():
        assert name in load(CLEAN.replace("Fräse", name).encode(page)).vertices


def test_the_other_words_of_a_file_settle_a_doubtful_one(load):
    assert "车床" in load(f"设备服务一览表\n{CLEAN}".replace("Fräse", "车床").encode("gbk")).vertices
    assert "Pręt" in load(f"Usługi maszyn\n{CLEAN}".replace("Fräse", "Pręt").encode("cp1250")).vertices


def test_a_stray_byte_does_not_spoil_a_utf_8_file(load):
    assert load(b"Gr\xfcn\n" + f"Übersicht\n{CLEAN}".encode()).vertices == VERTICES


@pytest.mark.parametrize(
    ("name", "page"),
    [("Pręt", "cp1250"), ("M_å", "cp1252"), ("车床", "gbk"), ("許功蓋", "cp950"), ("선반", "cp949")],
)
def test_a_name_in_a_doubtful_code_page_is_refused(load, name, page):
    with pytest.raises(InputError, match=r"line 2, column vertex: .* save the file as UTF-8"):
        load(CLEAN.replace("Fräse", name).encode(page))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("48.5", "-1"), "line 2, column cost: must be a number from 0"),
        (CLEAN.replace("48.5", "1e999"), "line 2, column cost: must be a number from 0"),
        (CLEAN.replace("48.5", "nan"), "line 2, column cost: 'nan' is not a finite number"),
        (CLEAN.replace("48.5", "1_0"), "'1_0' is not a finite number"),
        (CLEAN.replace("48.5", ""), "line 2, column cost: is empty"),
        (CLEAN.replace("48.5", '"1,200"'), "line 2, column cost: '1,200' could be 1.2 or 1200"),
        (CLEAN.replace("48.5", "1.200"), "line 2, column cost: '1.200' could be 1.2 or 1200"),
        (SEMICOLONS.replace("48,5", "48"), "line 3, column energy: '2,125' could be 2.125 or 2125"),
        (SEMICOLONS.replace("185", "18.5"), "line 3, column energy: '2,125' could be"),
        (CLEAN.replace("48.5", "48,5"), "line 2: has 10 cells under 9 headings"),
        (CLEAN.replace("48.5", '"48.5'), "line 2: a cell is badly quoted"),
        (CLEAN.replace(",2.125", ""), "line 3, column energy: is empty"),
        (CLEAN.replace("wait_s", "wiat_s"), "line 1: no column is headed 'wait_s'; is 'wiat_s' meant"),
        (f"{HEADER},sytem\n{ROWS}", "line 1: no column is headed 'system'; is 'sytem' meant"),
        (f"{HEADER},Cost\n{ROWS}", "line 1: two columns are headed 'cost'"),
        (CLEAN.replace("vehicle", "robot"), "line 3, column kind: must be machine or vehicle"),
        (CLEAN.replace("c1", ""), "line 2, column parent: missing parent"),
        (CLEAN.replace("v1", "a/b"), "line 3, column vertex: 'a/b' cannot stand in a topic"),
        (CLEAN.replace("s1", "warehouse"), "line 3, column parent: 'warehouse' is reserved"),
        (CLEAN.replace("s1", "c1"), "line 3, column parent: duplicate id: 'c1' is a cell"),
        (CLEAN + ROWS, "line 4, column service: duplicate id"),
        (CLEAN + "v1,vehicle,s2,3,1,1,1,1,1", "line 4, column parent: 'v1' cannot be in 's2': it is in 's1'"),
        (CLEAN + "v2,vehicle,S1,3,1,1,1,1,1", "line 4, column parent: 'S1' differs only in case from 's1'"),
        (HEADER, "has no rows"),
        ("", "line 1: expected a header"),
        (b"PK\x03\x04\x14\0", "save it as xlsx or CSV"),
    ],
    ids=lambda value: "" if len(value) > 62 else None,
)
def test_a_fault_names_its_place(load, content, message):
    with pytest.raises(InputError, match=r"table0\.csv: ") as caught:
        load(content)
    assert message in str(caught.value)


def test_tables_add_up_and_may_place_cells_and_name_processes(load):
    second = f"{HEADER},system,process\nFräse,machine,c1,2,1,2,3,4,5,s1,drill\nm2,machine,c1,,,,,,,,\n"
    found = load(CLEAN, second).vertices
    assert list(found) == ["s1", "c1", "Fräse", "m2", "v1"]
    assert found["c1"].parent == "s1"
    assert found["Fräse"].services[1] == Service("2", 1, 2, 3, 4, 5, "drill")
    assert found["m2"].services == ()


def test_the_default_system_avoids_a_name_that_is_taken(load):
    assert load(CLEAN.replace("c1", "floor")).system_of("Fräse") == "floor_"


def test_a_large_plant_loads(load):
    rows = (f"m{n // 3},machine,c{n // 9},{n % 3},{n},1,2,3,4.5" for n in range(22_500))
    plant = load("\n".join([HEADER, *rows]))
    assert len(plant.vertices) == 1 + 2500 + 7500
    assert plant.vertices["m7499"].services[2].cost == 22_499


def test_each_limit_is_stated_when_it_is_passed(load, monkeypatch):
    with pytest.raises(InputError, match="limit of 16 MB"):
        load(b" " * (MAX_FILE_BYTES + 1))
    with pytest.raises(InputError, match="limit of 250,000 lines"):
        load(CLEAN + "\n" * MAX_LINES)
    monkeypatch.setattr(vertices, "MAX_VERTICES", 4)
    with pytest.raises(InputError, match="limit of 4 vertices"):
        load(CLEAN)
    monkeypatch.setattr(vertices, "MAX_SERVICES", 1)
    with pytest.raises(InputError, match="limit of 1 services"):
        load(CLEAN)
