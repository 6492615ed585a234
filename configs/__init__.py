"""The default and example scenarios, as YAML files."""
