"""`python -m continuation`, for where the folder of installed commands is not on the PATH."""

from continuation.cli.main import main

main()
