"""The project file: its YAML, its models and schema, and earlier versions of it."""
