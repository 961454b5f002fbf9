"""Tables in text files, in workbooks and inline, read into cells."""
