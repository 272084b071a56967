"""A comparison as a terminal table, a page and a spreadsheet."""
