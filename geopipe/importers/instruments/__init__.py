"""The parsers of field files. Each has `recognise(head)` and `parse(content, remarks)`."""
