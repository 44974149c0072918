"""What a rig can do beyond the plain oscillator, each as a term of the one model.

`selection` says what a term is, and which of them a record keeps.
"""
