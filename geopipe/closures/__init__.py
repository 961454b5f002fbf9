"""The closure sheet: traverses and level lines, closed by hand from the observed values.

It needs no adjustment. Start reading at `sheet.py`.
"""
