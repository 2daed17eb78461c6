"""How far a workbook's sheets reach, found without loading them."""
