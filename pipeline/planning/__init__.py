"""The durability calculator and the fleet-planning tools, one function a command."""
