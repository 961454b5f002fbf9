"""The results of an adjustment: as tables, stored in a folder, and compared with others."""
