"""What every kind of result can do to show itself. The means are imported on first use."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from os import PathLike

    from matplotlib.figure import Figure


class Presentable:
    """Prints as a summary, displays in a notebook, and makes charts, a report and a table file."""

    def __str__(self) -> str:
        from bufopt._present.terminal import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from bufopt._present.page import fragment

        return fragment(self)

    def charts(self) -> dict[str, Figure]:
        """Return the report's charts as Matplotlib figures, by name."""
        from bufopt._present.charts import charts_of

        return charts_of(self)

    def report(self, path: str | PathLike[str]) -> None:
        """Write a self-contained HTML page."""
        from bufopt._files.write import write_report

        write_report(self, path)

    def output(self, path: str | PathLike[str]) -> None:
        """Write the table of `to_frame` as a CSV, TSV or xlsx file."""
        from bufopt._files.write import write_table

        write_table(self, path)
