"""The plots of the report and of the command line, one module for each subject."""
