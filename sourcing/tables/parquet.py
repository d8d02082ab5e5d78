"""Parquet files, by pyarrow. Their rows are numbered from the first record."""

import io
import re
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from sourcing.core.errors import InputError
from sourcing.tables.column import CERTAIN_POINT
from sourcing.tables.grid import MAX_MEGABYTES, Grid, Row, collect, require_size
from sourcing.tables.text import require_unpacked_within

# Few enough cells that their text takes little memory.
_BATCH_CELLS = 100_000
# A record is never passed over, as a row of empty cells would be.
_NULL = "null"
_PANDAS_INDEX = re.compile("__index_level_[0-9]+__")


def read_parquet(data: bytes) -> Grid:
    try:
        plain = pq.ParquetFile(io.BytesIO(data))
        names = [field.name for field in plain.schema_arrow if not pa.types.is_nested(field.type)]
        metadata = plain.metadata
        require_size(metadata.num_rows, metadata.num_columns)
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        require_unpacked_within(sum(group.total_byte_size for group in groups), MAX_MEGABYTES)
        # A text is stored once, and stays so until the size of all its copies is known.
        file = pq.ParquetFile(io.BytesIO(data), read_dictionary=names)
        return collect(["" if _PANDAS_INDEX.fullmatch(name) else name for name in names], _rows(file, names), 1)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"is a damaged Parquet file ({str(error).strip()[:100]}); write it again.") from None


def _rows(file: pq.ParquetFile, names: list[str]) -> Iterator[Row]:
    size = 0
    for batch in file.iter_batches(_BATCH_CELLS // max(len(names), 1), columns=names, use_threads=False):
        require_unpacked_within(size := size + sum(map(_text_size, batch.columns)), MAX_MEGABYTES)
        for row in zip(*map(_cells, batch.columns), strict=True):
            yield row if any(row) else [_NULL] * len(row)


def _text_size(column: pa.Array) -> int:
    if not pa.types.is_dictionary(column.type):
        return 0
    return pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0


def _cells(column: pa.Array) -> list[str]:
    kind = column.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return pc.replace_substring(column.cast(pa.string()), ".", CERTAIN_POINT).fill_null("").to_pylist()
    try:
        # A duration would be cast to a bare count of its smallest unit.
        cells = (column if pa.types.is_duration(kind) else column.cast(pa.string())).to_pylist()
    except pa.ArrowException:  # Such as bytes, which are no figures, but may stand beside some.
        cells = column.to_pylist()
    return ["" if cell is None else str(cell).replace("\0", "") for cell in cells]
