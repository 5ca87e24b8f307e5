"""Hydro and wind behind one line, after Matevosyan, Olsson and Söder."""
