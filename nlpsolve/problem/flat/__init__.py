"""Problems in which every variable and row is written out, held in a form that is quick to make."""
