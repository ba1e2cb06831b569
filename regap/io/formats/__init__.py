"""The readers of the file formats, and the parts that they share.

Each module that `regap.io.detection` names has a function `open_array(Request) -> Stored`.
"""
