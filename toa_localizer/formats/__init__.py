"""What users' files and drivers hold, read into the same few records, and our own outputs.

Each kind of recording has a folder. The site's files, and what all kinds share, lie here.
"""
