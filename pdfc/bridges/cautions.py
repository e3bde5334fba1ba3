def warn_of_cancelling(f): pass
