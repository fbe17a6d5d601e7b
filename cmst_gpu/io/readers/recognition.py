"""Hands a file's bytes to the reader of their format, or says what they seem to be."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ...errors import FormatError
from ..files import sources
from ..files.sources import Companions
from ..files.text import decode
from ..labels.ids import listed
from ..stored import instances as stored
from . import array_files as arrays
from . import farms, geojson, orlib, tsplib, turbines
from .options import TABLE_FORMATS, ReadOptions
from .parsed import ParsedInstance
from .tables import kinds as tables
from .tables import sheets

RECOGNISED_CHARACTERS, RECOGNISED_BYTES = 1 << 20, 64
_AS_CSV, _AS_GRAPH = "save it as .xlsx or CSV", "load the graph with networkx and use `from_networkx`"
_FOREIGN = {
    rb"(?s).{0,24}OSMHeader": "OpenStreetMap's .osm.pbf format; export its positions as CSV or YAML",
    rb"\xd0\xcf\x11\xe0": f"an old Excel .xls file or a protected workbook; {_AS_CSV}",
    rb"PAR1|ARROW1": "a Parquet or Feather file; load it with pandas and give `read` the DataFrame, or save it as CSV",
    rb"\x89HDF|MATLAB [57]": "an HDF5 or MATLAB file; save the array as .npy or CSV",
    rb"SQLite format": "a GeoPackage or another SQLite file; export its points as GeoJSON or CSV",
    rb"\x00\x00\x27\x0a": "a shapefile; export its points as GeoJSON or CSV",
    rb"\x80[\x02-\x05]": "a Python pickle, which could run code; save the data as .npy or CSV",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "packed with Zstandard, 7-Zip or RAR; unpack it, or use gzip",
    rb"%PDF-": f"a PDF document; find its table and {_AS_CSV}",
    rb"(?i)\s*<(\?xml|graphml|gexf|kml|html|!doctype)": f"XML; export its points as CSV, or {_AS_GRAPH}",
    rb"\s*(graph\s*\[|\*[Vv]ertices |(strict )?(di)?graph[^\n,;]*\{)": f"GML, Pajek or DOT; {_AS_GRAPH}",
}


def parse_bytes(
    data: bytes, stem: str, options: ReadOptions, companions: Companions | None = None
) -> list[ParsedInstance]:
    """Of unpacked data."""
    companions, format = companions or Companions(), options.format
    may_be_binary = format in (None, *TABLE_FORMATS)
    if format in ("npz", "xlsx") or (may_be_binary and data.startswith(sources.ZIP_MARK)):
        return _in_archive(data, stem, options)
    if format == "npy" or (may_be_binary and data.startswith(arrays.NPY_MARK)):
        return [arrays.parse_array(arrays.npy_array(data), stem, options)]
    for mark, kind in _FOREIGN.items():
        if re.match(mark, data[:RECOGNISED_BYTES].removeprefix(codecs.BOM_UTF8)):
            raise FormatError(f"this is not read, as it seems to be {kind}")
    text = decode(data, options.encoding)
    if not text or text.isspace():
        raise FormatError("the file is empty")
    format = format or _recognise(companions.own_name, text[:RECOGNISED_CHARACTERS])
    if format == "yaml":
        return _as("a wind farm in YAML", farms.read(text, stem, companions))
    if format == "turb":
        return _as("a wind farm", turbines.read(text, stem, options, companions))
    if format in ("json", "geojson"):
        return _in_json(stored.parse_json(text), stem, options)
    readers: dict[str, tuple[str, Callable[[str, str, ReadOptions], list[ParsedInstance]]]] = {
        "orlib": ("OR-Library", orlib.read),
        "tsplib": ("TSPLIB", tsplib.read),
        "mtx": ("Matrix Market", arrays.read_matrix_market),
    }
    if format not in readers:
        return tables.read(text, stem, options)
    layout, reader = readers[format]
    return _as(layout, reader(text, stem, options))


def _as(layout: str, drafts: list[ParsedInstance]) -> list[ParsedInstance]:
    return [replace(draft, layout=layout) for draft in drafts]


def _recognise(name: str, text: str) -> str:
    start = text.lstrip()
    if re.match(r'\{\s*"format"', start):  # as `write` makes it, under any name
        return "json"
    if turbines.recognises(name):
        return "turb"
    if farms.recognises(name, text):
        return "yaml"
    if start.lower().startswith(arrays.MATRIX_MARKET_MARK):
        return "mtx"
    if start.startswith(("{", "[", "/*")) or re.match(r"((//|#)[^\n]*\n\s*){1,50}\{", start):
        return "json"
    return "tsplib" if tsplib.recognises(text) else "orlib" if orlib.recognises(text) else "csv"


def _in_archive(data: bytes, stem: str, options: ReadOptions) -> list[ParsedInstance]:
    archive = sources.archive_of(data)
    if sheets.is_workbook(archive) or options.format == "xlsx":
        return sheets.read_workbook(data, stem, options)
    if arrays.is_sparse_archive(archive):
        return arrays.read_sparse_npz(data, stem, options)
    names = archive.namelist()
    if {"content.xml", "xl/workbook.bin"} & set(names):
        raise FormatError(f"this is not read, as it seems to be an .ods or .xlsb workbook; {_AS_CSV}")
    if not any(name.endswith(".npy") for name in names):
        raise FormatError(f"this is a zip archive of {listed(names)}; unpack it first")
    return stored.read_npz(archive, stem, options)


def _in_json(document: Any, stem: str, options: ReadOptions) -> list[ParsedInstance]:
    if options.format == "geojson" or geojson.recognises(document):
        return geojson.read(document, stem, options)
    if isinstance(document, list):
        raise FormatError("this seems to be a bare array or a list of records in JSON; save it as CSV or .npy")
    if isinstance(document, dict) and "format" not in document and "nodes" in document:
        raise FormatError(f"this seems to be a graph in JSON; {_AS_GRAPH}")
    return stored.read_json(document, stem, options)
