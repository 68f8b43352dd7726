"""Parquet as a grid. A small file can decode to any size, so that is measured first."""

import io
import json
from types import ModuleType
from typing import TYPE_CHECKING

import pandas as pd

from ..._utils import import_extra
from ...exceptions import FormatError
from .._files import Content, check_size
from ._frames import from_frame
from ._grid import Grid, check_table_size

if TYPE_CHECKING:
    import pyarrow

# Text that has no dictionary is measured by decoding this many rows at a time.
_ROWS_PER_BATCH = 64
_ROWS_PER_DICTIONARY_BATCH = 65_536
_BYTES_PER_NUMBER = 8


def _text_size(array: "pyarrow.Array", arrow: ModuleType) -> int:
    """Return the bytes that an Arrow array's text takes once each cell has its own copy."""
    compute = import_extra("pyarrow.compute", "Reading Parquet")
    if arrow.types.is_dictionary(array.type):
        lengths = compute.binary_length(array.dictionary)
        return compute.sum(lengths.take(array.indices)).as_py() or 0
    if arrow.types.is_struct(array.type):
        return sum(_text_size(field, arrow) for field in array.flatten())
    if arrow.types.is_nested(array.type):
        return _text_size(array.values, arrow)
    return array.nbytes


def _check_decoded_size(content: Content, arrow: ModuleType, parquet: ModuleType) -> None:
    """Refuse a file that would be past the limits once decoded, without decoding it whole."""
    about = parquet.read_metadata(io.BytesIO(content.data))
    groups = [about.row_group(n) for n in range(about.num_row_groups)]
    check_size(sum(group.total_byte_size for group in groups), content.place, " unzipped")
    chunks = [[group.column(n) for group in groups] for n in range(about.num_columns)]
    counts = [sum(chunk.num_values for chunk in column) for column in chunks]
    check_table_size(about.num_rows, sum(counts), content.place)
    size = 0
    for n, column in enumerate(map(about.schema.column, range(about.num_columns))):
        if column.physical_type == "FIXED_LEN_BYTE_ARRAY" and column.length > _BYTES_PER_NUMBER:
            size += column.length * counts[n]
        elif column.physical_type == "BYTE_ARRAY":
            encodings = {encoding for chunk in chunks[n] for encoding in chunk.encodings}
            is_delta = any(encoding.startswith("DELTA") for encoding in encodings)
            file = parquet.ParquetFile(
                io.BytesIO(content.data), read_dictionary=None if is_delta else [column.path]
            )
            rows = _ROWS_PER_BATCH if is_delta else _ROWS_PER_DICTIONARY_BATCH
            for batch in file.iter_batches(rows, columns=[column.path], use_threads=False):
                size += sum(_text_size(array, arrow) for array in batch.columns)
                check_size(size, content.place, " or more when decoded")
        check_size(size, content.place, " or more when decoded")


def from_parquet(content: Content) -> Grid:
    """Read a Parquet file that keeps within the limits."""
    arrow = import_extra("pyarrow", "Reading Parquet")
    parquet = import_extra("pyarrow.parquet", "Reading Parquet")
    try:
        _check_decoded_size(content, arrow, parquet)
        # Arrow ends the process if it lacks the memory to start a thread, so it gets none.
        file = parquet.ParquetFile(arrow.BufferReader(content.data), pre_buffer=False)
        table = file.read(use_threads=False, use_pandas_metadata=True)
        frame: pd.DataFrame = table.to_pandas(use_threads=False, split_blocks=True)
    except MemoryError:
        raise
    except (OSError, arrow.ArrowException) as error:
        raise FormatError(f"it cannot be read as Parquet: {error}", content.place) from None
    frame.attrs = json.loads((table.schema.metadata or {}).get(b"PANDAS_ATTRS", b"{}"))
    return from_frame(frame, content.place, content.stem)
