"""Parquet."""

from typing import IO, Any

from mscan_cli.analysis.read.layout.options import Reading, ReadOptions
from mscan_cli.analysis.read.layout.typed import read_frame
from mscan_cli.support.errors import import_extra
from mscan_cli.support.memory import require_cells


def read_parquet(file: IO[bytes], options: ReadOptions) -> Reading:
    return read_frame(load(file), options).within("Parquet")


def load(file: IO[bytes]) -> Any:
    parquet = import_extra("pyarrow.parquet", "parquet", "Reading Parquet").ParquetFile(file)
    require_cells((parquet.metadata.num_rows, parquet.metadata.num_columns), 24)
    return parquet.read().to_pandas(integer_object_nulls=True)  # as floats, long ids would be rounded
