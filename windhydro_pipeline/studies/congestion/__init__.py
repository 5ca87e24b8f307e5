"""The cases of Matevosyan, Olsson and Söder."""
