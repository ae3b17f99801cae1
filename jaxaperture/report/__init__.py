"""The self-contained HTML page that every command writes. Not public."""

from jaxaperture.report.page import Section, TextTable, write_report
from jaxaperture.report.scores import describe_missed, score_table

__all__ = ["Section", "TextTable", "describe_missed", "score_table", "write_report"]
