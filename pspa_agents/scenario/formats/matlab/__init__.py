"""The part of MATLAB that case files use. Nothing here runs a file's code."""
