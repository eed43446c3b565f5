"""Users' files give the same pool as a clean one, or a refusal with the reason."""

import bz2
import gzip
import io
import lzma
import pickle
import re
import shutil
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pytest
from molecules import SMILES
from rdkit import Chem
from sweeps import rows, write_sweep

from mfas.common.errors import InputError
from mfas.datasets import import_data, load_pool, open_dataset
from mfas.datasets.importing.labels import Threshold

FRAME = pd.DataFrame(
    {"name": [f"é{i}" for i in range(20)], "smiles": SMILES[::15], "Ki": np.arange(20) * 10.25}
)
CLEAN = FRAME.to_csv(index=False, lineterminator="\n")
HEADER, BODY = CLEAN.split("\n", 1)
OPTIONS = {"label": "Ki", "threshold": "<=50", "id": "name"}


@pytest.fixture
def imported(tmp_path):
    def run(content, **options):
        (tmp_path / "input").write_bytes(content.encode() if isinstance(content, str) else content)
        (report,) = import_data(tmp_path / "input", out=tmp_path / "pool.npz", **options).reports
        return load_pool(tmp_path / "pool.npz"), report

    return run


def written(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def zipped(buffer):
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("data.csv", CLEAN)
        archive.writestr("__MACOSX/._data.csv", "junk")


def workbook(buffer):
    with pd.ExcelWriter(buffer) as book:
        pd.DataFrame({"about": ["Ki values"]}).to_excel(book, sheet_name="notes")
        FRAME.to_excel(book, sheet_name="data", index=False, startrow=2, startcol=1)


def sdf():
    records = [
        f"{Chem.MolToMolBlock(Chem.MolFromSmiles(smiles))}>  <name>  (1)\n{name}\n\n> <Ki>\n{ki}\n\n$$$$\n"
        for name, smiles, ki in FRAME.to_numpy()
    ]
    return "".join(records)


FORMS = {
    **{name: CLEAN.encode(name) for name in ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]},
    "stray byte": b"# \xb5M\n" + CLEAN.encode(),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "  "),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": FRAME.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": f'Ki\nExported on,Monday\n# 5" plates\n\n{CLEAN}# the end\n',
    "commented header": f"# {CLEAN}",
    "header's case": f" NAME ,Canonical SMILES, ki\n{BODY}",
    "unnamed structures": f"name,x,Ki\n{BODY}",
    "header twice": f"{CLEAN}{HEADER}\n",
    "reversed": FRAME.iloc[::-1, ::-1].to_csv(),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode(), 1),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": written(zipped),
    "xlsx": written(workbook),
    "parquet": written(FRAME.to_parquet),
    "sdf": sdf(),
    "sdf, windows, gzip": gzip.compress(sdf().replace("\n", "\r\n").encode("cp1252")),
}


def same(pool, other):
    return pool.checksum() == other.checksum() and pool.ids.tolist() == other.ids.tolist()


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_clean_pool(imported, form):
    clean, _ = imported(CLEAN, **OPTIONS)
    assert set(clean.ids[clean.high == 1]) == {f"é{i}" for i in range(5)}
    pool, report = imported(FORMS[form], **OPTIONS)
    assert same(pool, clean)
    assert (report.rows_read, report.dropped) == (20, {})


@pytest.mark.parametrize("content", [CLEAN, BODY, BODY.replace(",", " "), "A title\n" + BODY])
def test_columns_by_number(imported, content):
    assert same(imported(content, label=3, threshold="<=50", id=1)[0], imported(CLEAN, **OPTIONS)[0])


@pytest.mark.parametrize(
    "words", [("1", "0"), ("1.0", "0.0"), ("TRUE", "false"), ("Active", "inactive"), ("1", "-1")]
)
def test_label_words(imported, words):
    pool, _ = imported("".join(f"{s} {words[i % 3 > 0]}\n" for i, s in enumerate(SMILES[:9])), label=2)
    assert set(pool.ids[pool.high == 1]) == {Chem.CanonSmiles(s) for s in SMILES[:9:3]}


