"""The settings of a run, and how files and --set become them."""
