"""The self-contained HTML page that every command writes. Not public."""

from jaxaperture.report.page import Section, Table, TextTable, write_report
from jaxaperture.report.scores import describe_missed, score_table

__all__ = ["Section", "Table", "TextTable", "describe_missed", "score_table", "write_report"]
