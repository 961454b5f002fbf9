"""Reads text files and workbooks into cells, below the header that it finds in them."""
