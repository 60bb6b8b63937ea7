"""The table of formats, by their first bytes."""

import re
from collections.abc import Callable
from typing import IO

from mscan_cli.analysis.read.formats import archives
from mscan_cli.analysis.read.formats.arrays import read_npy, read_npz
from mscan_cli.analysis.read.formats.biom import read_biom_json
from mscan_cli.analysis.read.formats.hdf5 import read_hdf5
from mscan_cli.analysis.read.formats.matlab import read_matlab
from mscan_cli.analysis.read.formats.matrix_market import read_matrix_market
from mscan_cli.analysis.read.formats.parquet import read_parquet
from mscan_cli.analysis.read.formats.r import read_r
from mscan_cli.analysis.read.formats.workbook import read_other_workbook, read_xlsx
from mscan_cli.analysis.read.layout.options import Reading, ReadOptions
from mscan_cli.support.errors import InputError

Reader = Callable[[IO[bytes], ReadOptions], Reading]
_BOM = rb"(\xef\xbb\xbf)?"

_READERS: dict[bytes, Reader] = {
    rb"\x93NUMPY": read_npy,
    _BOM + rb"(?i:%%?MatrixMarket)\s": read_matrix_market,
    rb"\x89HDF\r\n": read_hdf5,
    rb"PAR1\x15": read_parquet,
    rb"MATLAB \d\.\d MAT-file": read_matlab,
    rb"RD[AXB][23]\n|[XB]\n\0\0\0[\2\3]|A\n[23]\n\d{5,}\n": read_r,
    rb"\xd0\xcf\x11\xe0": read_other_workbook,
    _BOM + rb'\s*\{\s*"': read_biom_json,
}
_ZIPPED: dict[str, Reader] = {"xlsx": read_xlsx, "workbook": read_other_workbook, "npz": read_npz}
# These can hold any object of their language, so a failure need not be the file's fault.
PARTLY_READ: dict[Reader | None, tuple[str, str]] = {
    read_r: ("an R file", "If R loads it, save just the matrix with saveRDS or write.csv. If not, get it again."),
    read_matlab: ("a MATLAB file", "If MATLAB loads it, export the matrix with writematrix. If not, get it again."),
}
# What each is, and how to get a table out of it.
_OTHERS = {
    rb"\x80[\2-\5]": "a pickle, which could run code. Save it as .npy or CSV",
    rb"SQLite format 3\0": "an SQLite database. Export a table with: sqlite3 -header -csv FILE 'select * from TABLE'",
    rb"ARROW1|FEA1": "an Arrow or Feather file. Save it as Parquet or CSV",
    rb"\$FL[23]@": "an SPSS file. Use File > Export > CSV",
    rb"<stata_dta>": "a Stata file. Use: export delimited",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "a SAS file. Use PROC EXPORT to write CSV",
    rb"CDF[\1\2\5]": "a NetCDF file. Save the variable as .npy or CSV",
    rb"%PDF-": "a PDF. Copy the table into a spreadsheet, and save it as CSV",
    rb"\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*": "an image. Save its pixel values as .npy or CSV",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it first, or pipe it in with: zstd -dc FILE",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7-Zip or RAR archive. Unpack it first",
    rb"BAM\x01|CRAM[\x02\x03]|##fileformat=VCF": "a file of reads or variants. Count them into a table first",
    rb"FCS\d\.\d {4}": "a flow cytometry file. Export its events as CSV",
    _BOM
    + rb"\s*(?i:<!doctype html|<html|<\?xml|<table)": "a web page or XML. Open it in a spreadsheet, and save it as CSV",
    rb"version https://git-lfs": "a Git LFS pointer, not the file itself. Run: git lfs pull",
    rb"(?i:(%[^\n]*\n|\s)*+@relation\s)": "an ARFF file. Save it as CSV in Weka",
}


def reader_for(file: IO[bytes]) -> Reader | None:
    """The reader for the file's format, or None for text."""
    start = archives.peek(file, 4096)
    if not start:
        raise InputError("it is empty. Check the step that wrote it.")
    if start.startswith(b"PK\x03\x04"):
        return _ZIPPED[archives.zip_kind(file)]
    for magic, what in _OTHERS.items():
        if re.match(magic, start):
            raise InputError(f"it is {what}.")
    return next((reader for magic, reader in _READERS.items() if re.match(magic, start)), None)
