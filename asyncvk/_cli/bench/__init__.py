HELP = ""


def add_arguments(parser): ...
