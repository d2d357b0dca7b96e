"""Each result turned into document parts, once, for the terminal and the HTML report alike.

No number is worked out here. `page` puts the parts together into the report for an assessor.
"""
