"""Tag data in the layouts of other programs, of tagging databases and of textbooks."""
