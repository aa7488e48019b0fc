"""Results as plain data, their JSON Schema, and how they are saved and opened."""
