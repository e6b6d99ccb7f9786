"""Scenarios as spreadsheets: a workbook, or a folder of CSV files with the same tables."""
