"""The steps from a file or a DataFrame to a panel.

file -> `Grid` of text (text, workbook) -> `Table` of dated rows (layout; frames for a DataFrame)
-> `Quotes` with a name and a maturity for each series (roles, naming) -> panel (assemble).
"""
