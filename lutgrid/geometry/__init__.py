"""Where things are: the beam, the site, and the targets that a table can have."""
