"""Files and frames as people have them in; clean tables out."""
