"""Inputs: finding their files, and reading them onto the output's grid."""
