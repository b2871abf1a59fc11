"""Every table that a model reads, from a file or from memory.

Bytes (`storage`) become text (`decoding`), rows (`delimited`, `workbook`) and a `Grid` of cells
(`layout`, or at once by `frames`). A grid is then read as a `Panel`, a `Sheet` or a `Labelled`.
"""

from levc.dsl.data.files import Files, Provenance
from levc.dsl.data.labelled import Labelled
from levc.dsl.data.options import ReadOptions
from levc.dsl.data.panel import History, Panel
from levc.dsl.data.sheet import Sheet
from levc.dsl.data.storage import OutsidePath

__all__ = ["Files", "History", "Labelled", "OutsidePath", "Panel", "Provenance", "ReadOptions", "Sheet"]
