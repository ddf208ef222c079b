"""Any table of counts, as offices and publishers keep them, to tidy observations.

`layout` is the declaration of what a file means. `proposer` drafts it, `strict` follows it, and `checks` tests it.
`sums` and `spellings` find the evidence that the proposer and the checks share.
"""

from forecaster.sources.reader.layout import Layout, SignalLayout
from forecaster.sources.reader.reading import Reader, Reading, open_table, read_file, read_frame, read_table, table_of
from forecaster.sources.reader.tables.table import Table
from forecaster.sources.reader.tables.text import decode_text

__all__ = [
    "Layout",
    "Reader",
    "Reading",
    "SignalLayout",
    "Table",
    "decode_text",
    "open_table",
    "read_file",
    "read_frame",
    "read_table",
    "table_of",
]
