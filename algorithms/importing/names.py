"""What a column's name says that it holds."""

from __future__ import annotations

import re
import unicodedata

_MEANINGS = {
    "x": "x east easting eastings este leste est rechtswert ostwert ost utme utmx",
    "y": "y north northing northings norte nord hochwert nordwert utmn utmy",
    "e": "e",
    "n": "n",
    "longitude": "lon lond londeg longdeg long lng longitude longtitude longitud lange laenge",
    "latitude": "lat latd latdeg latitude latitud breite",
    "value": "z value val depth",
    "line": "line lineid lineno linename linenumber flightline fltline track trackid segment profile transect",
    "cruise": "cruise cruiseid survey surveyid",
    "label": "id fid gid objectid no nr num index row record "
    "p pt ptno point pointid pointno pointnumber sample fiducial station name date time timezone",
}
_MEANING_OF = {name: meaning for meaning, names in _MEANINGS.items() for name in names.split()}
# Words that qualify a name and leave its meaning alone, as in 'UTM_X (m)'.
_QUALIFIER = re.compile(
    r"m|km|ft|feet|met(er|re)s?|d|dd|dms|ddm|deg|degrees?|grados|dec|decimal|"
    r"coord(inate)?s?|pos|point|gps|(utm|mga|amg)\d*|(wgs|nad|etrs|gda)\d*|\d+"
)
# A datum or a grid may be joined to a name with no space, as in EASTMGA56 and GDA94LAT.
_JOINED_DATUM = re.compile(r"(utm|mga|amg|wgs|nad|etrs|gda|agd)\d+", re.IGNORECASE)
_SIDES = ("e", "east", "n", "north", "w", "west", "s", "south")
_UNITS = re.compile(r"[(\[].*")
# Only the start of a name is searched, so that a long line of prose costs little.
_LONGEST_NAME = 100


def plain(name: str) -> str:
    """A name in the form in which names are compared: with no capitals, accents or extra blanks."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    return " ".join("".join(letter for letter in letters if not unicodedata.combining(letter)).split())


def without_units(name: str) -> str:
    """The plain name up to any bracket, such as 'depth' for 'Depth (m)'."""
    return _UNITS.sub("", plain(name)).strip()


def meaning_of(name: str) -> str:
    """What a column's name says that it holds, such as 'x', 'latitude', 'value' or 'line', or '' if it is not known."""
    words = re.findall(r"[^\W_]+", without_units(name[:_LONGEST_NAME]))
    bare = [word for word in words if not _QUALIFIER.fullmatch(word)]
    if len(bare) == 2 and bare[0] in ("lon", "longitude", "lat", "latitude") and bare[1] in _SIDES:
        bare.pop()
    return _MEANING_OF.get("".join(words)) or _MEANING_OF.get("".join(bare), "")


def meanings_of(names: list[str]) -> list[str]:
    """The meaning of each name in a header. Names with a datum joined to them count if no others give a position."""
    if len(set(axes_in(names))) < 2:
        names = [_JOINED_DATUM.sub(" ", name) for name in names]
    return [meaning_of(name) for name in names]


def counts_west_or_south(name: str) -> bool:
    """Whether a name says that its degrees are positive to the west or south, as 'Longitude (°W)' does."""
    words = set(re.findall(r"[a-z]+", plain(name)))
    sides = {"longitude": {"w", "west"}, "latitude": {"s", "south"}}.get(meaning_of(name), set())
    return bool(words & sides) and not words & {"e", "east", "n", "north", "negative", "neg"}


def axes_in(names: list[str]) -> list[str]:
    """The axis, 'x' or 'y', of each name that is a coordinate's, in their order. Other names are left out."""
    axis = {"x": "x", "longitude": "x", "y": "y", "latitude": "y", "e": "x", "n": "y"}
    return [axis[meaning] for meaning in map(meaning_of, names) if meaning in axis]
