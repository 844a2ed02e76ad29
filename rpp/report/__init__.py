"""Summaries as a page, a workbook and in the terminal. Nothing here knows a command."""
