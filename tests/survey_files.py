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

    count, places = int(random.integers(4, 40)), pick((0, 1, 2, 4))
    table = (random.uniform(-1, 1, (count, 3)) * 10.0 ** random.integers(1, 8, 3)).round(places)
    names = [f"{pick(('L', '', 'é'))}{n}" for n in (7, 8)]
    names = [names[2 * row // count] for row in range(count)]
    delimiter, mark = pick((",", ";", "\t", " ", "   ", "|", ", ")), pick(".,")
    quote = '"' * ((mark == "," and "," in delimiter) or random.random() < 0.15)
    rows = [[name, *(f"{number:.{places}f}".replace(".", mark) for number in row)] for name, row in zip(names, table)]
    if random.random() < 0.25:
        rows, names = [row[1:] for row in rows], None
    else:
        order, case = random.permutation(4), pick((str, str.upper, str.lower))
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
    content, pieces = bytearray(content), [*(bytes([b]) for b in b'",;\t \n\r\0*#/>.-e|\xff'), b"Line 1\n", b"1,234"]
    for _ in range(random.integers(1, 6)):
        at = int(random.integers(len(content) + 1))
        until = at + int(random.geometric(0.3)) - 1
        other = int(random.integers(len(content) + 1))
        choices = pieces[random.integers(len(pieces))], random.bytes(2), b"", content[other : other + 40]
        content[at:until] = choices[random.integers(4)]
    return bytes(content)


def read(path, content, said=None, dialect=None, **request):
    from drumhead.algorithms.importing.columns import Request
    from drumhead.algorithms.importing.survey import Dialect, read_file
    from drumhead.core import Progress

    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    progress = Progress(warn=([] if said is None else said).append)
    survey = read_file(str(path), Request(**request), Dialect(**dialect or {}), [], progress)
    samples = survey.samples
    names = None if samples.line is None else [[*survey.line_names, None][line] for line in samples.line]
    return np.c_[samples.x, samples.y, samples.value], names


def check_random_file(path, seed):
    """A sound file gives its own numbers. A damaged one gives finite numbers or one of our own errors."""
    from drumhead.core import DrumheadError

    random = np.random.default_rng(seed)
    content, table, names = random_file(random)
    found, found_names = read(path, content)
    assert found.tolist() == table.tolist() and found_names == names
    for _ in range(5):
        try:
            assert np.isfinite(read(path, damaged(content, random))[0]).all()
        except DrumheadError as error:
            assert path.name in str(error) or "swapped" in str(error)
