"""Everything that touches the world, one subpackage a stage. The public API is in `drivecast`."""
