"""How does this design perform? The network model and the methods that evaluate it.

This package is internal to bufopt. Its public names are the ones `bufopt` exports.
"""
