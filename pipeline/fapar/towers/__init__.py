"""FAPAR from the files of flux towers."""
