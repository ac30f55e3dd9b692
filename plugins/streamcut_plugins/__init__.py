"""The built-in plugins. They are reached by name; nothing here is public."""
