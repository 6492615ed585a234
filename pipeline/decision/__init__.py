"""Turn operating points into durability and cost, and choose one."""
