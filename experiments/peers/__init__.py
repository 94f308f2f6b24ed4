"""The same models in other tools. They need the `bench` extra.

Each function takes a bufopt network of exponential single servers, and returns its throughput.
"""