def test_rows_left_out_are_reported_and_labels_stay_aligned(tmp_path, mfas):
    lines = ["id,smiles,Ki,hit", "#1,CCO,5,y", "b,C1CC,5,y", "", "c,CCN,,n", "d,OCC,7,y", "e,CCF,>10000,y",
             "f,CCS,>10,n", "g,CCCl,<3,n", "h,CCBr,1,y", "i,BrCC,900,y", "j,C O,1,y"]  # fmt: skip
    (tmp_path / "in.csv").write_text("\n".join(lines))
    flags = "--label", "Ki", "--threshold", "<=100", "--low", "hit", "--id", "id"
    output = mfas("data", "import", tmp_path / "in.csv", "--out", tmp_path / "pool.npz", *flags)
    pool = load_pool(tmp_path / "pool.npz")
    assert sorted(zip(pool.ids, pool.high, pool.low, strict=True)) == [("#1", 1, 1), ("e", 0, 1), ("g", 1, 0)]
    for told in (
        "structure: rows 3, 12",
        "'Ki': row 5",
        "earlier row: row 6",
        "label: row 8",
        "labels: rows 10, 11",
    ):
        assert told in output
    assert output.endswith("10 rows read, 3 kept, 7 dropped. 2 positive (66.7%).\n")


@pytest.mark.parametrize(
    ("threshold", "qualifier", "label"),
    [("<=100", ">", False), ("<=100", ">=", None), ("<100", ">=", False), ("<100", "<", True),
     ("<100", "<=", None), (">100", ">", True), (">=100", "<", False),
     (">=100", "", True), (">200", ">", None), ("<50", "<", None)],
)  # fmt: skip
def test_a_qualified_100_counts_only_if_it_settles_the_label(threshold, qualifier, label):
    assert Threshold.parse(threshold).judge(qualifier, 100) is label


def test_a_column_of_relations_qualifies_the_values(imported):
    table = "Smiles;Standard Relation;Standard Value\nCCO;'=';5\nCCN;'>';5\nCCF;'>';500\n"
    pool, report = imported(table, label="Standard Value", threshold="<=100")
    assert (pool.ids[pool.high == 1].tolist(), list(report.dropped.values())) == (["CCO"], [[3]])


