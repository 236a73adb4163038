"""Synthetic survey files, written in every way that people save them."""

import numpy as np

HEADERS = (
    ("Line", "X", "Y", "Z"),
    ("line", "easting", "northing", "depth (m)"),
    ("TRACK", "UTM_X", "UTM_Y", "Höhe"),
)
TITLES = ("Survey of the bay", "Relevé côtier, 2024", "Datum: WGS 84", "Lines 1 to 12 of 40", "# exported 2024-05-01")
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


def random_file(random):
    """The bytes of a file, its rows of x, y and value, and each row's line name."""

    def pick(choices):
        return choices[random.integers(len(choices))]

    count = int(random.integers(4, 40))
    places = pick((0, 1, 2, 4))
    table = (random.uniform(-1, 1, (count, 3)) * 10.0 ** random.integers(1, 8, 3)).round(places)
    names = [f"{pick(('L', '', 'é'))}{n}" for n in (7, 8)]
    names = [names[2 * row // count] for row in range(count)]
    delimiter = pick((",", ";", "\t", " ", "   ", "|", ", "))
    mark = pick(".,")
    quote = '"' * ((mark == "," and "," in delimiter) or random.random() < 0.15)
    rows = [[name, *(f"{number:.{places}f}".replace(".", mark) for number in row)] for name, row in zip(names, table)]
    if random.random() < 0.25:
        rows = [row[1:] for row in rows]
        names = None
    else:
        order = random.permutation(4)
        case = pick((str, str.upper, str.lower))
        rows = [[row[k] for k in order] for row in [list(map(case, pick(HEADERS))), *rows]]
    ending = delimiter * (random.random() < 0.15)
    lines = [delimiter.join(f"{quote}{cell}{quote}" for cell in row) + ending for row in rows]
    for _ in range(random.integers(4)):
        lines.insert(random.integers(len(lines) + 1), pick(("", " ", delimiter * 3, "# a note")))
    lines = [pick(TITLES) for _ in range(random.integers(3))] + lines
    newline = pick(("\n", "\r\n", "\r"))
    return (newline.join(lines) + newline * int(random.integers(3))).encode(pick(ENCODINGS)), table, names


def damaged(content, random):
    """With a few bytes changed, added, dropped or repeated."""
    content = bytearray(content)
    pieces = [*(bytes([b]) for b in b'",;\t \n\r\x00*#/>.-e|\xff'), b"Line 1\n", b"1,234"]
    for _ in range(random.integers(1, 6)):
        at = int(random.integers(len(content) + 1))
        until = at + int(random.geometric(0.3)) - 1
        other = int(random.integers(len(content) + 1))
        choices = pieces[random.integers(len(pieces))], random.bytes(2), b"", content[other : other + 40]
        content[at:until] = choices[random.integers(4)]
    return bytes(content)


def workbook(path, **sheets):
    """Each sheet is a list of rows, which GDAL writes as they are."""
    from osgeo import ogr

    kind = {".xlsx": "XLSX", ".ods": "ODS"}[path.suffix]
    path.unlink(missing_ok=True)
    book = ogr.GetDriverByName(kind).CreateDataSource(str(path))
    for name, rows in sheets.items():
        sheet = book.CreateLayer(name)
        for index in range(max(map(len, rows))):
            is_text = any(isinstance(cell, str) for row in rows for cell in row[index : index + 1])
            # GDAL writes no heading for fields with these names.
            sheet.CreateField(ogr.FieldDefn(f"Field{index + 1}", ogr.OFTString if is_text else ogr.OFTReal))
        for row in rows:
            feature = ogr.Feature(sheet.GetLayerDefn())
            for index, cell in enumerate(row):
                feature.SetField(index, cell)
            sheet.CreateFeature(feature)
    return str(path)


def random_format(random, folder):
    """A file in one of the other formats: its path, its bytes, and its rows of x, y and value."""
    count = int(random.integers(4, 30))
    kind = random.integers(5)
    seconds = random.integers(-300_000, 300_000, 2) + random.integers(-900, 900, (count, 2))
    table = np.c_[seconds / 3600, random.integers(1, 9000, count) / 10]
    if kind == 0:
        spelling = random.choice(
            ["{d}°{m:02}'{s:02}\"{h}", "{h}{d} {m} {s}", "{d:02}{m:02}{s:02},{h}", "{d}d{m}m{s}s {h}"]
        )

        def angle(whole, letters):
            size = abs(whole)
            return spelling.format(d=size // 3600, m=size // 60 % 60, s=size % 60, h=letters[int(whole < 0)])

        text = "".join(f"{angle(y, 'NS')},{angle(x, 'EW')},{z}\n" for (x, y), z in zip(seconds, table[:, 2]))
        return folder / "survey.txt", text.encode(random.choice(["utf-8", "cp1252"])), table
    table = table.round(5)
    if kind == 1:
        fields = "X:F9.5", "Y:F9.5:NULL=-99.99999", "MAG:F5.1"
        (folder / "survey.dfn").write_text("".join(f"DEFN {k} ST=RECD,RT=;{f}\n" for k, f in enumerate(fields)))
        return folder / "survey.dat", "".join("{:9.5f}{:9.5f}{:5.1f}\n".format(*row) for row in table).encode(), table
    if kind == 2:
        parts = (
            f"{len(part)},1\n" + "".join("{},{},{}\n".format(*row) for row in part) for part in (table[:2], table[2:])
        )
        return folder / "survey.bln", "".join(parts).encode(), table
    if kind == 3:
        rows = (
            f"5CRUISE01+00197804080918000{y * 1e5:+08.0f}{x * 1e5:+09.0f}1999999{z * 10:06.0f}" for x, y, z in table
        )
        return folder / "survey.mgd77", "".join(f"{row:9<120}\n" for row in rows).encode(), table
    path = folder / f"survey.{random.choice(['xlsx', 'ods'])}"
    workbook(path, Data=[["Survey"], ["x", "y", "z"], *(list(map(str, row)) for row in table.tolist())])
    return path, path.read_bytes(), table


def read(path, content, said=None, dialect=None, **request):
    from drumhead.algorithms.importing.columns import Request
    from drumhead.algorithms.importing.survey import Dialect, read_file
    from drumhead.core import Progress

    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    progress = Progress(warn=([] if said is None else said).append)
    # Random rows are no survey, so one of them may well look like a lost position.
    survey = read_file(str(path), Request(**request), Dialect(**dialect or {}), [], progress, skip_dirty=False)
    samples = survey.samples
    names = None if samples.line is None else [[*survey.line_names, None][line] for line in samples.line]
    return np.c_[samples.x, samples.y, samples.value], names


def check_random_file(path, seed):
    """A sound file gives its own numbers. A damaged one gives finite numbers or one of our own errors."""
    from drumhead.core import DrumheadError

    def check_damage(target, content, source):
        for _ in range(5):
            target.write_bytes(damaged(content, random))
            try:
                assert np.isfinite(read(source, None)[0]).all()
            except DrumheadError as error:
                assert f"{source.stem}." in str(error) or "swapped" in str(error)
        target.write_bytes(content)

    random = np.random.default_rng(seed)
    content, table, names = random_file(random)
    found, found_names = read(path, content)
    assert found.tolist() == table.tolist()
    assert found_names == names
    check_damage(path, content, path)
    path, content, table = random_format(random, path.parent)
    np.testing.assert_allclose(read(path, content)[0], table, rtol=0, atol=1e-9)
    check_damage(path, content, path)
    if path.suffix == ".dat":
        check_damage(path.with_suffix(".dfn"), path.with_suffix(".dfn").read_bytes(), path)
