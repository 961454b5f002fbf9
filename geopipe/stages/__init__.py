"""The stages. `station`, `network` and `height` state their problems, and `execute` solves them."""
