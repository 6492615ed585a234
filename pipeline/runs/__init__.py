"""The whole job, and the folder that it leaves."""
