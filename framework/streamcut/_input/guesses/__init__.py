"""What a table's first rows say of its header, its ends and its ids.

Each guess is checked against the data. Where the data leave a real doubt, the error names the flag that
settles it.
"""
