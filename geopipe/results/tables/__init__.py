"""An adjustment as tables in the project's units, and those as CSV, JSON and GeoJSON."""
