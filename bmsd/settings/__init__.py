"""The settings schema, the chemistry presets and the strict YAML loader."""
