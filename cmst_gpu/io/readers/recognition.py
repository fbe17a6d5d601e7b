"""Hands a file's bytes to the reader of their format, or says what they seem to be."""

from __future__ import annotations

import codecs
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...errors import FormatError
from ..files import sources
from ..files.sources import Companions
from ..files.text import decode
from ..labels.ids import listed
from ..stored.versions import parse_json
from . import array_files, farms, geojson, instance_files, orlib, stack_files, tsplib, turbines
from .options import TABLE_FORMATS, Format, ReadOptions
from .parsed import ParsedInstance
from .tables import kinds, sheets

SAMPLED_CHARACTERS = 1 << 20  # how much of a text decides its format
SAMPLED_BYTES = 64  # how much of a file is matched against the formats that are not read

_SAVE_AS_TABLE = "save it as .xlsx or CSV"
_LOAD_AS_GRAPH = "load the graph with networkx and use `from_networkx`"

# How the files of each format that is not read start, and what to tell their user.
_UNREAD_FORMATS = {
    rb"(?s).{0,24}OSMHeader": "OpenStreetMap's .osm.pbf format; export its positions as CSV or YAML",
    rb"\xd0\xcf\x11\xe0": f"an old Excel .xls file or a protected workbook; {_SAVE_AS_TABLE}",
    rb"PAR1|ARROW1": "a Parquet or Feather file; load it with pandas and give `read` the DataFrame, or save it as CSV",
    rb"\x89HDF|MATLAB [57]": "an HDF5 or MATLAB file; save the array as .npy or CSV",
    rb"SQLite format": "a GeoPackage or another SQLite file; export its points as GeoJSON or CSV",
    rb"\x00\x00\x27\x0a": "a shapefile; export its points as GeoJSON or CSV",
    rb"\x80[\x02-\x05]": "a Python pickle, which could run code; save the data as .npy or CSV",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "packed with Zstandard, 7-Zip or RAR; unpack it, or use gzip",
    rb"%PDF-": f"a PDF document; find its table and {_SAVE_AS_TABLE}",
    rb"(?i)\s*<(\?xml|graphml|gexf|kml|html|!doctype)": f"XML; export its points as CSV, or {_LOAD_AS_GRAPH}",
    rb"\s*(graph\s*\[|\*[Vv]ertices |(strict )?(di)?graph[^\n,;]*\{)": f"GML, Pajek or DOT; {_LOAD_AS_GRAPH}",
}

_OWN_JSON = re.compile(r'\{\s*"format"')  # how the files of `write` start
_JSON_AFTER_COMMENTS = re.compile(r"((//|#)[^\n]*\n\s*){1,50}\{")


def parse_bytes(
    data: bytes, stem: str, options: ReadOptions, companions: Companions | None = None
) -> Sequence[ParsedInstance]:
    """Returns the instances in a file's bytes, which must already be decompressed.

    `stem` names an instance that has no name of its own, and `companions` opens the files that this one refers to.
    """
    format = options.format
    may_be_binary = format is None or format in TABLE_FORMATS
    if format in ("npz", "xlsx") or (may_be_binary and data.startswith(sources.ZIP_MARK)):
        return _parse_archive(data, stem, options)
    if format == "npy" or (may_be_binary and data.startswith(array_files.NPY_MARK)):
        array = array_files.npy_array(data)
        return [array_files.parse_array(array, stem, options)]
    _refuse_unread_formats(data)
    text = decode(data, options.encoding)
    if not text or text.isspace():
        raise FormatError("the file is empty")
    return _parse_text(text, stem, options, companions or Companions())


def _refuse_unread_formats(data: bytes) -> None:
    """Raises a FormatError with advice if the data starts like a well-known format that has no reader."""
    start = data[:SAMPLED_BYTES].removeprefix(codecs.BOM_UTF8)
    for pattern, description in _UNREAD_FORMATS.items():
        if re.match(pattern, start):
            raise FormatError(f"this is not read, as it seems to be {description}")


def _parse_text(text: str, stem: str, options: ReadOptions, companions: Companions) -> list[ParsedInstance]:
    format = options.format or _format_of(companions.own_name, text[:SAMPLED_CHARACTERS])
    if format == "yaml":
        return _with_layout("a wind farm in YAML", farms.read(text, stem, companions))
    if format == "turb":
        return _with_layout("a wind farm", turbines.read(text, stem, options, companions))
    if format in ("json", "geojson"):
        return _parse_document(parse_json(text), stem, options)
    if format == "orlib":
        return _with_layout("OR-Library", orlib.read(text, stem, options))
    if format == "tsplib":
        return _with_layout("TSPLIB", tsplib.read(text, stem, options))
    if format == "mtx":
        return _with_layout("Matrix Market", array_files.read_matrix_market(text, stem, options))
    return kinds.read(text, stem, options)


def _with_layout(layout: str, instances: list[ParsedInstance]) -> list[ParsedInstance]:
    return [replace(parsed, layout=layout) for parsed in instances]


def _format_of(file_name: str, text: str) -> Format:
    """Recognises a text's format. A text that is nothing else is taken for a table."""
    start = text.lstrip()
    if _OWN_JSON.match(start):  # This comes first, because `write` makes JSON under any name.
        return "json"
    if turbines.recognises(file_name):
        return "turb"
    if farms.recognises(file_name, text):
        return "yaml"
    if start.lower().startswith(array_files.MATRIX_MARKET_MARK):
        return "mtx"
    if start.startswith(("{", "[", "/*")) or _JSON_AFTER_COMMENTS.match(start):
        return "json"
    if tsplib.recognises(text):
        return "tsplib"
    if orlib.recognises(text):
        return "orlib"
    return "csv"


def _parse_archive(data: bytes, stem: str, options: ReadOptions) -> Sequence[ParsedInstance]:
    """Reads a zip archive, which may be an Excel workbook, a SciPy sparse matrix or NumPy's arrays."""
    archive = sources.archive_of(data)
    if sheets.is_workbook(archive) or options.format == "xlsx":
        return sheets.read_workbook(data, stem, options)
    if array_files.is_sparse_archive(archive):
        return array_files.read_sparse_npz(data, stem, options)
    names = archive.namelist()
    if "content.xml" in names or "xl/workbook.bin" in names:
        raise FormatError(f"this is not read, as it seems to be an .ods or .xlsb workbook; {_SAVE_AS_TABLE}")
    if not any(name.endswith(".npy") for name in names):
        raise FormatError(f"this is a zip archive of {listed(names)}; unpack it first")
    if stack_files.stack_length(archive) is not None:
        return stack_files.read_stack(archive, options)
    return instance_files.read_npz(archive, stem, options)


def _parse_document(document: Any, stem: str, options: ReadOptions) -> list[ParsedInstance]:
    """Reads a JSON document, which may be GeoJSON or an instance in this package's own format."""
    if options.format == "geojson" or geojson.recognises(document):
        return geojson.read(document, stem, options)
    if isinstance(document, list):
        raise FormatError("this seems to be a bare array or a list of records in JSON; save it as CSV or .npy")
    if isinstance(document, dict) and "format" not in document and "nodes" in document:
        raise FormatError(f"this seems to be a graph in JSON; {_LOAD_AS_GRAPH}")
    return instance_files.read_json(document, stem, options)
