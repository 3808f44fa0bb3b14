"""The files and objects that a log may come as."""
