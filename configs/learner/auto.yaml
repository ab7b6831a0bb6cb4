# Chooses among the methods by structure and progress; needs no step size
method: auto
