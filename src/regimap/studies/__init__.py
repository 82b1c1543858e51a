"""Study files → figures, checked claims and one report. The four papers are data in papers/."""
