"""The command's files: reading tables as people save them, in excerpts, and writing them back.

A rule's docstring has an example, in which the word after ``<-`` is what becomes of that line.
"""
