"""Which columns of a table say where a row is."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from roadfl.files.columns import find_column, plain

# Longitude and latitude, in several languages and in the US Census's gazetteer.
_DEGREES = """
    lon:lat longitude:latitude lng:lat long:lat longitud:latitud longitudine:latitudine
    lange:breite laenge:breite langengrad:breitengrad laengengrad:breitengrad
    lengtegraad:breedtegraad lengdegrad:breddegrad længdegrad:breddegrad pituusaste:leveysaste
    długosc:szerokosc długoscgeograficzna:szerokoscgeograficzna boylam:enlem bujur:lintang
    долгота:широта довгота:широта 经度:纬度 経度:緯度 經度:緯度 경도:위도
    intptlong:intptlat intptlon:intptlat intptlon10:intptlat10 intptlon20:intptlat20
"""
_PROJECTED = """
    x:y easting:northing xcoord:ycoord xcoordinate:ycoordinate coordx:coordy coordenadax:coordenaday
    rechtswert:hochwert ostwert:nordwert xkoordinate:ykoordinate
"""
_LON = re.findall(r"(\S+):", _DEGREES)
_LAT = re.findall(r":(\S+)", _DEGREES)
_X = re.findall(r"(\S+):", _PROJECTED)
_Y = re.findall(r":(\S+)", _PROJECTED)
_WKT = ("wkt", "geometry", "geom", "thegeom", "wktgeom", "geometrywkt", "shape")
_BOTH = re.compile(
    "(geo)?([ck]oord.*|location|position|point(2d)?)|gps|xy|lat(itude)?(lon|lng).*|(lon|lng).*lat.*"
)

WANTED = (
    "lon and lat (or x and y), WKT or coordinates; name yours with coordinates= (--coordinates)"
)


def place_columns(columns: Iterable[Any]) -> tuple[list[Any], bool]:
    """Give the x and y columns, one with both, or none; and whether they claim degrees."""
    named = {_unaccented(column): column for column in reversed(list(columns))}
    names = list(reversed(named))
    for find in (find_column, _with_word):
        for x_names, y_names in ((_LON, _LAT), (_X, _Y), (_LON + _X, _LAT + _Y)):
            x = find(names, x_names)
            y = find(names, y_names)
            if x is not None and y is not None and x != y:
                return [named[x], named[y]], x_names is _LON
        wkt = find_column(names, _WKT)
        if wkt is not None:
            return [named[wkt]], False
    return [named[name] for name in names if _BOTH.fullmatch(plain(name))][:1], False


def _unaccented(header: Any) -> str:
    letters = unicodedata.normalize("NFD", str(header))
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters))


def _with_word(columns: Iterable[str], words: Iterable[str]) -> Any:
    """Give the only column with one of these words in it, as in "Latitude (deg)" or "POINT_X"."""
    found = [c for c in columns if set(words) & set(re.split(r"[\W\d_]+", c.casefold()))]
    return found[0] if len(found) == 1 else None
