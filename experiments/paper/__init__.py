"""The tables and figures of Lamprinakou, Gandy and McCoy: `python -m experiments.paper`."""
