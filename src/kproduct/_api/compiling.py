"""What is left of compiling at run time."""


def precompile() -> None:
    """Do nothing: the loops are compiled when the package is built.

    It is kept so that programs which call it go on working.

    Examples
    --------
    >>> import kproduct
    >>> kproduct.precompile()
    """