def test_features(imported):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"x": rng.normal(size=30), "y": 1e3 * rng.normal(size=30), "same": 2, "note": "fine"}
    )
    frame = frame.assign(sample_id=np.arange(30) * 7, hit=frame["x"] > 0)
    pool, _ = imported(frame.to_csv(), label="hit", id="sample_id", neighbors=3)
    scaled = (frame[["x", "y"]] / frame[["x", "y"]].std()).to_numpy()[pool.ids.astype(int) // 7]
    nearest = np.argsort(((scaled[:, None] - scaled) ** 2).sum(axis=2), axis=1)[:, 1:4]
    np.testing.assert_array_equal(pool.neighbors, nearest)
    assert pool.prior == (0.05, 1)
    turned = frame.iloc[::-1, ::-1].to_csv(sep=";", decimal=",", index=False)
    assert same(imported(turned, label="hit", id="sample_id", neighbors=3)[0], pool)


def test_alloys(imported, element_table):
    pool, report = imported(
        "what,kind\nCu50Zr50,BMG\nZr1Cu1,BMG\nFe80B20,None\nNi60Nb40,Ribbon\nXx3,BMG\n",
        label="kind",
        positive="bmg",
    )
    assert dict(zip(pool.ids, pool.high, strict=True)) == {"Cu50Zr50": 1, "B20Fe80": 0, "Nb40Ni60": 0}
    assert sorted(report.dropped.values()) == [[3], [6]]


@pytest.mark.parametrize(
    ("content", "changes", "words"),
    [
        (CLEAN, {"label": "Kd"}, "Valid choices: name, smiles, Ki"),
        (CLEAN, {"threshold": None}, "row 3: '10.25' in column 'Ki' is not 0/1"),
        (CLEAN, {"threshold": "50"}, "which side is positive"),
        (CLEAN, {"threshold": "<0"}, "none of the 20 points is positive"),
        (CLEAN, {"neighbors": 10**6}, "limit of 1,000"),
        (BODY, {}, "give each column by its number"),
        (CLEAN.replace("10.25", "10 uM"), {}, "row 3: '10 uM'"),
        (CLEAN.replace("10.25", "10,25"), {}, "row 3: it has 4 cells"),
        (CLEAN.replace("10.25", '"10,25"'), {}, "decimal marks are mixed"),
        (CLEAN.replace("é3", '"é3'), {}, "row 5"),
        (CLEAN.replace("é", "Проба").encode("cp1251"), {}, "--encoding"),
        ("name;smiles;Ki\na;CCO;1,234\nb;CCN;5\n", {}, "--decimal"),
        ("name;smiles;Ki\na;CCO;1.234\nb;CCN;5\n", {}, "--decimal"),
        ("name,smiles,parent smiles,Ki\na,CCO,CCO,1\n", {}, "--structure"),
        ("name,smiles,Ki,ki \na,CCO,1,2\n", {"label": "KI"}, "columns 3 and 4"),
        ("name,smiles,Ki,Ki units\na,CCO,1,nM\nb,CCN,90,uM\n", {}, "mixes units: nM, uM"),
        ("name,x,Ki\na,1.5,1\nb,high,90\n", {}, "row 3: 'high' in column 'x'"),
        ("name,x,Ki\na,1.5,1\nb,2,90\nTotal,3.5,91\n", {}, "row 4 is a 'Total' row"),
        (HEADER, {}, "no rows"),
        ("", {}, "no rows"),
        (pickle.dumps(FRAME, 4), {}, "a pickle"),
        (gzip.compress(CLEAN.encode())[:-20], {}, "cannot read"),
        (FORMS["parquet"][:-20], {}, "not an intact Parquet"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_refusal_names_its_cause(imported, tmp_path, content, changes, words):
    with pytest.raises(InputError, match=re.escape(words)):
        imported(content, **OPTIONS | changes)
    assert not (tmp_path / "pool.npz").exists()


@pytest.mark.parametrize("form", ["gzip", "zip", "xlsx"])
def test_the_limit_on_unpacked_size(imported, monkeypatch, form):
    monkeypatch.setattr("mfas.datasets.importing.unpack.MAX_TABLE_BYTES", len(FORMS[form]) + 100)
    content = FORMS[form]
    if form == "zip":
        with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("data.csv", CLEAN * 9)
        content = buffer.getvalue()
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        imported(content, **OPTIONS)


def test_a_folder_of_targets_with_decoys(tmp_path, mfas):
    (folder := tmp_path / "actives").mkdir()
    (folder / "README.txt").write_text("Two targets")
    (folder / "A.smi").write_text("".join(f"{smiles} a{i}\n" for i, smiles in enumerate(SMILES[:12])))
    (folder / "B.v2.csv").write_text("\n".join(["smiles", *SMILES[40:55]]))
    (tmp_path / "zinc.smi").write_text("\n".join(SMILES[50:]))
    assert "--decoys" in mfas("data", "import", folder, "--out", tmp_path / "set", status=2)
    mfas("data", "import", folder, "--decoys", tmp_path / "zinc.smi", "--out", tmp_path / "set")
    pool = open_dataset(tmp_path / "set").pool("B.v2")

    table = "".join(f"{smiles},{int(i < 15)}\n" for i, smiles in enumerate(SMILES[40:]))
    (tmp_path / "whole.csv").write_text(table)
    import_data(tmp_path / "whole.csv", label=2, out=tmp_path / "whole.npz")
    assert same(pool, load_pool(tmp_path / "whole.npz"))

    shutil.copy(tmp_path / "zinc.smi", folder / "decoys.smi")
    with tarfile.open(tmp_path / "all.tgz", "w:gz") as archive:
        archive.add(folder, "actives")
    assert import_data(tmp_path / "all.tgz", out=tmp_path / "again").targets == ["A", "B.v2"]
    mfas("run", write_sweep(tmp_path, datasets=[{"path": "again"}]), "--out", tmp_path / "out", "--serial")
    assert set(rows(tmp_path / "out")["target"]) == {"A", "B.v2"}
